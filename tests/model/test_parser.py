import numpy as np
import pytest
import sympy
from sympy import Rational, exp, sqrt

import fptd_sym
from fptd_sym.model.diffusion import read_model
from fptd_sym.model.printing import formula

x, theta, kappa, mu, sigma, e, k = sympy.symbols("x theta kappa mu sigma e k")

READINGS = {
    "theta-x": theta - x,
    "-x": -x,
    "0": 0,
    "mu": mu,
    "h(x) = theta - x": theta - x,
    "theta - X": theta - x,
    "x*X": x * sympy.Symbol("X"),
    "x^3": x**3,
    "x**3": x**3,
    "x³": x**3,
    "x⁻²": x**-2,
    "-x^2": -(x**2),
    "2^3^2": 512,
    "2x": 2 * x,
    "3(x-1)": 3 * (x - 1),
    "x(1-x)": x * (1 - x),
    "x^2(1-x)": x**2 * (1 - x),
    "kappa(theta-x)": kappa * (theta - x),
    "(x-1)(x+1)": (x - 1) * (x + 1),
    "kx": sympy.Symbol("kx"),
    "θ−x": theta - x,
    "κ·(θ−x)": kappa * (theta - x),
    "κ×µ": kappa * mu,
    "θ₁ x": sympy.Symbol("theta1") * x,
    r"\theta - x": theta - x,
    r"\frac{\kappa}{2}\left(\theta - x^{2}\right)": kappa * (theta - x**2) / 2,
    "0.1": Rational(1, 10),
    "1e-3": Rational(1, 1000),
    "1/3": Rational(1, 3),
    "mu - sigma^2/2": mu - sigma**2 / 2,
    "pi*e^(-x)": sympy.pi * exp(-x),
    "e^k + e*x": e**k + e * x,
    "sqrt(x) + √x + ln(x)": 2 * sqrt(x) + sympy.log(x),
    "tanh(k*x)*sin(x)": sympy.tanh(k * x) * sympy.sin(x),
}

REFUSALS = {
    "": "empty",
    "theta-": "column 7",
    "(x": "never closed",
    "x)": "closes nothing",
    "x $ 2": "column 3",
    "2 3": "operator is missing",
    "eps*x": "another name",
    "x0-x": "another name",
    "barrier": "another name",
    "order": "another name",
    "check": "another name",
    "floor(x-1)": "function floor is not supported",
    "Abs(x-1)": "lower case; write abs",
    "Exp(x-1)": "lower case",
    "sin x": "sin is a function",
    "1/2x": r"\(1/2\)\*x or 1/\(2\*x\)",
    "e^2x": r"e\^\(2\*x\)",
    "0,5*x": r"decimal comma, write 0\.5",
    "foo(x)": r"unknown function.*foo\*x",
    "1/0": "divides by zero",
    "1/(x-x)": "divides by zero",
    "sqrt(-1)*x": "not a real number",
    "__import__('os')": "column 1",
    r"\input{x}": "unknown TeX command",
    "9^9^9^9": "limit of 64",
    "x^1000000": "limit of 64",
    "((x^60)^60)^60": "limit of 64",
    "exp(1e50*log(9))": "limit of 64",
    "exp(exp(exp(9)))": "300 digits",
    "1e999999999": "300 digits",
    "18^0.999999999": "four decimals",
    "(" * 99 + "x" + ")" * 99: "nested",
    "x+" * 600 + "x": "limit is 1000",
    "x^30": "limit is 24",
    "(a+b+c+d+x)^20": "multiplied out",
    "sin(x)": "supported classes are polynomials",
    "exp(-x)/x": "supported classes are polynomials",
    "exp(-x^2)": "FirstPassage",
}


@pytest.mark.parametrize("text", READINGS)
def test_reads_formulas_as_users_type_them(text):
    drift = read_model(text).drift
    assert drift == READINGS[text]
    assert not drift.atoms(sympy.Float)


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: text[:20])
def test_refuses_with_a_reason(text):
    with pytest.raises(fptd_sym.InputError, match=REFUSALS[text]):
        fptd_sym.derive(text, 1)


def test_names_of_the_derivation_are_ordinary_parameters():
    model = read_model("beta+gamma+a+N+S+E+I+np+d+z+lambda+sigma")
    assert model.parameters == ("E", "I", "N", "S", "a", "beta", "d", "gamma", "lambda_", "np", "z")


def test_takes_sympy_expressions_and_numbers():
    assert read_model(0.1 * x - sympy.E * theta).drift == x / 10 - sympy.E * theta
    assert read_model(-0.25).drift == Rational(-1, 4)
    for bad in (sympy.Function("f")(x - 1), sympy.I * x, sympy.Symbol("a b"), sympy.oo, None, [x]):
        with pytest.raises(fptd_sym.InputError):
            read_model(bad)


@pytest.mark.parametrize(("drift", "order"), [("x", 100000), ("x^5+x", 12), ("1/(1+x^4)", 7)])
def test_too_large_an_order_is_refused_with_the_limit(drift, order):
    with pytest.raises(fptd_sym.InputError, match=r"the limit is order \d+"):
        fptd_sym.derive(drift, order)


def test_random_text_is_read_consistently_or_refused():
    random = np.random.default_rng(0)
    pieces = [
        *[
            "|",
            "max(",
            "x",
            "x",
            "a",
            "θ",
            "2",
            "0.5",
            "0",
            "+",
            "-",
            "*",
            "/",
            "^",
            "(",
            "(",
            ")",
            ")",
            "exp(",
            "sqrt(",
            "log(",
            "e",
            "²",
            ",",
            "\\",
        ],
        " ",
    ]
    accepted = 0
    for _ in range(3000):
        text = "".join(random.choice(pieces, random.integers(1, 9)))
        try:
            drift = read_model(text).drift
        except fptd_sym.InputError:
            continue
        accepted += 1
        assert sympy.expand(read_model(formula(drift)).drift - drift) == 0, text
    assert accepted > 100
