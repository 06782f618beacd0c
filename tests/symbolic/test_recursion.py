"""Every order against the equation that defines it."""

from collections import defaultdict
from itertools import pairwise

import mpmath
import numpy as np
import pytest
import sympy
from support import barrier, beta, close, gamma, in_gamma, module, t, x

import fptd_sym
from fptd_sym.model.diffusion import read_model
from fptd_sym.symbolic import short_time
from fptd_sym.symbolic.words import IteratedIntegral


def random_polynomial(random, degree):
    return sum(sympy.Rational(int(random.integers(1, 9)), 3) * (-x) ** k for k in range(degree + 1))


def random_rational(seed):
    random = np.random.default_rng(seed)
    b, c = (int(n) for n in random.integers(1, 5, 2))
    below = [(x + b) ** 2, (x + b) * (2 * x + 2 * c + 1), x**2 + c**2, (x + b) ** 3][seed % 4]
    return random_polynomial(random, int(random.integers(0, 4))) / below


def assert_vanishes(expression):
    """Exactly, as a rational function of its symbols and of its transcendental parts."""
    special = {part: sympy.Dummy() for part in expression.atoms(IteratedIntegral, sympy.log)}
    special |= {e1: sympy.Dummy() * sympy.exp(-e1.args[1]) for e1 in expression.atoms(sympy.expint)}
    expression, bases = expression.xreplace(special), defaultdict(sympy.Dummy)
    powers = {}
    for power in expression.atoms(sympy.exp):
        terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(power.args[0].expand())]
        powers[power] = sympy.prod(bases[rest] ** number for number, rest in terms)
    expression = expression.xreplace(powers)
    field = (sympy.QQ_I if expression.has(sympy.I) else sympy.QQ).frac_field(
        *expression.free_symbols | {x}
    )
    assert field.from_sympy(expression) == 0


DRIFTS = [
    ("theta-x", 5),
    ("a+b*x+c*x^2", 2),
    ("0", 2),
    *((random_polynomial(np.random.default_rng(seed), 1 + seed), 2) for seed in range(4)),
    ("1/(2*x)", 4),
    ("s - v*x/(k+x)", 2),
    ("k/x - x", 2),
    ("a/(x-c)^2", 2),
    *((random_rational(seed), 2) for seed in range(4)),
    ("exp(-2*alpha*x) - c", 2),
    ("x*exp(-x) + 1", 2),
    ("sinh(x)", 2),
]


@pytest.mark.parametrize(("drift", "order"), DRIFTS, ids=str)
def test_each_order_solves_its_equation_and_boundary_condition(drift, order):
    derivation = fptd_sym.derive(drift, order)
    h = read_model(drift).drift.replace(sympy.sinh, lambda z: (sympy.exp(z) - sympy.exp(-z)) / 2)
    decay = sympy.exp(-gamma * (x - barrier))
    g = [in_gamma(derivation.transform(i)) / decay for i in range(order + 1)]
    assert g[0] == 1
    for before, now in pairwise(g):
        slope = now.diff(x)
        assert_vanishes(slope.diff(x) / 2 - gamma * slope - h * (gamma * before - before.diff(x)))
        assert_vanishes(now.xreplace({x: barrier}))


@pytest.mark.parametrize(
    ("drift", "values"),
    [
        ("1/(2*x)", {}),
        ("-x/(1+x^2)", {}),
        ("s - v*x/(k+x)", {"s": 0.3, "v": 0.8, "k": 0.5}),
        ("1/(x^2+k)", {"k": 2.0}),
        ("1/(x+1)^2 - x", {}),
        ("v/(k+x+x^3)", {"v": 0.7, "k": 1.5}),
        ("x*exp(a*x) - 1", {"a": 0.5}),
    ],
)
def test_symbolic_transforms_equal_the_module(drift, values):
    derivation = fptd_sym.derive(drift, 2)
    names = [x, barrier, beta, *map(sympy.Symbol, values)]
    call = {"x0": 0.9, "barrier": 0.4, "check": False, **values}
    orders = np.diff([derivation.module().laplace(8.0, order=n, **call) for n in range(3)])
    for i, expected in enumerate(orders, 1):
        function = sympy.lambdify(names, derivation.transform(i), "mpmath")
        close(complex(function(*map(mpmath.mpf, [0.9, 0.4, 8, *values.values()]))), expected, 1e-10)


