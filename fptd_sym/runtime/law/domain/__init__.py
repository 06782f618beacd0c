"""In: formulas and parameter sets. Out: the ``Interval`` of states that a path can visit."""
