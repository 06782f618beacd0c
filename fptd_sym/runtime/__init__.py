"""Numerical kernels, which generated modules carry as text.

Files here import only the standard library, NumPy, SciPy and each other. They end up in one
namespace, so their top-level names must be distinct.
"""
