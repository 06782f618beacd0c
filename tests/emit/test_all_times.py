"""The formula for all times in NumPy, against the true law and closed forms."""

import json
import re
import tracemalloc
import warnings

import all_times_study as study
import numpy as np
import pytest
from ports import PORTS
from scipy import stats
from support import CASES, ROOT, arguments, close, entries

import fptd_sym
from fptd_sym import FirstExit, FirstPassage, InputError, derive
from fptd_sym.emit.loading import load

LEAKY = PORTS[0].numpy
WORKLOAD = json.loads((ROOT / "benchmarks/workload.json").read_text())
FUNCTIONS = ("pdf", "cdf", "sf")


def formula(drift, **formulas):
    return load(derive(drift, "all", **formulas).source(plain=True))


@pytest.mark.parametrize("entry", entries("decisions"), ids=lambda entry: entry["name"])
def test_decisions_are_met_at_all_times(entry):
    law = FirstExit(**entry["model"])
    # The modes cannot resolve a side whose chance is near the square of the rounding error.
    likely = [side for side in (0, 1) if [law.lower, law.upper][side].hit_probability() > 1e-20]
    assert study.compare(entry["model"], (None, *likely)).is_met
    assert study.compare(entry["model"]).largest_error < study.WRONG


def test_nine_of_eleven_ordinary_models_are_met_and_the_others_are_not_wrong():
    outcomes = [study.compare(entry["model"]) for entry in WORKLOAD]
    assert sum(outcome.is_met for outcome in outcomes) >= 9
    assert max(outcome.largest_error for outcome in outcomes) < study.MET


@pytest.mark.parametrize("seed", range(len(study.FAMILIES) + 8))
def test_a_slice_of_the_study(seed):
    outcome = study.try_seed(seed)
    assert outcome.largest_error < study.WRONG
    assert outcome.is_met or study.FAMILIES[seed % len(study.FAMILIES)] != study.leaky_decisions


@pytest.mark.parametrize(
    "model",
    [
        # Paths that get behind the far end come back from a deep well, or from a reflecting end.
        {"drift": "-1.83 - 0.138*x", "x0": 0, "barrier": 0.965, "sigma": 0.8},
        {"drift": "1.2*(0.005 - x)", "volatility": "0.25*sqrt(x)", "x0": 0.16, "barrier": 0.42},
        {"drift": "1/4", "volatility": "sqrt(x)", "x0": 0.5, "barrier": 1},  # whose V is 0
        {"drift": "1e-5 - x", "volatility": "sqrt(x)", "x0": 0.5, "barrier": 1},
        {"drift": "1e-6/(x^3 + 1) - x", "x0": 0, "barrier": 1},
        # Both grids miss the slowest rate, a spike, or a pole beside the barrier.
        {"drift": "5.3*exp(-((x - 4.8)/0.86)^2) - 0.3 - 0.023*x", "x0": 1.1, "barrier": 0},
        {"drift": "exp(-((x - 0.945)/0.007)^2) - 1.9", "x0": 1.4, "lower": 0, "upper": 3.76},
        {"drift": "2*exp(-(x - 5)^2/0.01)", "x0": 1, "barrier": 0},
        {"drift": "1e-6 + 0.01*exp(-(x - 20)^2/0.16)", "x0": 1, "barrier": 0},
        {"drift": "-1.118/x", "x0": 2.43, "barrier": 0.205},
        {"drift": "1e7 + 1 - x", "x0": 1e7, "barrier": 1e7 + 1},
    ],
    ids=lambda model: model["drift"],
)
def test_hard_models_are_right_or_withheld(model):
    assert study.compare(model).largest_error < 1e-4


@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_the_reference_values_are_met_or_withheld(case):
    try:
        own = formula(case["drift"], volatility=case.get("volatility"))
    except InputError as problem:
        assert "not smooth" in str(problem)
        return
    with warnings.catch_warnings(action="ignore"):
        found = np.array(
            [getattr(own, f)(case["exact"]["t"], **arguments(case)) for f in FUNCTIONS]
        )
    true, returned = np.array([case["exact"][f] for f in FUNCTIONS]), ~np.isnan(found)
    close(found[returned], true[returned], 1e-4)


