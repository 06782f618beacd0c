"""From formulas and `Observations` to a `LogLikelihood`, of each row and with derivatives.

`texts` reads the formulas and `draws`, and `lifting` rewrites them for the law. A `Family` turns
the values of their names into a law's arguments, and `Parameters` says where in one vector the
fitted ones are. `shape` reads off the formulas what the search must know.
"""
