"""Exact transforms, means and hit probabilities, against the true law."""

from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from support import built, close

from fptd_sym import InputError, derive

SIGNED, POSITIVE = (-1.5, 1.5), (0.4, 1.6)
# drift, volatility, the range of each parameter, and that of the states
MODELS = {
    "constant": ("v", None, {"v": SIGNED}, (-1, 1)),
    "brownian": ("0", None, {}, (-1, 1)),
    "linear": ("v - k*x", None, {"v": SIGNED, "k": SIGNED}, (-1, 1)),
    "geometric": ("r*x", "s*x", {"r": SIGNED, "s": SIGNED}, (0.5, 2)),
    "gompertz": ("x*(a - k*log(x))", "s*x", {"a": SIGNED, "k": SIGNED, "s": POSITIVE}, (0.5, 2)),
    "bessel": ("a/x", None, {"a": SIGNED}, (0.3, 2)),
    "bessel below its pole": ("a/(x - 3)", None, {"a": SIGNED}, (0, 2)),
    "squared bessel": ("n", "2*sqrt(x)", {"n": (0.2, 4)}, (0.3, 2)),
    "cir": ("k*(m - x)", "s*sqrt(x)", {"k": SIGNED, "m": (1.5, 2), "s": (-0.9, -0.6)}, (0.5, 3)),
    "cir, no Feller": ("m - x", "s*sqrt(x)", {"m": (0.05, 0.3), "s": (1.2, 2)}, (0.1, 1)),
    "cir, no pole": ("1/4 - k*x", "sqrt(x)", {"k": SIGNED, "eps": (1, 1)}, (0.1, 1)),
    "cev, negative": ("r*x", "s*x^p", {"r": SIGNED, "s": POSITIVE, "p": (-2, -0.1)}, (0.6, 1.4)),
    "cev, positive": ("r*x", "s*x^p", {"r": SIGNED, "s": POSITIVE, "p": (0.1, 0.85)}, (0.5, 2)),
    "cev, above 1": ("r*x", "s*x^p", {"r": SIGNED, "s": POSITIVE, "p": (1.2, 2)}, (0.5, 2)),
    "three halves": ("k*x*(m - x)", "s*x^(3/2)", dict.fromkeys("kms", POSITIVE), (0.5, 2)),
    "radial": ("a/x - k*x", None, {"a": SIGNED, "k": SIGNED}, (0.3, 2)),
    "coulomb": ("a + b/x", None, {"a": SIGNED, "b": SIGNED}, (0.3, 2)),
    "saturating": ("s - v*x/(k + x)", None, dict.fromkeys("svk", POSITIVE), (-4, -2)),
    "shiryaev": ("exp(-2*alpha*x) - c", None, {"alpha": SIGNED, "c": SIGNED}, (-0.5, 0.5)),
    "logistic": ("r*x*(1 - x/K)", "s*x", {"r": SIGNED, "K": (1, 3), "s": POSITIVE}, (0.5, 2)),
    "garch": ("k*(m - x)", "s*x", dict.fromkeys("kms", POSITIVE), (0.5, 2)),
    "tanh": ("b - a*tanh(k*(x - m))", None, dict.fromkeys("abkm", SIGNED), (-1, 1)),
    "sigmoid": ("a/(1 + c*exp(x)) - 1/2", None, {"a": SIGNED, "c": POSITIVE}, (-1, 1)),
    "student": ("-k*x", "sqrt(1 + x^2)", {"k": SIGNED}, (-1, 1)),
    "learning": ("a*x*(1 - x)", "s*x*(1 - x)", {"a": SIGNED, "s": SIGNED}, (0.1, 0.9)),
    "mutation": (
        "u*(1 - x) - v*x",
        "sqrt(x*(1 - x)/N)",
        dict.fromkeys("uvN", (0.2, 1)),
        (0.1, 0.9),
    ),
    "synapse": (
        "-k*x",
        "sqrt((E - x)*(x - F))",
        {"k": POSITIVE, "E": (-2, -1), "F": (1, 2)},
        (-0.9, 0.9),
    ),
    "displaced": ("-k*x", "s*(2 + x)", {"k": POSITIVE, "s": SIGNED}, (-1, 1)),
    "neutral": ("0", "sqrt(x*(1 - x))", {}, (0.1, 0.9)),
    "tangent": ("-a*tan(k*x)", None, {"a": SIGNED, "k": SIGNED}, (-0.9, 0.9)),
    "both poles": ("a*cot(x) - b*tan(x)", None, {"a": SIGNED, "b": SIGNED}, (1.8, 2.9)),
}


@cache
def derivation(drift, volatility, has_two):
    ends = {"lower": "a_", "upper": "b_"} if has_two else {}
    return derive(drift, "all", volatility=volatility, **ends)


