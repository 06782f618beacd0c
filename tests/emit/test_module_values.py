"""The numbers of generated modules."""

from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from support import BESSEL, OU, arguments, barrier, beta, close, module, quadrature, series_cases, x

import fptd_sym
from fptd_sym import FirstPassage


@series_cases
def test_reference_series(case):
    series, call = case["series"], arguments(case) | {"check": False}
    generated = module(case["drift"], len(series["pdf"]) - 1)
    rtol = 1e-10 if case["kind"] == "polynomial" else 1e-9
    for order, (pdf, cdf) in enumerate(zip(series["pdf"], series["cdf"], strict=True)):
        close(generated.pdf(series["t"], order=order, **call), pdf, rtol)
        close(generated.cdf(series["t"], order=order, **call), cdf, rtol)
        close(generated.sf(series["t"], order=order, **call), 1 - np.array(cdf), rtol)
    many = np.tile(series["t"], 100)  # enough to be interpolated
    close(generated.pdf(many, **call), np.tile(pdf, 100), rtol)
    close(generated.cdf(many, **call), np.tile(cdf, 100), rtol)


@pytest.mark.parametrize(
    ("drift", "order", "model"),
    [
        ("theta-x", 30, {"theta": 0.2}),
        ("a+b*x+c*x^2+d*x^3", 8, {"a": 0.03, "b": -0.06, "c": 0.03, "d": -0.03}),
        ("a+b*x+c*x^2+d*x^3+f*x^4+g*x^5", 6, dict(zip("abcdfg", [5e-3, -5e-3] * 3, strict=True))),
        ("100000000000000000000*k*x", 6, {"k": -1e-22}),
    ],
)
@pytest.mark.slow
def test_the_largest_derivations_are_right(drift, order, model):
    t = np.array([0.01, 0.1, 0.3])
    values = module(drift, order).pdf(t, x0=1, **model)
    assert values.dtype == float
    close(values, FirstPassage(drift, x0=1, **model).pdf(t), 1e-10)


@pytest.mark.parametrize(
    ("drift", "values", "same"),
    [
        ("1/((x+a)*(x+b))", {"a": 1, "b": 1}, "1/(x+1)^2"),
        ("1/(x+a) - 1/(x+b)", {"a": -2, "b": -2}, "0"),
        ("s - v*x/(k+x)", {"s": 0.2, "v": 0.5, "k": 0}, "-0.3"),
        ("k/x - x", {"k": 0}, "-x"),
        ("1/(1+k*x)", {"k": 0}, "1"),
        ("exp(a*x) - x", {"a": 0}, "1 - x"),
        ("exp(a*x) - x", {"a": 1e-13}, "1 - x"),
        ("A*exp(3*x) - 1", {"A": 0}, "-1"),
        ("exp(a*x) + exp(b*x)", {"a": -1, "b": -1}, "2*exp(-x)"),
    ],
)
def test_poles_and_exponents_may_merge_or_vanish(drift, values, same):
    call, t = {"x0": 1, "eps": 0.1, "check": False}, [0.02, 0.5, 8]
    close(module(drift, 3).pdf(t, **call, **values), module(same, 3).pdf(t, **call), 1e-10)


@cache
def last_transform(drift, order):
    transform = fptd_sym.derive(drift, order).transform(order)
    at_ends = transform.xreplace({x: sympy.S.One, barrier: sympy.S.Half})
    return sympy.lambdify(beta, at_ends, "mpmath", cse=True)


@pytest.mark.parametrize("t", [0.1, 3, 60, 300])
@pytest.mark.parametrize(
    ("drift", "order"),
    [("exp(x) - 1/2", 3), ("exp(x) - 1/2", 4), ("x*exp(x) - exp(-x)", 2), ("x*exp(x)", 4)],
)
def test_a_drift_that_grows_exponentially_is_right_at_every_time(drift, order, t):
    """An odd order n, and the one after it, grow like exp(n²t/8), from poles of the transform."""
    last, shift = last_transform(drift, order), (order - 1 + order % 2) ** 2 / 8
    with mpmath.workdps(30):
        expected = mpmath.exp(shift * t) * mpmath.invertlaplace(lambda s: last(s + shift), t)
    call = {"x0": 1, "barrier": 0.5, "check": False}
    for times in ([t], np.linspace(t / 2, t, 500)):
        upper, lower = (
            module(drift, order).pdf(times, order=n, **call) for n in (order, order - 1)
        )
        close(upper[-1] - lower[-1], float(expected), 1e-10)


