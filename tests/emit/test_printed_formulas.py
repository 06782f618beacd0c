"""What a document prints, read back from its LaTeX and evaluated, is what the module computes."""

import math
import re
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from reading import equations, name_of, read
from support import close

import fptd_sym
from fptd_sym.emit.notation import RoomyNotation
from fptd_sym.model.diffusion import read_model
from fptd_sym.symbolic.result import Setting

START, LEVEL, S, T = 2.5, 1.9, 4.5, 0.3
CALL = {"x0": START, "barrier": LEVEL, "check": False}


class Reader:
    def __init__(self, drift, order, values, folder):
        derivation = fptd_sym.derive(drift, order)
        self.text = derivation.write(folder)[1].read_text()
        self.module, self.call = derivation.module(), CALL | values
        self.equations = {name_of(left): right for left, right in equations(self.text).items()}
        d = START - LEVEL
        self.known = values | {"x": START, "a": LEVEL, "d": d, "t": T, "beta": S}
        self.known |= {"gamma": math.sqrt(2 * S), "varepsilon": 0.7}
        self.known["phi"] = math.exp(-(d**2) / (2 * T)) / math.sqrt(2 * math.pi * T)
        self.known["psi"] = math.erfc(d / math.sqrt(2 * T))
        self.value = cache(self.evaluate)

    def evaluate(self, name, **changed):
        if name in self.known:
            return sympy.Float((self.known | changed)[name], 20)
        expression = read(self.equations[name])
        values = {s: self.value(s.name, **changed) for s in expression.free_symbols}
        return expression.xreplace(values).evalf(20)

    def numbers(self, pattern, indices, **changed):
        return np.array([complex(self.value(pattern.format(i), **changed)) for i in indices])

    def orders(self, function, at):
        sums = [function(at, order=n, **self.call) for n in range(self.module.ORDER + 1)]
        return np.diff(sums, prepend=0)


def cylinder(n):
    z = (START - LEVEL) / math.sqrt(T)
    return float(T ** (n / 2 - 1) * mpmath.pcfd(1 - n, z)) * math.exp(-(z**2) / 4) / math.tau**0.5


@pytest.mark.parametrize(
    ("drift", "order", "values"),
    [("theta-x", 4, {"theta": 0.3}), ("k*x - x^3/7", 2, {"k": 0.8}), ("mu", 3, {"mu": -1.3})],
)
def test_a_polynomial_drift(tmp_path, drift, order, values):
    reader = Reader(drift, order, values, tmp_path)
    module, every = reader.module, range(order + 1)
    close(reader.numbers("f_{}", every), reader.orders(module.laplace, S), 1e-11)
    close(reader.numbers("p_{}", every), reader.orders(module.pdf, T), 1e-11)

    def indices(letter):
        return [int(name[2:]) for name in reader.equations if name.startswith(letter + "_")]

    n, gamma = np.array(indices("C")), math.sqrt(2 * S)
    h, call = reader.numbers("C_{}", n), reader.call | {"eps": 0.7}
    close(h @ gamma**-n * math.exp(-gamma * (START - LEVEL)), module.laplace(S, **call), 1e-11)
    close(h @ list(map(cylinder, n)), module.pdf(T, **call), 1e-11)
    slopes = reader.numbers("l_{}", indices("l"))
    close(slopes @ list(map(cylinder, indices("l"))), module.eta(T, **call), 1e-11)


@pytest.mark.parametrize(
    ("drift", "values"),
    [
        ("-x/(1+x^2)", {}),
        ("x^3/(x^2+x+1)", {}),
        ("v/(x^2+k)", {"v": 0.8, "k": 2.0}),
        ("v/(x^2+k)", {"v": 0.8, "k": -2.0}),
        ("(x+q)/((x-s)^2+e^2)^2", {"q": 0.4, "s": 1.2, "e": -0.7}),
        ("1/(x^3+x+1)", {}),
        ("x^4/(x^3+k*x+q)", {"k": 0.5, "q": 2.0}),
        ("x^4/(K^4+x^4)", {"K": -1.5}),
        ("1/((x+sqrt(3))*(x^2-3))", {}),
        ("exp(-2*alpha*x) - q", {"alpha": 0.4, "q": 0.6}),
        ("x*exp(k*x)", {"k": -0.3}),
    ],
)
@pytest.mark.slow
def test_other_drifts(tmp_path, drift, values):
    reader = Reader(drift, 2, values, tmp_path)
    f = reader.orders(reader.module.laplace, S)
    close(reader.numbers("f_{}", range(2)), f[:2], 1e-9)
    shown = [i for i in (1, 2) if f"G_{i}(x)" in reader.equations]
    at_start, at_level = (reader.numbers("G_{}(x)", shown, x=x) for x in (START, LEVEL))
    for i in shown:
        close(f[0] * at_start[i - 1] - at_level[:i] @ f[:i][::-1], f[i], 1e-8)
    h = sympy.lambdify("x", sympy.sympify(drift.replace("^", "**")).subs(values), "mpmath")
    areas = [name for name in reader.equations if name.startswith("int")]
    assert areas
    for power, name in enumerate(areas, 1):
        expected = mpmath.quad(lambda x, power=power: h(x) ** power, [LEVEL, START])
        close(complex(reader.value(name)), float(expected), 1e-10)


