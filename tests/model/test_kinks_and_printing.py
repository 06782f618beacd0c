import numpy as np
import pytest
import sympy
from support import close, module
from sympy import Abs, Heaviside, Max, Min, sign

import fptd_sym
from fptd_sym.model.diffusion import read_model
from fptd_sym.model.parser import parse
from fptd_sym.model.printing import code, formula, namespace_of, numpy_function
from fptd_sym.model.reals import derivative

x, k = sympy.symbols("x k")
POINTS = np.array([0.2, 0.45, 0.9, 1.3, 2.2])

READINGS = {
    "abs(x - k)": Abs(x - k),
    "k|x - 1|": k * Abs(x - 1),
    "||x| - 1|": Abs(Abs(x) - 1),
    "|x - |k||^2": Abs(x - Abs(k)) ** 2,
    "|x|(1 - x) + |k|": Abs(x) * (1 - x) + Abs(k),
    r"\left|x\right| + \max(x, k)": Abs(x) + Max(x, k),
    "abs(exp(x))": sympy.exp(x),
    "-k*sign(x) + step(x - 1)": -k * sign(x) + Heaviside(x - 1),
    "max(0,5*x)": Max(0, 5 * x),
    "min(x, k, max(1, -x))": Min(x, k, Max(1, -x)),
    "step*abs - max": sympy.Symbol("step") * sympy.Symbol("abs") - sympy.Symbol("max"),
}
REFUSALS = {
    "max(x)": "two or more",
    "max(x, 0,5)": "decimal comma",
    "max(x,)": "expected a number",
    "step(x, 1)": "only min and max",
    "|x": "never closed",
    "(|x)|": "never closed",
    "|2|x| - 1|": "ambiguous.*abs",
}
# What SymPy rewrites by itself, each with its meaning for k = 0.7.
MEANINGS = {
    "tan(pi/2 - x)": lambda x: 1 / np.tan(x),
    "tan(pi/2 + k*x)^2": lambda x: np.tan(0.7 * x) ** -2,
    "abs(x - k)^3": lambda x: abs(x - 0.7) ** 3,
    "sqrt(abs(1 - x^2))": lambda x: abs(1 - x**2) ** 0.5,
    "abs(exp(sqrt(x))*(x - 1))": lambda x: np.exp(x**0.5) * abs(x - 1),
    "abs(log(x)) + abs(2^x)": lambda x: abs(np.log(x)) + 2**x,
    "x*sign(x - k) + x^2*step(1 - x)": lambda x: x * np.sign(x - 0.7) + x**2 * (x < 1),
    "max(x^2, k, 1 - x) - min(x, 1)": lambda x: (
        np.maximum(x**2, np.maximum(0.7, 1 - x)) - x.clip(max=1)
    ),
}


@pytest.mark.parametrize("text", READINGS)
def test_reads_kinks_from_text_and_from_sympy(text):
    assert read_model(text).drift == read_model(READINGS[text]).drift == READINGS[text]


@pytest.mark.parametrize("text", REFUSALS)
def test_refuses_unclear_kinks(text):
    with pytest.raises(fptd_sym.InputError, match=REFUSALS[text]):
        read_model(text)


@pytest.mark.parametrize("text", MEANINGS)
def test_formulas_and_their_derivatives_evaluate_and_print_back(text):
    meaning, given, h = MEANINGS[text], parse(text), 1e-4
    above, here, below = (meaning(POINTS + shift) for shift in (h, 0, -h))
    slope, bend = (above - below) / (2 * h), (above - 2 * here + below) / h**2
    for expression, expected in [
        (given, here),
        (derivative(given), slope),
        (given.diff(x), slope),
        (derivative(derivative(given)), bend),
    ]:
        for form in (expression, parse(formula(expression))):
            close(numpy_function([x, k], form)(POINTS, 0.7), expected, 1e-5, 1e-6)


@pytest.mark.parametrize("name", ["cot", "sec", "csc", "coth", "sech", "acot", "acsch", "re"])
def test_sympy_functions_that_numpy_lacks(name):
    call = getattr(sympy, name)(x)
    expected = [float(call.subs(x, point)) for point in POINTS]
    close(numpy_function([x], call)(POINTS), expected, 1e-13)
    close(numpy_function([x], read_model(call).drift)(POINTS), expected, 1e-13)


def test_a_step_keeps_its_value_at_zero():
    assert read_model(Heaviside(k, 0)).drift.subs(k, 0) == 0
    assert numpy_function([k], parse("step(k)"))(0.0) == 0.5


def test_no_parameter_captures_a_function():
    drift = parse("abs(abs) + sign(sign) + step(heaviside) + min(minimum, 9) + max(maximum, 0)")
    names = namespace_of(code(drift))
    names |= {"abs": -2, "sign": -3, "heaviside": 4, "minimum": 5, "maximum": 6}
    assert eval(code(drift), names) == 2 - 1 + 1 + 5 + 6


@pytest.mark.parametrize(
    ("drift", "equal"),
    [
        ("-abs(k)*x + max(k, 1)*step(-k)", "1 - 0.5*x"),
        ("tan(pi/2 - k)*x", "-x/tan(0.5)"),
        ("sign(k)/(x + abs(k))", "-1/(x + 0.5)"),
        ("exp(min(k, 0)*x)", "exp(-0.5*x)"),
    ],
)
def test_series_take_kinks_in_parameters(drift, equal):
    model = {"x0": 1, "eps": 0.1, "check": False}
    close(module(drift, 2).pdf(0.3, k=-0.5, **model), module(equal, 2).pdf(0.3, **model), 1e-12)


@pytest.mark.parametrize(
    ("drift", "volatility"),
    [
        ("-sign(x)", None),
        ("-x", "max(x, 1)"),
        ("sin(x)", None),
        ("-x", "1 + x^2"),
        ("x^2", "x^0.3"),
        ("x^30", None),
    ],
)
def test_refusals_name_the_ways_out(drift, volatility):
    with pytest.raises(fptd_sym.InputError, match=r'--order all.*order="all".*FirstPassage'):
        fptd_sym.derive(drift, 2, volatility=volatility)


def test_the_warning_names_the_ways_out():
    with pytest.warns(RuntimeWarning, match=r'--order all.*order="all".*FirstPassage'):
        module("-x", 2).pdf(50, x0=1)
