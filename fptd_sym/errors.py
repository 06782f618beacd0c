"""The library's exceptions. They live in ``runtime``, since generated modules raise them too."""

from .runtime.errors import AccuracyError, InputError, whole_number

__all__ = ["AccuracyError", "InputError", "whole_number"]

# Tracebacks and pickles show the names that users import.
AccuracyError.__module__ = InputError.__module__ = __name__
