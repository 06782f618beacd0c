"""What holds for every law, on seeded random models; and what FirstPassage refuses."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from scipy import stats
from support import OU, close, module, quadrature, random_model, x

import fptd_sym
from fptd_sym import FirstPassage
from fptd_sym.model.diffusion import read_model


def random_law(seed):
    drift, model = random_model(seed)
    volatility = [None, "sigma*sqrt(1 + x^2/4)"][seed // 3 % 2]
    return FirstPassage(drift, volatility=volatility, **model)


@pytest.mark.parametrize("seed", range(12))
def test_a_law_is_a_distribution(seed):
    law = random_law(seed)
    mass = law.hit_probability()
    levels = mass * np.array([1e-10, 1e-3, 0.3, 0.7, 0.999, 1 - 1e-7])
    quantiles = law.ppf(levels)
    close(law.cdf(quantiles), levels, 1e-9)
    close(law.sf(law.isf(1 - levels[1:-1])), 1 - levels[1:-1], 1e-9)
    parts = quadrature(law.pdf, quantiles)
    close(parts, np.diff(levels), 1e-8)
    close(parts.sum(), mass, 2e-7)
    t = np.geomspace(quantiles[0], quantiles[-1], 2000)
    assert np.all(law.pdf(t) > 0)
    assert np.all(np.diff(law.cdf(t)) >= 0)
    close(law.cdf(t) + law.sf(t), 1, 1e-13)
    close(law.hazard(t), law.pdf(t) / law.sf(t), 1e-12)
    samples = law.rvs(5000, random_state=seed)
    arrived = samples[np.isfinite(samples)]
    assert stats.binomtest(len(arrived), 5000, mass).pvalue > 1e-3
    assert stats.kstest(arrived, lambda t: law.cdf(t) / mass).pvalue > 1e-3


def test_samples_are_the_quantiles_of_their_uniforms():
    law = FirstPassage("theta-x", **OU)
    samples = law.rvs((300, 1000), random_state=3)
    close(law.cdf(samples), np.random.default_rng(3).random((300, 1000)), 2e-9)
    assert isinstance(law.rvs(), float)
    assert law.rvs(0).shape == (0,)
    assert law.rvs(random_state=np.random.RandomState(1)) == law.rvs(
        random_state=np.random.RandomState(1)
    )


@pytest.mark.parametrize("seed", range(6))
def test_shifting_scaling_and_mirroring_change_nothing(seed):
    drift, model = random_model(seed)
    law, h, t = FirstPassage(drift, **model), read_model(drift).drift, [0.05, 1, 6]
    for scale, shift in ((1, 1000), (sympy.Rational(1, 10**6), 0), (-1, 0), (-40, 7)):
        moved = {name: float(scale) * model[name] + shift for name in ("x0", "barrier")}
        moved["sigma"] = abs(float(scale)) * model["sigma"]
        other = FirstPassage(scale * h.xreplace({x: (x - shift) / scale}), **model | moved)
        close(other.pdf(t), law.pdf(t), 1e-9)
        close(other.hit_probability(), law.hit_probability(), 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_series_converges_at_its_order(seed):
    drift, model = random_model(seed)
    t = ((model["x0"] - model["barrier"]) / model["sigma"]) ** 2 * np.array([0.2, 0.5])
    misses = []
    for eps in (0.02, 0.01):
        call = model | {"eps": eps}
        series = [module(drift).pdf(t, order=n, check=False, **call) for n in range(3)]
        misses.append(np.abs(series - FirstPassage(drift, **call).pdf(t)).max(axis=1))
    close(np.log2(misses[0] / misses[1]), [1, 2, 3], 0, atol=0.2)


def test_edges_and_shapes():
    law, t = FirstPassage("x", x0=0.5), [-1, 0, np.inf, np.nan]
    mass = 2 * stats.norm.sf(0.5 * np.sqrt(2))
    close(law.pdf(t), [0, 0, 0, np.nan], 0)
    close(law.cdf(t), [0, 0, mass, np.nan], 1e-12)
    close(law.logsf(t), [0, 0, np.log1p(-mass), np.nan], 1e-12)
    close(law.ppf([0, 0.9, 1, np.nan]), [0, np.inf, np.inf, np.nan], 0)
    assert law.pdf([]).shape == law.ppf([]).shape == (0,)
    assert law.sf(np.ones((2, 3), int)).shape == (2, 3)
    assert isinstance(law.logcdf(1), float)


def test_removable_singularities_and_kinks_are_crossed():
    expected = FirstPassage("-x", x0=1, barrier=-1).pdf(2)
    close(FirstPassage("k/x - x", x0=1, barrier=-1, k=0).pdf(2), expected, 1e-10)
    close(FirstPassage("-x^2/sin(x)*tan(x)*cos(x)/x", x0=1, barrier=-1).pdf(2), expected, 1e-10)
    assert FirstPassage("-sin(x)/x", x0=1, barrier=0).pdf(1) > 0
    close(FirstPassage("-sqrt(x^2)", x0=-1, barrier=1).mean(), np.inf, 0)


def test_results_do_not_depend_on_threads_processes_or_earlier_calls():
    t = np.geomspace(0.01, 300, 16)
    expected = FirstPassage("theta-x", **OU).pdf(t)
    law = pickle.loads(pickle.dumps(FirstPassage("theta-x", **OU)))
    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(law.pdf, t[::-1]))[::-1], expected)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(pool.submit(law.pdf, t).result(), expected)
    np.testing.assert_array_equal(eval(repr(law)).pdf(t), expected)


@pytest.mark.parametrize(
    ("drift", "model", "message"),
    [
        ("theta-x", {"x0": 1}, "no value for theta"),
        ("theta-x", {"x0": 1, "thta": 0}, r"thta \(did you mean theta"),
        ("theta-x", {"x0": 1, "theta": np.nan}, "theta must be finite"),
        ("theta-x", {"x0": ["1"], "theta": 1}, "x0 must be"),
        ("-x", {"x0": 0}, "x0 must differ from barrier"),
        ("-x", {"x0": 1, "sigma": -1}, "sigma must be positive"),
        ("-x", {"x0": 1, "sigma": 2, "volatility": "x+1"}, "sigma has no effect"),
        ("log(x)", {"x0": 1, "barrier": -1}, "barrier = -1 is outside the state space"),
        ("log(x)", {"x0": -1, "barrier": 1}, "x0 = -1 is outside the state space"),
        ("1/(x-0.3)", {"x0": 1}, "at x = 0.3, between x0 and barrier"),
        ("1e-9/(x-0.3)^2", {"x0": 1}, "at x = 0.3, between x0 and barrier"),
        ("1/(x^2-2x+0.99999)", {"x0": 0, "barrier": 2}, "between x0 and barrier"),
        ("tan(x)", {"x0": 2}, "at x = 1.57079"),
        ("1", {"x0": 1, "barrier": -1, "volatility": "x^2"}, "volatility is zero, at x = 0"),
        ("1", {"x0": 1, "volatility": "nu", "nu": 0}, "volatility is zero"),
    ],
)
def test_invalid_models_are_named(drift, model, message):
    with pytest.raises(fptd_sym.InputError, match=message):
        FirstPassage(drift, **model)


def test_invalid_calls_are_named():
    law = FirstPassage("theta-x", **OU)
    for call, message in [
        (lambda: law.ppf(1.5), "between 0 and 1"),
        (lambda: law.pdf("soon"), "t must be a real number"),
        (lambda: law.moment(-1), "whole number"),
        (lambda: law.rvs(-3), "size"),
    ]:
        with pytest.raises(fptd_sym.InputError, match=message):
            call()


def test_what_is_out_of_reach_is_refused_and_the_law_lives_on():
    law = FirstPassage("sin(x)", x0=1)
    with pytest.raises(fptd_sym.AccuracyError, match="near t ="):
        law.pdf(1e14)
    assert law.pdf(1) == FirstPassage("sin(x)", x0=1).pdf(1)
    with pytest.raises(fptd_sym.AccuracyError, match="varies too quickly"):
        FirstPassage("sin(1e6*x)", x0=1)