@pytest.mark.parametrize("v", [0, 1e-3, 1, 300, -2])
def test_a_constant_drift_is_exact_into_both_tails(v):
    t, model = np.geomspace(1e-6, 1e6, 25), {"x0": 0, "barrier": 1, "v": v}
    exact = -np.log(2 * np.pi * t**3) / 2 - (1 - v * t) ** 2 / (2 * t)
    close(formula("v").logpdf(t, **model), exact, 1e-12, atol=1e-11)
    arrived = stats.norm.cdf((v * t - 1) / t**0.5) + np.exp(
        2 * v + stats.norm.logcdf(-(v * t + 1) / t**0.5)
    )
    close(formula("v").cdf(t, **model), arrived, 1e-7, atol=1e-290)


@pytest.mark.parametrize(
    ("drift", "volatility", "ends"),
    [
        ("0.1*x", "-0.3*x", {"x0": 1, "barrier": 1.5}),
        ("-x*log(x)", "x/2", {"x0": 1, "barrier": 0.5}),
        ("1 - 2*x + x*(1 - x)", "sqrt(x*(1 - x)/2)", {"x0": 0.3, "barrier": 0.7}),
        ("-2*x", "sqrt(2 + x + x^2)", {"x0": 0, "barrier": 1}),
        ("4*x*(1 - x)", "sqrt(x*(1 - x))", {"x0": 0.1, "barrier": 0.9}),
        ("3 - x", "sqrt(x^2 + x)/2", {"x0": 2, "barrier": 3}),
        ("0.1", "x*(1 - x)", {"x0": 0.5, "lower": 0.2, "upper": 0.9}),
        ("-x", "1 + x^2", {"x0": 0, "lower": -2, "upper": 1}),
        ("-x", "exp(x/4)", {"x0": 0, "lower": -2, "upper": 1}),
        ("1", "1/cosh(x)", {"x0": 0, "lower": -1, "upper": 1}),
        ("1", "x*log(x)", {"x0": 3, "lower": 2, "upper": 4}),
        ("-tan(x)*3", None, {"x0": 0, "barrier": 0.5}),
    ],
)
def test_changes_of_state(drift, volatility, ends):
    assert study.compare({"drift": drift, "volatility": volatility} | ends).is_met


def test_limits_shapes_and_broadcasting():
    model = {"x0": 0.2, "B": 1, "k": 2}
    t, v, at_upper = np.array([-1, 0, 1e-9, 0.4, 3, np.inf, np.nan]), [[1], [-2]], [1, 0] * 3 + [1]
    law = FirstExit("v - k*x", lower="-B", upper="B", v=v, **model)
    for name in (*FUNCTIONS, "logpdf"):
        sides = np.where(at_upper, getattr(law.upper, name)(t), getattr(law.lower, name)(t))
        close(getattr(LEAKY, name)(t, at_upper, v=v, **model), sides, 1e-7)
        close(getattr(LEAKY, name)(t, v=v, **model), getattr(law, name)(t), 1e-7)
        assert isinstance(getattr(LEAKY, name)(1, True, v=1, **model), float)
        assert getattr(LEAKY, name)([], v=1, **model).shape == (0,)


def test_a_value_does_not_depend_on_the_others_in_its_call():
    t, model = np.geomspace(1e-3, 30, 3000), {"x0": 0, "barrier": 1, "a": 0.3}
    for function in (formula("a - x").pdf, formula("a - x").cdf):
        close(function(t, **model)[::700], [function(x, **model) for x in t[::700]], 1e-12)


