"""Independent methods, the error representation, and comparisons with the true law."""
