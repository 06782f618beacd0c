"""The Radau rule, with which collocation solves linear equations of any stiffness."""

import numpy as np
from numpy.polynomial import legendre

from .arrays import Array

NODE_COUNT = 16


def radau_rule(count: int) -> tuple[Array, Array, Array]:
    """Nodes in (0, 1], and the maps from values there to Legendre coefficients and to integrals."""
    difference = np.r_[np.zeros(count - 1), -1, 1]
    x = legendre.legroots(difference).real
    x -= legendre.legval(x, difference) / legendre.legval(x, legendre.legder(difference))
    x[-1] = 1
    to_legendre = np.linalg.inv(legendre.legvander(x, count - 1))
    integrals = legendre.legvander(x, count) @ legendre.legint(to_legendre, lbnd=-1, scl=0.5)
    return (x + 1) / 2, to_legendre, integrals


NODES, TO_LEGENDRE, INTEGRATE = radau_rule(NODE_COUNT)
WEIGHTS = INTEGRATE[-1]