def draw(name, seed):
    """Return three states in order, and values for the parameters."""
    _, volatility, ranges, span = MODELS[name]
    random = np.random.default_rng([seed, *name.encode()])
    ranges = {"eps": (0.7, 1.3)} | ({} if volatility else {"sigma": (0.8, 1.5)}) | ranges
    values = {key: random.uniform(*ends) for key, ends in ranges.items()}
    # No value is close to 0, where times grow so long that quadrature needs more digits.
    values = {key: x + 0.3 * np.sign(x) * (ranges[key] == SIGNED) for key, x in values.items()}
    shares = np.array([0, 0.4, 0.8]) + random.uniform(0, 0.2, 3)
    return span[0] + (span[1] - span[0]) * shares, values


def evaluate(expression, **values):
    function = sympy.lambdify([*values], expression, "mpmath")
    return complex(function(*map(mpmath.mpmathify, values.values())))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_transforms_to_one_barrier_and_between_two(name, seed):
    (drift, volatility, *_), ((low, x, high), values) = MODELS[name], draw(name, seed)
    model, beta = (
        {"drift": drift, "volatility": volatility, "x0": x} | values,
        [0.7, 2 + 1j][seed % 2],
    )
    for side, level in (("lower", low), ("upper", high)):
        one, two = (derivation(drift, volatility, k).exact_transform(side) for k in (False, True))
        expected = built(model | {"barrier": level}).laplace(beta)
        close(evaluate(one, x=x, barrier=level, beta=beta, **values), expected, 1e-9)
        expected = built(model | {"lower": low, "upper": high}, side).laplace(beta)
        close(evaluate(two, x=x, a_=low, b_=high, beta=beta, **values), expected, 1e-9)


def check_means(drift, volatility, states, values):
    low, x, high = states
    model = {"drift": drift, "volatility": volatility, "x0": x} | values
    one, two = (derivation(drift, volatility, has_two) for has_two in (False, True))
    between = built(model | {"lower": low, "upper": high})
    close(evaluate(two.mean(), x=x, a_=low, b_=high, **values), between.mean(), 1e-9)
    for side, level in (("lower", low), ("upper", high)):
        chance = evaluate(two.hit_probability(side), x=x, a_=low, b_=high, **values)
        close(chance, getattr(between, side).hit_probability(), 1e-9)
        expected, mean = built(model | {"barrier": level}).mean(), one.mean(side)
        if expected < np.inf:
            close(evaluate(mean, x=x, barrier=level, **values), expected, 1e-9)
        else:  # it says so, or else is an integral that diverges
            at = {"x": x, "barrier": level} | values
            chosen = mean.xreplace({sympy.Symbol(key): sympy.Float(v) for key, v in at.items()})
            assert chosen == sympy.oo or chosen.has(sympy.Integral)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
@pytest.mark.parametrize("name", MODELS)
def test_means_and_hit_probabilities(name, seed):
    check_means(*MODELS[name][:2], *draw(name, seed))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "volatility", "values"),
    [
        ("x - x^3", None, {"sigma": 0.9}),
        ("(-x + exp(2*(x - 3))/2)/k", None, {"sigma": 1, "k": 2}),
        ("-x/(k + x^2) - x/4", None, {"sigma": 1, "k": 0.5}),
        ("-x + sin(x)", "2", {}),
    ],
)
def test_means_of_models_of_no_family(drift, volatility, values):
    model = {"drift": drift, "volatility": volatility, "x0": 0.2} | values
    mean = evaluate(
        derivation(drift, volatility, False).mean("upper"), x=0.2, barrier=1, eps=1, **values
    )
    close(mean, built(model | {"barrier": 1}).mean(), 1e-9)


def test_the_mean_of_a_neuron_is_siegerts_integral():
    mean = derive("mu - x").mean("upper").subs({"eps": 1}).subs({"barrier": 2, "x": 0})
    (integral,), (mu, sigma) = mean.atoms(sympy.Integral), sympy.symbols("mu sigma")
    w, *limits = integral.limits[0]
    assert mean == sympy.sqrt(sympy.pi) * integral
    assert integral.function == sympy.exp(w**2) * sympy.erfc(w)
    assert limits == [(mu - 2) / sigma, mu / sigma]


def test_fixation_in_a_neutral_population():
    """The mean time is that of Kimura and Ohta."""
    both = derive("0", "all", volatility="sqrt(x*(1 - x))", lower=0, upper=1)
    p = 0.3
    close(evaluate(both.mean(), x=p), -2 * (p * np.log(p) + (1 - p) * np.log(1 - p)), 1e-12)
    assert both.hit_probability("upper") == sympy.Symbol("x")
    with pytest.raises(InputError, match=r"lower lies on an end.*laplace"):
        both.exact_transform()


@pytest.mark.parametrize(("drift", "zero"), [("v", "v"), ("1 - k*x", "k"), ("(1 + a)/(2*x)", "a")])
def test_a_value_at_which_a_closed_form_divides_by_zero(drift, zero):
    both, at = derivation(drift, None, True), {"x": 1, "a_": 0.5, "b_": 2, zero: 0}
    law = built({"drift": drift, "x0": 1, "lower": 0.5, "upper": 2, zero: 0})
    close(evaluate(both.mean(), eps=1, sigma=1, **at), law.mean(), 1e-9)
    close(evaluate(both.hit_probability(), eps=1, sigma=1, **at), law.lower.hit_probability(), 1e-9)


