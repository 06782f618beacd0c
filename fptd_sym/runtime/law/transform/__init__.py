"""In: panels and their boundaries. Out: the Laplace transform, chances and moments.

The ``Mesher`` hands out meshes, and improves one for as long as a job finds it inadequate.
"""
