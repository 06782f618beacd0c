"""In: the transform on meshes. Out: densities and masses at given times, with their errors."""
