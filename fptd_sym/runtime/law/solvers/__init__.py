"""In: parameter sets. Out: a ``Solver``, which answers for the passage to one barrier.

A new solver is a class that meets the contract in ``interface``, and is chosen in ``choice``.
One for another kind of model, as in ``time``, is named in the ``Plan`` of a law instead.
"""
