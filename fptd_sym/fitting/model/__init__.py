"""From formulas and `Observations` to a `Likelihood`, of each row and with derivatives.

A `Family` turns the values of the formulas' names into a law's arguments, and `Parameters` says
where in one vector the fitted ones are. `shape` reads off the formulas what the search must know.
"""