def test_many_times_take_little_memory():
    t = np.linspace(0.001, 5, 100_000)
    tracemalloc.start()
    LEAKY.logpdf(t, True, **PORTS[0].values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * t.nbytes + 4e6


@pytest.mark.parametrize("name", [*FUNCTIONS, "logpdf"])
def test_an_inaccurate_value_is_nan_with_one_warning(name):
    own, model = formula("(30 - x)/10"), {"x0": 0, "barrier": 20, "sigma": [[2.5], [0.3]]}
    with pytest.warns(RuntimeWarning, match=f"{name} is NaN for 2 .* 11.*--order all") as caught:
        values = getattr(own, name)([11, 12], **model)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(values).tolist() == (own.error([11, 12], **model) > 1e-4).tolist()
    true = FirstPassage("(30 - x)/10", x0=0, barrier=20, sigma=2.5)
    close(values[0], getattr(true, name)([11, 12]), 1e-7)


@pytest.mark.parametrize(
    ("drift", "formulas", "values", "message"),
    [
        ("-x", {}, {"x0": 0}, "x0 off the barrier; got x0, barrier, eps, sigma = .0"),
        ("-x", {}, {"x0": 1, "sigma": [1, -1]}, "sigma > 0"),
        ("-k*x", {}, {"x0": 1, "k": np.nan}, "finite"),
        ("-x", {"lower": "-B", "upper": "B"}, {"x0": 2, "B": 1}, "between the barriers"),
        ("-x", {"lower": "-1", "upper": "1"}, {"x0": 0, "at_upper": 2}, "true or false"),
        ("1/(x - 1/3)", {}, {"x0": 1}, "singular.*--order all"),
        ("1", {"volatility": "sqrt(x)"}, {"x0": 1}, "singular"),
        ("1", {"volatility": "x^2"}, {"x0": 1, "barrier": -1.01}, "singular"),
        ("1", {"volatility": "x^3"}, {"x0": -1, "barrier": -2}, "singular"),
        ("1", {"volatility": "x^p"}, {"x0": 1, "barrier": 2, "p": 1}, "singular"),
        ("1", {"volatility": "s"}, {"x0": 1, "s": 0}, "singular"),
    ],
)
def test_invalid_arguments_are_refused(drift, formulas, values, message):
    with pytest.raises(ValueError, match=message):
        formula(drift, **formulas).pdf(1, **values)


@pytest.mark.parametrize("port", PORTS, ids=lambda port: port.name)
def test_the_models_of_the_other_languages(port):
    for side in port.sides:
        for name in FUNCTIONS:
            close(port.expected(name, side), getattr(port.law(side), name)(port.times), 1e-7)


def test_the_file_is_short_and_begins_with_the_model_and_both_formulas():
    source = PORTS[0].derivation.source(plain=True)
    assert source == PORTS[0].derivation.source(language="NumPy")
    assert len(source.splitlines()) < 300
    assert max(map(len, source.splitlines())) <= 100
    assert re.search(r"(?s)dX = .*early: .*late: .*Example", LEAKY.__doc__)
    assert np.all(eval(re.search("Example: (.*)", source)[1], vars(LEAKY)) > 0)
    assert "fptd_sym" not in source


@pytest.mark.parametrize("language", [None, "jax", "r", "stan"])
@pytest.mark.parametrize(
    ("drift", "formulas", "cause"),
    [
        ("v*t", {}, "time t"),
        ("v", {"barrier": "1 + t"}, "time t"),
        ("-sign(x)", {}, r"sign\(x\) is not smooth"),
        ("v", {"volatility": "1 + abs(x)"}, r"abs\(x\) is not smooth"),
        ("0", {"volatility": "sqrt(x*(1 - x))", "lower": 0, "upper": 1}, "singular point"),
        ("v", {"volatility": "1 + x*exp(x)"}, "closed form"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(tmp_path, drift, formulas, cause, language):
    with pytest.raises(InputError, match=f"{cause}.*--order all without --plain"):
        derive(drift, "all", **formulas).write(tmp_path / "new", plain=True, language=language)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("drift", "volatility"),
    [
        ("s*x*(1 - x) + u*(1 - x) - w*x", "sqrt(x*(1 - x)/(2*N))"),
        ("mu", "nu*exp(k*x)"),
        ("-x", "sqrt(a*x^2 + b*x + c)"),
        ("a/x", None),
    ],
)
def test_the_example_runs_where_late_times_may_be_withheld(drift, volatility):
    own = formula(drift, volatility=volatility)
    assert np.all(eval(re.search("Example: (.*)", own.__doc__)[1], vars(own)) > 0)


def test_languages_and_names_are_checked(tmp_path):
    everything = derive("-x", "all")
    for job, message in [
        (lambda: everything.source(language="julia"), "known: numpy, jax, r, stan"),
        (lambda: fptd_sym.derive("-x").source(language="r"), "Leave out --order.*--language"),
        (lambda: everything.write(tmp_path, "jax", language="jax"), "would hide"),
        (lambda: everything.write(tmp_path, "a_", language="stan"), "cannot begin or end"),
    ]:
        with pytest.raises(InputError, match=message):
            job()


@pytest.mark.parametrize(("language", "suffix"), [("r", ".R"), ("stan", ".stanfunctions")])
def test_only_our_own_files_are_replaced(tmp_path, language, suffix):
    everything = derive("-x", "all")
    for _ in range(2):
        code, document = everything.write(tmp_path, "ou", language=language)
    assert (code.name, document.name) == ("ou" + suffix, "ou.tex")
    code.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        everything.write(tmp_path, "ou", language=language)