def test_transforms_evaluate_to_any_precision():
    def exact(eps):
        index = (eps - 1) / 2
        return (
            7**-index
            * mpmath.besselk(index, mpmath.mpf(7) / 5)
            / mpmath.besselk(index, mpmath.mpf(1) / 5)
        )

    point = {x: sympy.Rational(7, 10), barrier: sympy.Rational(1, 10), beta: 2}
    derivation = fptd_sym.derive("1/(2*x)", 2)
    with mpmath.workdps(30):
        for i, expected in enumerate(mpmath.taylor(exact, 0, 2)):
            assert abs(derivation.transform(i).subs(point).evalf(25) / expected - 1) < 1e-23


@pytest.mark.parametrize(
    ("drift", "order"), [("x - x^3", 3), ("x/(1+x^2) - x", 1), ("exp(x/2)", 1), ("exp(-x)+1", 2)]
)
def test_symbolic_densities_equal_the_module(drift, order):
    call = {"x0": 0.9, "barrier": 0.4, "check": False}
    expected = np.diff([module(drift, order).pdf(0.7, order=n, **call) for n in (order - 1, order)])
    density = fptd_sym.derive(drift, order).density(order)
    value = sympy.lambdify([x, barrier, t], density, "mpmath")(*map(mpmath.mpf, [0.9, 0.4, 0.7]))
    close(complex(value), expected[0], 1e-10)


def test_short_time_expansion_of_a_polynomial_is_its_recursion():
    drift = read_model("a+b*x+c*x^2").drift
    derivation, (eps, v) = fptd_sym.derive(drift, 3), sympy.symbols("eps v")
    logarithm = 0
    for (n, k), integrand in short_time.integrands(9, 3).items():
        total = sum(
            sympy.QQ.to_sympy(c) * sympy.prod(drift.diff(x, j) ** p for j, p in enumerate(powers))
            for powers, c in integrand.items()
        )
        logarithm -= eps**k * v**n * sympy.Poly(total, x).integrate().as_expr()
    one, two, three = (sympy.expand(logarithm).coeff(eps, k) for k in (1, 2, 3))
    for i, found in enumerate([one, two + one**2 / 2, three + one * two + one**3 / 6], 1):
        expected = in_gamma(derivation.transform(i)).xreplace({barrier: 0}) * sympy.exp(gamma * x)
        assert sympy.expand(found.xreplace({v: 1 / gamma}) - expected) == 0


def test_symbols_do_not_collide_and_keep_the_users_assumptions():
    derivation = fptd_sym.derive("beta - gamma*x", 1)
    assert derivation.laplace_variable.name == "s"
    assert {s.name for s in derivation.transform(1).free_symbols} == {
        "x",
        "barrier",
        "s",
        "beta",
        "gamma",
    }
    k = sympy.Symbol("k", positive=True)
    assert k in fptd_sym.derive(-k * x, 1).transform(1).free_symbols
    with pytest.raises(fptd_sym.InputError, match="from 0 to 1"):
        derivation.transform(2)


@pytest.mark.parametrize(
    ("drift", "order"),
    [("a/(x-c)^2 + b*x", 6), ("a/(x-b) + c/(x-d) - k*x", 4), ("v*x^4/(k+x^4) - x", 3)],
)
def test_the_size_limit_leaves_room_for_poles(drift, order):
    orders = fptd_sym.derive(drift, order)._result.orders
    assert max(len(basis.word) for _, basis in orders.function(order)) == order
