"""Nobody meets the divergence of the series in silence."""

import re
import warnings

import numpy as np
import pytest
from support import BESSEL, OU, arguments, close, law_of, module, random_model, series_cases

import fptd_sym


@series_cases
def test_the_horizon_is_safe_and_not_needlessly_short(case):
    top, call, law = len(case["series"]["pdf"]) - 1, arguments(case), law_of(case)
    generated = module(case["drift"], top)
    unit = ((call["x0"] - call["barrier"]) / call.get("sigma", 1)) ** 2

    def errors(t, order):
        return np.abs(
            np.expm1(generated.logpdf(t, order=order, check=False, **call) - law.logpdf(t))
        )

    for order in range(top + 1):
        for rtol, horizon in zip(
            [1e-2, 1e-4], generated.horizon(rtol=[1e-2, 1e-4], order=order, **call), strict=True
        ):
            if horizon > 0:
                last = min(horizon, 1e4 * unit)
                assert errors(np.geomspace(min(unit, last) / 200, last, 60), order).max() < 2 * rtol
            if horizon < 1e3 * unit:  # soon after it, the error is really there
                soon = np.geomspace(unit / 200, 2 * horizon or unit / 100, 60)
                assert errors(soon, order).max() > rtol / 4


@pytest.mark.parametrize("seed", range(24))
def test_no_value_is_five_percent_off_without_a_warning(seed):
    drift, model = random_model(seed)
    t = np.geomspace(0.01, 30, 12)
    true, generated = fptd_sym.FirstPassage(drift, **model).pdf(t), module(drift)
    for order in range(5):
        values = generated.pdf(t, order=order, check=False, **model)
        trusted = generated.error(t, order=order, **model) <= 0.01 * np.abs(values)
        close(values[trusted], true[trusted], 0.05)
        generated.pdf(t[trusted], order=order, **model)  # a warning would fail the test
        for time in t[np.abs(values - true) > 0.05 * true][:1]:
            with pytest.warns(generated.SeriesWarning):
                generated.pdf(time, order=order, **model)


@pytest.mark.parametrize("name", ["pdf", "logpdf", "cdf", "sf"])
@pytest.mark.parametrize("count", [3, 50_000])
def test_one_warning_says_from_when_and_what_to_use(name, count):
    ou, t = module("theta-x"), np.linspace(1, 60, count)
    with pytest.warns(ou.SeriesWarning) as caught:
        getattr(ou, name)(t, **OU)
    (warning,) = caught
    assert issubclass(warning.category, RuntimeWarning)
    assert warning.filename == __file__
    time, call = re.search(r"from t = (\S+) on.* use (.*)", str(warning.message)).groups()
    t = float(time)
    series, true = getattr(ou, name)(t, check=False, **OU), eval(call)
    miss = abs(series - true) if name == "logpdf" else abs(series / true - 1)
    assert 0.005 < miss < 0.02


def test_the_warning_names_the_observation_that_fails():
    with pytest.warns(RuntimeWarning, match="eps=3.0"):
        module("theta-x").pdf(1, **OU | {"eps": [0.1, 3]})


def test_transforms_and_the_short_time_form_are_guarded():
    with pytest.warns(RuntimeWarning, match="at s = 0.01"):
        module("theta-x").laplace([5, 0.01], **OU)
    with pytest.warns(RuntimeWarning, match="short_time_pdf"):
        module("1/(2*x)").short_time_pdf(1, **BESSEL)


def test_values_are_the_raw_series():
    ou, call = module("theta-x"), OU | {"check": False}
    assert ou.pdf(40, **call) < 0
    assert ou.logpdf(40, **call) == -np.inf
    assert ou.cdf(200, order=1, **call) > 1


def test_the_horizon_at_its_extremes():
    ou = module("theta-x")
    assert ou.horizon(order=0, **OU) == 0
    assert ou.horizon(rtol=1e-17, **OU) == 0
    assert ou.horizon(**OU | {"eps": 0}) == np.inf
    with pytest.raises(ValueError, match="rtol"):
        ou.horizon(rtol=0, **OU)


def test_rounding_at_a_high_order_is_guarded():
    """Here the terms that are left out are tiny, but those kept cancel to 1e-15 of their size."""
    generated = module("mu", 60)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        generated.pdf(1e-2, x0=1, mu=15)
    assert [warning.category for warning in caught] == [generated.SeriesWarning]


@pytest.mark.parametrize("name", ["pdf", "logpdf", "cdf", "sf"])
def test_diverging_terms_are_not_hidden_by_a_tiny_gaussian(name):
    model = {"x0": 0, "barrier": 1, "v": 1, "sigma": 0.15}
    true = fptd_sym.FirstPassage("v", **model)
    close(true.sf(1), 0.470246, 1e-5)
    with pytest.warns(RuntimeWarning, match="1% off[^-]*--order all --plain"):
        getattr(module("v"), name)(1, **model)
    assert module("v").error(1, **model) > true.pdf(1) / 2
    assert module("v").sf(0.01, **model) == 1  # and no warning, as no path can have arrived


@pytest.mark.parametrize("seed", range(12))
def test_at_low_noise_sf_is_right_or_warns_and_the_error_is_honest(seed):
    random, drift = np.random.default_rng(seed), ["v - k*x", "v + k/(1 + x^2)"][seed % 2]
    model = {"x0": 0, "barrier": 1, "v": random.uniform(-1, 5), "k": random.uniform(0, 1)}
    model["sigma"], order = 10 ** random.uniform(-1.5, 0), seed % 5
    true, generated = fptd_sym.FirstPassage(drift, **model), module(drift)
    for t in np.geomspace(0.02, 5, 8):
        with warnings.catch_warnings(record=True, action="always") as caught:
            survival = generated.sf(t, order=order, **model)
        assert caught or abs(survival / true.sf(t) - 1) < 0.05
        miss = abs(generated.pdf(t, order=order, check=False, **model) - true.pdf(t))
        assert miss < 10 * generated.error(t, order=order, **model) + 1e-12


def test_the_formula_for_all_times_is_not_offered_where_there_is_none():
    with pytest.warns(RuntimeWarning) as caught:
        module("v*t").pdf(50, x0=1, v=1)
        module("theta-x").laplace(0.01, **OU)
    assert [str(each.message).count("--plain") for each in caught] == [0, 0]