def test_laplace_at_a_pole_that_cancels():
    generated, call = module("exp(x) - 1/2", 2), {"x0": 1, "check": False}
    close(
        generated.laplace(0.5, **call), generated.laplace([0.49999, 0.50001], **call).mean(), 1e-8
    )
    with pytest.raises(ValueError, match="does not exist"):
        generated.laplace(0.1, **call)


@pytest.mark.parametrize(("drift", "model"), [("theta-x", OU), ("1/(2*x)", BESSEL)])
def test_laplace_transforms_the_density(drift, model):
    generated, call = module(drift), model | {"check": False}
    for s in (0.7, 2 + 3j):
        integral = quadrature(
            lambda t, s=s: generated.pdf(t, **call) * np.exp(-s * t), np.geomspace(1e-3, 80, 12)
        )
        close(generated.laplace(s, **call), integral.sum(), 1e-10)
    assert isinstance(generated.laplace(0.7, **call), float)


@pytest.mark.parametrize(
    ("drift", "options", "model"),
    [
        ("x - x^3", {}, {"x0": -0.4, "barrier": 0.5, "sigma": 0.7}),
        ("x/(1+x^2)", {}, {"x0": -0.4, "barrier": 0.5, "sigma": 0.7}),
        ("1-x", {"volatility": "sqrt(x)"}, {"x0": 1.4, "barrier": 0.5}),
    ],
)
def test_eta_is_the_slope_of_the_last_order(drift, options, model):
    generated, t = module(drift, 2, **options), [0.1, 1]

    def last(step):
        call = model | {"x0": model["x0"] + step, "check": False}
        return generated.pdf(t, **call) - generated.pdf(t, order=1, **call)

    close(generated.eta(t, **model), (last(1e-5) - last(-1e-5)) / 2e-5, 1e-6)


@pytest.mark.parametrize(("drift", "model"), [("1/(2*x) - x", {}), ("x*exp(-a*x)", {"a": 2})])
def test_the_short_time_form_gains_with_each_power(drift, model):
    call = model | {"x0": 1.5, "barrier": 1, "eps": 0.3, "check": False}
    t, misses = np.array([2e-3, 4e-3]), []
    for terms in (1, 2, 3, 10):
        generated = module(drift, 3, terms=terms)
        misses.append(np.abs(generated.short_time_pdf(t, **call) / generated.pdf(t, **call) - 1))
    for terms, miss in enumerate(misses[:3], 1):
        close(np.log2(miss[1] / miss[0]), terms, 0.05)
    assert misses[-1].max() < 1e-12
    assert "asymptotic" in generated.short_time_pdf.__doc__
    assert not hasattr(module("theta-x"), "short_time_pdf")


@pytest.mark.parametrize(
    ("drift", "volatility", "model"),
    [
        (
            "theta-x",
            "nu*sqrt(x)",
            {"x0": 0.06, "barrier": 0.05, "eps": 0.5, "theta": 0.05, "nu": 0.15},
        ),
        ("r*x", "sigma*x", {"x0": 100, "barrier": 110, "r": 0.05, "sigma": 0.2}),
        ("r*x", "nu*x^k", {"x0": 1.1, "barrier": 1, "r": 0.05, "nu": 0.3, "k": 0.7}),
        ("r*x", "nu*x^k", {"x0": 1, "barrier": 1.1, "r": 0.05, "nu": 0.3, "k": 1.5}),
        ("x*(1-x)", "x/2", {"x0": 0.8, "barrier": 0.7, "eps": 0.3}),
        ("-x*log(x)", "nu*x", {"x0": 1, "barrier": 1.2, "eps": 0.2, "nu": -0.4}),
        ("1", "exp(-x)", {"x0": 1.1, "barrier": 1, "eps": 0.05}),
    ],
)
def test_a_volatility_is_taken_in_the_users_coordinates(drift, volatility, model):
    generated, t = module(drift, 5, volatility=volatility), [0.02, 0.2]
    law = FirstPassage(drift, volatility=volatility, **model)
    close(generated.pdf(t, **model), law.pdf(t), 1e-7)
    close(generated.cdf(t, **model), law.cdf(t), 1e-7)
