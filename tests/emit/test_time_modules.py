"""Series and modules of models with time, or with barriers that are formulas."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import sympy

import fptd_sym
from fptd_sym import FirstExit, FirstPassage, InputError, derive
from fptd_sym.emit.example import law_example
from fptd_sym.emit.loading import load

T = np.array([0.1, 0.3, 0.6])
MODELS = {
    "ramp": ("theta - x + a*t", {}, {"x0": 1, "barrier": 0.1, "theta": 0.3, "a": 0.8}),
    "mixed": ("a*x*t - t^2", {}, {"x0": -0.6, "barrier": 0.2, "a": 0.7, "sigma": 0.9}),
    "curved": ("v", {"barrier": "b - c*t^2"}, {"x0": 0, "v": 0.5, "b": 1, "c": 0.4}),
    "leaky": ("-k*x", {"barrier": "c*t - 1"}, {"x0": 0, "k": 0.6, "c": 0.5, "sigma": 1.2}),
    "noise": (
        "v*t",
        {"barrier": "1 + c*t", "volatility": "s"},
        {"x0": 0, "v": 1, "c": 0.3, "s": 0.8},
    ),
    "share": (
        "(m + a*t)*x",
        {"volatility": "s*x"},
        {"x0": 1, "barrier": 2, "m": 0.5, "a": 0.4, "s": 0.8},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_series_approaches_the_true_law(name):
    drift, formulas, values = MODELS[name]
    derivation, values = derive(drift, 6, **formulas), values | {"eps": 0.7}
    module, law = derivation.module(), FirstPassage(drift, **formulas, **values, rtol=1e-9)
    errors = [abs(module.pdf(T, order=n, check=False, **values) / law.pdf(T) - 1) for n in (2, 6)]
    assert errors[1].max() < min(2e-4, errors[0].max() / 100)
    assert (errors[1] * law.pdf(T) < 3 * module.error(T, **values) + 1e-8).all()
    assert module.cdf(T, **values) == pytest.approx(law.cdf(T), rel=2e-4)
    plain = load(derive(drift, 4, **formulas).source(plain=True))
    assert plain.pdf(T, **values) == pytest.approx(module.pdf(T, order=4, check=False, **values))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_halving_the_whole_drift_divides_the_error_as_the_order_promises(order):
    drift, barrier = "k*(0.4 - x + t)", "k*(0.5*t^2 - t)"
    module = derive("0.4 - x + t", 4).module()
    moving = derive("k*(0.4 + t)", 4, barrier=barrier).module()

    def errors(k):
        laws = (
            FirstPassage(drift, x0=1, k=k, rtol=1e-9),
            FirstPassage("k*(0.4 + t)", x0=1, barrier=barrier, k=k, rtol=1e-9),
        )
        series = (
            module.pdf(0.8, x0=1, eps=k, order=order, check=False),
            moving.pdf(0.8, x0=1, k=k, order=order, check=False),
        )
        return np.array([law.pdf(0.8) - value for law, value in zip(laws, series, strict=True)])

    assert np.log2(abs(errors(0.16) / errors(0.08))).min() > order + 0.5


def test_the_first_order_of_a_drift_in_time_alone():
    derivation = derive("t", 1)
    x, barrier, beta = (derivation.symbols[name] for name in ("x", "barrier", "beta"))
    d, gamma = x - barrier, sympy.sqrt(2 * beta)
    expected = -(d**2 / (2 * gamma) + d / (2 * gamma**2)) * sympy.exp(-gamma * d)
    assert sympy.simplify(derivation.transform(1) - expected) == 0


def test_a_straight_barrier_gives_the_taylor_series_of_the_bachelier_levy_formula():
    derivation = derive("0", 3, barrier="a + c*t")
    x, a, c, t = (derivation.symbols[name] for name in ("x", "a", "c", "t"))
    exact = (x - a) / sympy.sqrt(2 * sympy.pi * t**3) * sympy.exp(-((x - a - c * t) ** 2) / (2 * t))
    point = {x: 1.3, a: 0.2, t: 0.7}
    for i in range(4):
        term = exact.diff(c, i).subs(c, 0) * c**i / sympy.factorial(i)
        difference = (derivation.density(i) - term).subs(point | {c: 1})
        assert abs(difference.evalf()) < 1e-12


def test_eta_is_the_derivative_in_the_start():
    module, step = derive("x*t + t^2", 2).module(), 1e-5

    def last_order(x0):
        return np.diff([module.pdf(T, x0=x0, order=n, check=False) for n in (1, 2)], axis=0)[0]

    slope = (last_order(0.8 + step) - last_order(0.8 - step)) / (2 * step)
    assert module.eta(T, x0=0.8) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("order", [5, "all"])
@pytest.mark.parametrize(
    ("drift", "barrier"),
    [("v - x/4", "2*barrier*(1 - t/9)"), ("v - x/4", "2*barrier"), ("v/(3 - x)", "barrier + 0.4")],
)
def test_a_formula_may_name_the_barrier(drift, barrier, order):
    module = derive(drift, order, barrier=barrier).module()
    law = FirstPassage(drift, x0=0, barrier=barrier.replace("barrier", "b"), b=0.4, v=0.2)
    assert module.PARAMETERS == ("v",)
    assert module.pdf(T, x0=0, barrier=0.4, v=0.2) == pytest.approx(law.pdf(T), rel=1e-5)
    if order == "all":
        slope = module.first_passage(x0=0, barrier=0.4, v=0.2).gradient(T)["barrier"]
        assert slope == pytest.approx(law.gradient(T)["b"], rel=1e-5)


def test_the_warning_names_a_call_that_gives_the_true_law():
    module = derive("v", 1, barrier="barrier - t^2").module()
    with pytest.warns(module.SeriesWarning) as caught:
        module.pdf(2.0, x0=0, barrier=1, v=1)
    call = re.search(r"fptd_sym\.FirstPassage\(.*", str(caught[0].message))[0]
    expected = FirstPassage("1", x0=0, barrier="1 - t^2").pdf(0.5)
    assert eval(call, {"fptd_sym": fptd_sym, "t": 0.5}) == pytest.approx(expected)
    with pytest.raises(ValueError, match="must start at a finite place, and not at x0"):
        module.pdf(1.0, x0=1, barrier=1, v=1)


@pytest.mark.parametrize("upper", ["B*exp(-r*t)", "B + r"])
def test_a_module_with_two_barriers_runs_alone(upper, tmp_path):
    derivation = derive("v - k*x", "all", lower="-upper", upper=upper)
    derivation.write(tmp_path, "two")
    values = {"x0": 0.1, "v": 1, "k": 2, "B": 1.5, "r": 2}
    script = (
        f"import sys, two; law = two.first_exit(**{values});"
        f"print(two.pdf(0.5, **{values}), law.upper.pdf(0.5), law.upper.gradient(0.5)['r']);"
        "assert not {'fptd_sym', 'sympy'} & set(sys.modules) and 'first_passage' not in dir(two)"
    )
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", script], cwd=tmp_path)
    law = FirstExit("v - k*x", lower=f"-({upper})", upper=upper, **values)
    expected = law.pdf(0.5), law.upper.pdf(0.5), law.upper.gradient(0.5)["r"]
    assert [*map(float, printed.split())] == pytest.approx(expected, rel=1e-8)
    assert pickle.loads(pickle.dumps(derivation)).source() == derivation.source()


def test_a_module_carries_only_its_own_solver():
    timed, still = (derive(drift, "all").source() for drift in ("sin(t) - x", "1 - x"))
    assert ("class Histories" in timed, "class AnySets" in timed) == (True, False)
    assert ("class Histories" in still, "class AnySets" in still) == (False, True)


@pytest.mark.parametrize(
    ("drift", "given", "reason"),
    [
        ("sin(t)", {}, "polynomial in x and t.*--order all"),
        ("t/x", {}, "polynomial in x and t.*--order all"),
        ("v", {"barrier": "exp(-t)"}, "no polynomial in t.*--order all"),
        ("1/x", {"barrier": "t"}, "moving barrier with a drift.*--order all"),
        ("v", {"volatility": "1 + t"}, "volatility that depends on time.*--order all"),
        ("v", {"volatility": "x", "barrier": "1 + t"}, "depends on x.*--order all"),
        ("v", {"lower": -1, "upper": 1}, "two barriers.*--order all"),
        ("v", {"lower": -1}, "both lower and upper"),
        ("v", {"barrier": 1, "upper": 2}, "either barrier"),
        ("v", {"barrier": "x*t"}, "cannot depend on the state"),
        ("(1 + x + t)^6", {}, "too large.*limit is order"),
    ],
)
def test_refusals(drift, given, reason):
    with pytest.raises(InputError, match=reason):
        derive(drift, 4, **given)


def test_an_example_ends_before_a_pole_in_time():
    derivation = derive("-x/(T - t)", "all")
    assert np.all(eval(f"pdf({law_example(derivation._model)})", vars(derivation.module())) > 0)
