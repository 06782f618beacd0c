"""In: panels and their boundaries. Out: the Laplace transform, chances and moments."""
