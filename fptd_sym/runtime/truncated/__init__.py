"""Kernels that evaluate a truncated series."""