def test_the_short_time_form(tmp_path):
    """The printed recurrence, carried out for 1/(2x), where v_k is a multiple of x^-(k+1)."""
    reader = Reader("1/(2*x)", 3, {}, tmp_path)
    assert r"\sim \sum_{n=0}^{5} b_{n}\,S_{n}(t)" in reader.text
    eps = sympy.Symbol("eps")
    v = [None, (eps**2 / 4 - eps / 2) / 2]
    for k in range(1, 5):
        v.append((-(k + 1) * v[k] - sum(v[j] * v[k - j] for j in range(1, k))) / 2)
    b = [sum((-eps * math.log(START / LEVEL) / 2) ** i / math.factorial(i) for i in range(4))]
    for n in range(1, 6):
        b.append(-sum(b[n - k] * v[k] * (LEVEL**-k - START**-k) for k in range(1, n + 1)) / n)
    cut = [sum(sympy.expand(c).coeff(eps, i) * 0.7**i for i in range(4)) for c in b]
    expected = sum(float(c) * cylinder(n) for n, c in enumerate(cut))
    close(reader.module.short_time_pdf(T, eps=0.7, **CALL), expected, 1e-10)


def test_the_summary_is_python_that_gives_the_modules_values():
    module = fptd_sym.derive("theta-x", 4).module()
    text = re.sub(r"\n {8,}", " ", module.__doc__.split("Example")[0])
    names = {"x": START, "a": LEVEL, "theta": 0.3, "beta": S, "t": T} | vars(math)
    lines = re.findall(r"(?:^ +|, )(\w+) = (.*?)(?=, |$)", text, re.MULTILINE)[1:]
    for name, formula in sorted(lines, key=lambda line: ("_" in line[0], line[0] != "d", line)):
        names[name] = eval(formula, names)
    close(sum(names[f"f_{i}"] for i in range(5)), module.laplace(S, theta=0.3, **CALL), 1e-12)
    close(sum(names[f"p_{i}"] for i in range(5)), module.pdf(T, theta=0.3, **CALL), 1e-12)


def value_in(document, known):
    """A function that gives the value of a left side of the document."""
    found = {name_of(left): right for left, right in equations(document).items()}

    def value(name):
        if name in known:
            return sympy.Float(known[name], 20)
        expression = read(found[name])
        return expression.xreplace({s: value(s.name) for s in expression.free_symbols}).evalf(20)

    return value


@pytest.mark.parametrize(("side", "start", "level"), [("upper", 0.3, 1.1), ("lower", 1.1, 0.3)])
def test_the_series_for_a_side_is_in_the_users_own_terms(tmp_path, side, start, level):
    derivation, values = fptd_sym.derive("(mu - x)/w", 3), {"mu": 0.8, "w": 2.0, "sigma": 0.6}
    known = values | {"x": start, "a": level, "varepsilon": 0.7, "gamma": 3.0}
    value = value_in(derivation.write(tmp_path, side=side)[1].read_text(), known)
    known["d"] = value("y") - value("y_a")
    call = {"x0": start, "barrier": level, "eps": 0.7, "check": False} | values
    total = sum(float(value(f"f_{i}")) for i in range(4))
    close(total, derivation.module().laplace(4.5, **call), 1e-12)


@pytest.mark.parametrize(("start", "level"), [(0.3, 1.1), (1.1, 0.3)])
def test_the_printed_early_formula_gives_the_true_law(tmp_path, start, level):
    values, t = {"v": 0.8, "q": 1.3, "sigma": 0.9}, 0.02
    d = abs(start - level) / values["sigma"]
    known = values | {"a": level, "d": d, "varepsilon": 1.0, "chi": np.sign(start - level)}
    text = fptd_sym.derive("v - q*x", "all").write(tmp_path, plain=True)[1].read_text()
    value, z = value_in(text, known), d / math.sqrt(t)
    b = [1, 0, *(float(value(f"b_{n}")) for n in range(2, 7))]
    terms = [c * t ** (n / 2 - 1) * float(mpmath.pcfd(1 - n, z)) for n, c in enumerate(b)]
    density = math.exp(-value("A") - value("V_0") * t - z**2 / 4) * sum(terms) / math.tau**0.5
    close(
        density, fptd_sym.FirstPassage("v - q*x", x0=start, barrier=level, **values).pdf(t), 1e-10
    )


def test_the_roomy_notation_prints_what_it_is_given():
    p, q, x = sympy.symbols("p q x")
    notation = RoomyNotation(Setting(read_model("p*q*x"), None))
    point = {p: 0.7, q: 1.9, x: 1.3}
    for expression in (
        -2 * (p + x) ** (1 - p / (2 * q)) * sympy.exp(-p * x / (q + 1)) / (3 * q),
        (p - q) * x ** (-q / 2 - (p + 1) / q) / (1 + sympy.exp(p / q)),
        1 / (x + p) ** 2 - (p * x) ** -q,
    ):
        close(
            float(read(notation.doprint(expression)).subs(point)),
            float(expression.subs(point)),
            1e-13,
        )
    area = sympy.Integral(x**p, (x, 0, q))
    assert notation.doprint(1 / area) == r"\frac{1}{\int_{0}^{q} x^{p}\,\mathrm{d}x}"
