"""In: parameter sets. Out: a ``Solver``, which answers for the passage to one barrier.

A new solver is a class that meets the contract in ``interface``, and is chosen in ``choice``.
"""
