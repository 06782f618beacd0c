"""From formulas and observations to a `Likelihood`: a function of one vector of parameters."""
