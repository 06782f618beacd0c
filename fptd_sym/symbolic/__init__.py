"""The perturbation recursion in exact arithmetic, and its inversion term by term."""