def test_a_pole_that_vanishes_is_no_end_and_a_removable_one_never_is():
    bessel, at = derive("a/x"), {"x": 1, "barrier": 2, "eps": 1, "sigma": 1, "a": 0}
    assert np.isnan(evaluate(bessel.mean("upper"), **at))
    assert np.isnan(evaluate(bessel.exact_transform("upper"), beta=1, **at))
    assert derive("sin(x)/x - x", "all").mean("upper").has(-sympy.oo)


@pytest.mark.parametrize("name", ["linear", "cir", "coulomb", "tanh", "mutation"])
def test_transforms_work_with_numpy_evalf_and_diff(name):
    (drift, volatility, *_), ((low, x, _), values) = MODELS[name], draw(name, 0)
    transform, values = (
        derivation(drift, volatility, False).exact_transform(),
        values | {"barrier": low},
    )
    law, betas = (
        built({"drift": drift, "volatility": volatility, "x0": x} | values),
        np.array([0.5, 3]),
    )
    with np.errstate(all="ignore"):
        found = sympy.lambdify(["beta", "x", *values], transform)(betas, x, *values.values())
    close(found, law.laplace(betas), 1e-9)
    at_start = transform.subs(values | {"beta": 3}).subs(
        "x", position := sympy.Symbol("x", real=True)
    )
    close(float(at_start.subs(position, x).evalf()), law.laplace(3), 1e-9)
    slope = float(at_start.diff(position).subs(position, x).evalf())
    ahead, behind = (float(at_start.subs(position, x + step).evalf()) for step in (1e-5, -1e-5))
    close(slope, (ahead - behind) / 2e-5, 1e-6)


def test_the_users_own_symbols_and_names_are_kept():
    y, rate = sympy.Symbol("X", real=True), sympy.Symbol("beta", positive=True)
    found = derive(-rate * y, "all")
    names = {"X", "barrier", "beta", "eps", "sigma"}
    assert {y, rate} <= found.mean().free_symbols
    assert {x.name for x in found.mean().free_symbols} == names
    assert {x.name for x in found.exact_transform().free_symbols} == names | {"s"}


@pytest.mark.parametrize(
    "drift", ["x - x^3", "1/x + x + 1", "sign(x)", "sin(x)", "1/(x^3 + k)", "a*coth(x)"]
)
def test_a_model_of_no_family_is_told_so(drift):
    with pytest.raises(InputError, match=r"parabola.*Bessel.*tanh.*laplace"):
        derive(drift, "all").exact_transform()


def test_other_refusals():
    for job, message in [
        (derive("v*t", "all").exact_transform, "depends on time.*laplace"),
        (derive("v*t", "all").mean, "depends on time"),
        (derive("v").hit_probability, "two barriers"),
        (derive("1/(x - cos(x))", "all").mean, "x - cos.*lower and upper"),
        (lambda: derive("v").mean("left"), '"lower" or "upper"'),
        (lambda: derive("1 - x", volatility="sqrt(x)").transform(1, "upper"), "ends behind"),
    ]:
        with pytest.raises(InputError, match=message):
            job()


@pytest.mark.parametrize(
    ("drift", "formulas", "values", "sides"),
    [
        ("m - sigma^2*x^2", {}, {"m": 0.4, "sigma": 0.7}, "lower upper"),
        ("k*t - x", {}, {"k": 2, "sigma": 1.6}, "lower upper"),
        ("v", {"barrier": "barrier + c*t^2"}, {"v": 0.3, "c": 0.2, "sigma": 0.7}, "lower upper"),
        ("k/(4 + x^2)", {}, {"k": 2, "sigma": 0.7}, "lower upper"),
        ("exp(-k*x)", {}, {"k": 0.5, "sigma": 0.7}, "lower upper"),
        ("r*x", {"volatility": "s*x"}, {"r": 0.3, "s": -0.6}, "lower upper"),
        ("m - x", {"volatility": "s*sqrt(x)"}, {"m": 0.8, "s": 0.6}, "lower"),
        ("r*x", {"volatility": "s*x^p"}, {"r": 0.3, "s": 0.6, "p": 1.5}, "upper"),
    ],
)
def test_the_series_for_a_side_is_that_of_the_module(drift, formulas, values, sides):
    series, values = derive(drift, 2, **formulas), values | {"eps": 0.3}
    weight = 1 if formulas else values["eps"]
    for side in sides.split():
        at = {"barrier": 0.8 if side == "lower" else 1.5} | values
        found = sum(
            evaluate(series.transform(i, side), x=1.1, beta=9, **at) * weight**i for i in range(3)
        )
        close(found, series.module().laplace(9, x0=1.1, check=False, **at), 1e-9)
        found = sum(
            evaluate(series.density(i, side), x=1.1, t=0.1, **at) * weight**i for i in range(2)
        )
        close(found, series.module().pdf(0.1, x0=1.1, order=1, check=False, **at), 1e-9)
