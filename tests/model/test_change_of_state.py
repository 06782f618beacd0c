import pytest
import sympy
from support import close, module

from fptd_sym.model.diffusion import read_model
from fptd_sym.model.lamperti import reduce_model, unit_drift

ENDS = {"x0": 1.2, "barrier": 1, "eps": 0.3}


@pytest.mark.parametrize(
    ("drift", "volatility", "expected"),
    [("sqrt(k^2)-x", "nu*sqrt(x)", 5.104), ("k*x", "sqrt(nu^2)*x", 5.686)],
)
def test_negative_parameters(drift, volatility, expected):
    found = module(drift, 3, volatility=volatility).pdf(0.05, k=-1, nu=-0.8, **ENDS)
    close(found, expected, 1e-4)


@pytest.mark.parametrize(
    ("drift", "volatility"),
    [
        ("sqrt(k*nu) - (k^2)^(3/2)*x", "nu*sqrt(x)"),
        ("k*x", "(nu^2)^(1/4)*x^p"),
        ("k*x", "sqrt(k*nu*x)"),
        ("log(k^2)*x - x*log(nu^2*x)", "abs(nu)*x"),
        ("k - x", "sqrt(k^2 + nu^2*x)"),
        ("k", "sqrt(nu^2)*exp(k*x)"),
        ("(k^2)^x + (k^2)^(2*x)", "nu*(k^2)^x"),
        ("k*2^x", "nu*2^x"),
        ("k*exp(2*p*x)", "nu*exp(p*x + k)"),
        ("k*(3 + nu*x)", "(3 + nu*x)^p"),
    ],
)
def test_the_reduced_drift_is_itos_at_negative_parameters(drift, volatility):
    model = read_model(drift, volatility)
    reduced, change = reduce_model(model)
    values = {"k": -1.3, "nu": -0.8, "p": -0.4, "eps": 0.3}
    y = change.forward.subs(values | {"x": 1.2})
    expected = float(unit_drift(model).subs(values | {"x": 1.2}))
    close(float(reduced.expression.subs(values | {"x": y})), expected, 1e-12)
    close(float(sympy.N(change.inverse.subs(values | {"x": y}))), 1.2, 1e-12)
