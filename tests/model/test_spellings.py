"""Other spellings of a formula equal it, and survive floating point far out."""

import numpy as np
import pytest
import sympy
from support import close, x

from fptd_sym.exact.compiled import formulas_of, model_of
from fptd_sym.model.parser import parse

FORMULAS = [
    "log(1 + exp(x))",
    "log(cosh(x))",
    "exp(x)/(1 + exp(x))",
    "x/(1 - exp(-x))",
    "sqrt(1 + exp(2*x))*exp(-x/2)/cosh(x/2)",
    "1 - x/(5 + x)",
    "(x + 1)/x - 1",
    "x^2/(1 + x) - x + 1",
]


@pytest.mark.parametrize("text", FORMULAS)
def test_values_are_those_of_arbitrary_precision(text):
    formulas = formulas_of(model_of(text, None))
    far = formulas.far_coefficients or formulas.coefficients
    for point in (-150, -100, -99, -1.5, 1, 99, 100, 101, 800, 10**15):
        expected = float(parse(text).xreplace({x: sympy.Rational(point)}).evalf(30, maxn=500))
        with np.errstate(all="ignore"):
            found = far(np.array([float(point)]), 1.0, 1.0)[0]
        close(found, expected, 1e-12, atol=1e-16 * (point < 0))
