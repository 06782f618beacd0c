"""transform() and density() behave like SymPy's own expressions."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from support import barrier, beta, close, module, t, x

import fptd_sym
from fptd_sym.symbolic.words import IteratedIntegral

POINT = {"x": 2.5, "barrier": 1.9, "beta": 4.5}
CALL = {"x0": 2.5, "barrier": 1.9, "check": False}


def order_of(function, at, i, **model):
    return function(at, order=i, **CALL | model) - function(at, order=i - 1, **CALL | model)


@pytest.mark.parametrize(
    ("drift", "i"), [("1/(2*x)", 1), ("1/(1+x^2)", 1), ("1/(x^3+x+1)", 1), ("1/(2*x)", 2)]
)
def test_lambdify_with_its_default_modules(drift, i):
    transform = pickle.loads(pickle.dumps(fptd_sym.derive(drift, 2).transform(i)))
    s = np.array([0.5, 4.5])
    found = sympy.lambdify([x, barrier, beta], transform)(2.5, 1.9, s)
    close(found, order_of(module(drift, 2).laplace, s, i), 1e-9)


@pytest.mark.parametrize(
    ("drift", "i", "values"),
    [
        ("v/(x+k)", 2, {"v": 0.7, "k": 0.4}),
        ("1/(x^2+k)", 1, {"k": 2.0}),
        ("1/(x^3+k*x+2)", 1, {"k": 1.5}),
        ("-abs(k)*sign(v)*x", 2, {"k": -0.5, "v": -1.0}),
    ],
)
def test_derivatives_in_every_symbol_evaluate(drift, i, values):
    transform, point, h = fptd_sym.derive(drift, i).transform(i), POINT | values, 1e-4

    def numeric(**changed):
        at = point | changed
        return order_of(module(drift, i).laplace, at.pop("beta"), i, x0=at.pop("x"), **at)

    for name, value in point.items():
        slope = transform.diff(sympy.Symbol(name))
        assert not slope.has(sympy.Subs, sympy.Derivative)
        expected = (numeric(**{name: value + h}) - numeric(**{name: value - h})) / (2 * h)
        found = slope.xreplace({sympy.Symbol(key): sympy.Float(v) for key, v in point.items()})
        close(complex(found.evalf(9)), expected, 1e-6, 1e-11)


@pytest.mark.parametrize("modules", [None, "mpmath"])
@pytest.mark.parametrize("i", [1, 2])
@pytest.mark.parametrize(
    ("drift", "a"), [("x/(x^2+a*x+2)", 1.0), ("x/(x^2+a*x+2)", 3.0), ("1/(x^2+a)", -1.0)]
)
def test_lambdify_where_a_parameter_decides_whether_poles_are_real(drift, a, i, modules):
    transform = fptd_sym.derive(drift, 2).transform(i)
    found = sympy.lambdify(["x", "barrier", "beta", "a"], transform, modules)(2.5, 1.9, 4.5, a)
    close(complex(found), order_of(module(drift, 2).laplace, 4.5, i, a=a), 1e-9)
    assert r"\sqrt{a" in sympy.latex(transform)


def test_mixed_second_derivatives_of_a_word():
    symbols = sympy.symbols("x g a b c")
    word = IteratedIntegral(*symbols[:3], 2, symbols[3], 0, symbols[4], 2, symbols[3])
    point, h = (
        dict(zip(symbols, map(sympy.Rational, ["1.5", "2", "1", "-1", "0"]), strict=True)),
        sympy.Rational(1, 10**7),
    )
    for one, other in zip(symbols, [*symbols[1:], symbols[1]], strict=True):
        slope = word.diff(other)
        ends = [slope.xreplace(point | {one: point[one] + step}).evalf(25) for step in (h, -h)]
        found = slope.diff(one).xreplace(point).evalf(15)
        close(float(found), float((ends[0] - ends[1]) / (2 * h)), 1e-11)


def test_a_word_against_quadrature_in_any_units():
    with mpmath.workdps(25):
        inner = mpmath.quad(
            lambda z: mpmath.exp(-3 * (z - 2)) * mpmath.log(z) / (z + 1), [2, 6, 40]
        )
        for unit in (sympy.Rational(1, 10**30), 1, 10**30):
            word = IteratedIntegral(2 * unit, sympy.Rational(3, 2) / unit, unit, 2, -unit, 0, 0)
            assert abs(word.evalf(25) / inner - 1) < 1e-22


@pytest.mark.parametrize(("drift", "time"), [("1/(2*x)", 0.7), ("1/(2*x)", 0.004), ("exp(x/2)", 3)])
def test_a_second_order_density_evaluates(drift, time):
    density = fptd_sym.derive(drift, 2).density(2)
    assert isinstance(density, sympy.Integral)
    expected = order_of(module(drift, 2).pdf, time, 2)
    close(float(density.subs(POINT | {"t": time}).evalf(10)), expected, 1e-10)
    close(sympy.lambdify([x, barrier, t], density)(2.5, 1.9, time), expected, 1e-10)


def test_a_derivative_of_a_density_evaluates():
    slope = fptd_sym.derive("1/(x+k)", 2).density(2).diff("k").subs(POINT | {"t": 0.7, "k": 1})
    ends = [order_of(module("1/(x+k)", 2).pdf, 0.7, 2, k=k) for k in (1.0001, 0.9999)]
    close(float(slope.evalf(7)), (ends[0] - ends[1]) / 2e-4, 1e-6)


@pytest.mark.parametrize("values", [(-3, 2), (-3.0, 2.0), (-0.03, 0.002), (0, 0)])
def test_merged_roots_give_nan(values):
    transform = fptd_sym.derive("1/(x^3+a*x+b)", 1).transform(1)
    point = POINT | dict(zip("ab", values, strict=True))
    assert transform.subs(point).evalf() is sympy.nan
    with np.errstate(all="ignore"):
        assert np.isnan(sympy.lambdify(list(point), transform)(*point.values()))


@pytest.mark.parametrize(
    ("drift", "a", "b"),
    [("1/((x+a)*(x+b))", 1, 1), ("1/(x^2+a*x+b)", 2.0, 1.0), ("1/(a*x^3+x+b)", 0, 1)],
)
def test_other_merged_or_lost_poles_give_nan(drift, a, b):
    transform = fptd_sym.derive(drift, 1).transform(1)
    assert transform.subs(POINT | {"a": a, "b": b}).evalf() is sympy.nan


@pytest.mark.parametrize(
    ("drift", "values"),
    [
        ("1/(x^3+a*x+b)", {"a": -3, "b": sympy.Rational("2.000000000001")}),
        ("1/((x+sqrt(3))*(x^2-3))", {}),
        ("1/((x+sqrt(k))*(x^2-k))", {"k": 2}),
        ("1/(x^2+2*sqrt(2)*x+2)", {}),
        ("1/(x^3+3*sqrt(2)*x^2+6*x+2*sqrt(2))", {}),
        ("1/((x+2^(1/3))*(x^3+2))", {}),
        ("1/((x+log(4))*(x+2*log(2)))", {}),
        ("1/(x^2+sqrt(k^2))", {"k": -2}),
    ],
)
def test_poles_that_meet_or_nearly_do(drift, values):
    """Against the first order as an integral of the drift."""
    point = {name: sympy.Rational(str(value)) for name, value in (POINT | values).items()}
    h = sympy.lambdify(x, sympy.sympify(drift).subs(values), "mpmath")
    tail = mpmath.quad(lambda u: mpmath.exp(-6 * u) * (h(1.9 + u) - h(2.5 + u)), [0, 0.2, 1, 8])
    expected = mpmath.exp(-1.8) * (tail - mpmath.quad(h, [1.9, 2.5]))
    close(complex(fptd_sym.derive(drift, 1).transform(1).subs(point)), float(expected), 1e-10)
