"""Python and LaTeX text from a derivation, and the files that hold it."""
