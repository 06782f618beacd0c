"""The results of Dassios and Li, "Explicit Asymptotics on First Passage Times of Diffusion
Processes". Three statements are tested in corrected form; docs/paper.md lists them."""

from collections import defaultdict
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from scipy.integrate import quad
from scipy.stats import gamma as gamma_law
from support import BESSEL, barrier, close, gamma, in_gamma, module, quadrature, x
from sympy import Rational

import fptd_sym

theta = sympy.Symbol("theta")
ORDER = 6
X, THETA, EPS = 0.8, 0.4, 0.3
CALL = {"x0": X, "theta": THETA, "eps": EPS, "check": False}


@cache
def coefficients():
    """c[i, j, k] multiplies x^j theta^k gamma^-(2i-j-k) in g_i."""
    derivation, c = fptd_sym.derive("theta-x", ORDER), defaultdict(int)
    for i in range(ORDER + 1):
        g = in_gamma(derivation.transform(i)).xreplace({barrier: 0}) * sympy.exp(gamma * x)
        for (j, k, n), value in sympy.Poly(sympy.expand(g), x, theta, 1 / gamma).terms():
            assert n == 2 * i - j - k
            c[i, j, k] = value
    return c


def brownian(d, t):
    return d * np.exp(-(d**2) / (2 * t)) / np.sqrt(2 * np.pi * t**3)


def test_first_order_transform():
    f1 = in_gamma(fptd_sym.derive("theta-x", 1).transform(1)).subs(barrier, 0)
    expected = sympy.exp(-gamma * x) * (x**2 / 2 + (1 - 2 * theta * gamma) * x / (2 * gamma))
    assert sympy.expand(f1 - expected) == 0


def test_appendix_coefficients():
    listed = {
        (1, 2, 0): "1/2", (1, 1, 0): "1/2", (1, 1, 1): "-1",
        (2, 4, 0): "1/8", (2, 3, 0): "1/12", (2, 3, 1): "-1/2", (2, 2, 0): "-1/8",
        (2, 2, 2): "1/2", (2, 1, 0): "-1/8", (2, 1, 1): "1/2", (2, 1, 2): "-1/2",
    }  # fmt: skip
    found = {key: value for key, value in coefficients().items() if key[0] in (1, 2) and value}
    assert found == {key: Rational(value) for key, value in listed.items()}


@pytest.mark.parametrize("i", range(3, ORDER + 1))
def test_appendix_recursions(i):
    """The appendix's cases are this one rule, with absent coefficients read as zero."""
    c = coefficients().copy()
    for j in range(1, 2 * i + 1):
        for k in range(min(2 * i - j, i) + 1):
            lower = c[i - 1, j - 2, k] - (j - 1) * c[i - 1, j - 1, k] - c[i - 1, j - 1, k - 1]
            above = Rational(j + 1, 2) * c[i, j + 1, k]
            assert c[i, j, k] == above + Rational(1, j) * lower + c[i - 1, j, k - 1]


def cylinder(n, t):
    z = X / mpmath.sqrt(t)
    return (
        mpmath.exp(-(z**2) / 4)
        * t ** (n / 2 - 1)
        * mpmath.pcfd(1 - n, z)
        / mpmath.sqrt(2 * mpmath.pi)
    )


@pytest.mark.parametrize("t", [0.02, 0.5, 4.0])
def test_parabolic_cylinder_density_and_eta(t):
    terms = [(i, j, float(c) * THETA**k, 2 * i - j - k) for (i, j, k), c in coefficients().items()]
    density = sum(EPS**i * c * X**j * cylinder(n, t) for i, j, c, n in terms)
    close(module("theta-x", ORDER).pdf(t, **CALL), float(density), 1e-12)
    for order in (0, 1, ORDER):
        eta = sum(
            c * (j * X ** (j - 1) * cylinder(n, t) - X**j * cylinder(n - 1, t))
            for i, j, c, n in terms
            if i == order
        )
        close(module("theta-x", ORDER).eta(t, order=order, **CALL), float(eta), 1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_ornstein_uhlenbeck_tails(order):
    ou, c = module("theta-x", ORDER), coefficients()
    h0 = sum(
        EPS**i * v * THETA**k * X**j for (i, j, k), v in c.items() if j + k == 2 * i <= 2 * order
    )
    ratio = ou.logpdf(1e-7, order=order, **CALL) - ou.logpdf(1e-7, order=0, **CALL)
    close(np.exp(ratio), float(h0), 1e-6)
    early, late = ou.pdf([1e12, 1e13], order=order, **CALL)
    close(np.log10(late / early), order - 1.5, 1e-4)


def test_bessel_lemma():
    def part(z):
        return sympy.exp(2 * gamma * z) * sympy.expint(1, 2 * gamma * z)

    expected = (
        sympy.exp(-gamma * (x - barrier)) * (part(barrier) - part(x) - sympy.log(x / barrier)) / 2
    )
    assert sympy.expand(in_gamma(fptd_sym.derive("1/(2*x)", 1).transform(1)) - expected) == 0


@pytest.mark.parametrize("t", [0.05, 1.0, 30.0])
def test_bessel_first_order_density_and_eta(t):
    x0, a, eps = BESSEL.values()
    d = x0 - a

    def integral(function):
        return quad(lambda r: 2 * r * function(r), d, d + 12 * np.sqrt(t), epsabs=0, epsrel=1e-12)[
            0
        ]

    def weight(r, shape):
        return gamma_law.pdf(r**2, shape, scale=2 * t)

    spread = integral(lambda r: weight(r, 1) / ((r - x0 + 3 * a) * (r + x0 + a)))
    density = (1 + eps / 2 * np.log(a / x0)) * brownian(d, t) + eps * d * spread / np.sqrt(
        2 * np.pi * t
    )
    close(module("1/(2*x)").pdf(t, order=1, **BESSEL), density, 1e-10)
    rho = brownian(d, t) * (d**2 - t) / (d * t)
    rest = integral(
        lambda r: (weight(r, 1.5) - weight(r, 0.5)) * (1 / (r - x0 + 3 * a) + 1 / (r + x0 + a))
    )
    close(
        module("1/(2*x)").eta(t, order=1, **BESSEL), np.log(x0 / a) * rho / 2 - rest / (4 * t), 1e-9
    )


def test_bessel_first_order_has_mass_one_and_its_tails():
    bessel, call = module("1/(2*x)"), BESSEL | {"order": 1, "check": False}
    close(quadrature(lambda t: bessel.pdf(t, **call), [1e-3, 1e22])[0], 1, 1e-9)
    close(bessel.laplace(0, **call), 1, 1e-12)
    ratio = bessel.logpdf(1e-7, **call) - bessel.logpdf(1e-7, **call | {"order": 0})
    close(np.exp(ratio), 1 + 0.05 * np.log(1 / 7), 1e-6)
    early, late = bessel.pdf([1e8, 1e9], **call)
    assert 0 < -np.log10(late / early) - 1 < 0.5


@pytest.mark.parametrize(("level", "error"), [(0.2, 0.018), (0.3, 0.035)])
def test_first_order_error_at_the_end_of_the_papers_range(level, error):
    model = {"x0": 0.5, "barrier": level, "eps": 0.1, "sigma": 0.3, "theta": 0.3}
    series = module("theta-x").pdf(5, order=1, check=False, **model)
    close(series / fptd_sym.FirstPassage("theta-x", **model).pdf(5) - 1, error, 0.02)
