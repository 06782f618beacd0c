"""No starting values are needed, and a result says when it is not to be trusted."""

import sys

import numpy as np
import pytest
from support import close

from fptd_sym import AccuracyError, FirstExit, FirstPassage, fit
from fptd_sym.fitting.model.likelihood import LogLikelihood
from fptd_sym.fitting.search import watch

WALD = {"x0": 0, "barrier": 1, "sigma": "s"}
TIMES = np.random.default_rng(0).wald(1, 4, 300)
GROUP = np.resize(["a", "b"], 300)


@pytest.mark.parametrize("seed", range(5))
def test_units_and_order_change_nothing(seed):
    random = np.random.default_rng(seed)
    load = random.uniform(0, 1, 200)
    t = 0.3 + random.wald(1 / (1 + load), 4)
    hour, metre, volt = 10 ** random.uniform(-6, 6, 3)
    order, sign = random.permutation(200), random.choice([-1, 1])
    plain = fit("v + b*u", {"t": t, "u": load}, time="t", delay="d", **WALD)
    data = {"t": t[order] * hour, "u": (load[order] + 500) * volt}
    other = fit("v + b*u", data, time="t", delay="d", x0=0, barrier=sign * metre, sigma="s")
    assert other.converged
    close(other.loglik + 200 * np.log(hour), plain.loglik, 0, atol=1e-6)
    units = {"b": sign * metre / hour / volt, "s": metre / hour**0.5, "d": hour}
    for name, unit in units.items():
        close(other.params[name] / unit, plain.params[name], 0, atol=plain.stderr[name] / 1000)
        close(other.stderr[name] / abs(unit), plain.stderr[name], 1e-3)


HEAT = np.resize([300.0, 330.0, 360.0], 300)
MODELS = [
    ("A*exp(-Q/heat)", {"barrier": 1, "sigma": "s"}, {"A": 1e4, "Q": 5000, "s": 0.02}),
    ("A*heat^n", {"barrier": 1, "sigma": "s"}, {"A": 1e-8, "n": 3, "s": 0.1}),
    ("k*(m - x)", {"barrier": 1, "sigma": "s"}, {"k": 2, "m": 1.3, "s": 0.3}),
    ("(m - x)/tau", {"barrier": 20, "sigma": 30}, {"m": 22, "tau": 0.02}),
    ("v", {"barrier": 1, "reflect_at": "w"}, {"v": 0.2, "w": -0.3}),
    ("v", {"lower": "a", "upper": 0.08, "sigma": 0.1}, {"v": -0.2, "a": -0.04}),
]


@pytest.mark.parametrize(("drift", "model", "truth"), MODELS, ids=[each[0] for each in MODELS])
def test_the_search_does_as_well_as_one_from_the_truth(drift, model, truth):
    numbers = {key: truth.get(value, value) for key, value in model.items()}
    numbers |= {name: x for name, x in truth.items() if name not in model.values()}
    numbers |= {"heat": HEAT} if "heat" in drift else {}
    if "lower" in model:
        t, up = FirstExit(drift, x0=0, **numbers).sample(300, 0)
        options = {"data": {"t": t, "up": up}, "choice": "up"}
    else:
        options = {"data": {"t": FirstPassage(drift, x0=0, **numbers).rvs(300, 0), "heat": HEAT}}
    alone, helped = (fit(drift, x0=0, time="t", guess=g, **model, **options) for g in (None, truth))
    assert alone.converged
    assert alone.loglik > helped.loglik - 1e-6


def test_many_rows_are_all_used():
    t = 0.2 + np.random.default_rng(1).wald(1, 4, 30_000)
    result = fit("v", t, delay="d", **WALD)
    t -= result.params["d"]
    assert result.converged
    close(result.params["v"], 1 / t.mean(), 1e-6)
    close(result.params["s"] ** 2, np.mean(1 / t - 1 / t.mean()), 1e-6)


def test_counts_are_repeated_rows():
    counts = np.resize([3, 0, 1], 300)
    weighted = fit("v", {"t": TIMES, "n": counts}, time="t", weights="n", **WALD)
    repeated = fit("v", np.repeat(TIMES, counts), **WALD)
    close(weighted.loglik, repeated.loglik, 1e-10)
    close(weighted.covariance.diagonal(), repeated.covariance.diagonal(), 1e-3)
    assert "100 with a weight of 0" in str(weighted)


def test_a_point_that_the_law_refuses_does_not_end_the_fit(monkeypatch):
    expected, honest, calls = fit("v", TIMES, **WALD), LogLikelihood.with_scores, []

    def refusing(self, point):
        calls.append(point)
        if len(calls) in (2, 4):
            raise AccuracyError("too hard")
        return honest(self, point)

    monkeypatch.setattr(LogLikelihood, "with_scores", refusing)
    result = fit("v", TIMES, guess={"v": 3, "s": 0.2}, **WALD)
    assert result.converged
    assert result.params == pytest.approx(expected.params, rel=1e-5)


def test_the_edge_of_a_jump_in_the_noise_is_fitted():
    """The law has no derivative there."""
    model = {"x0": 0, "barrier": 1, "volatility": "0.3 + 0.5*step(x - c)"}
    t = FirstPassage("1", c=0.6, **model).rvs(400, 0)
    result = fit("1", t, **model)
    c, error = result.params["c"], result.stderr["c"]
    around = [FirstPassage("1", c=c + k * error / 10, **model).logpdf(t).sum() for k in (-1, 1)]
    close(result.loglik - np.array(around), 0.005, 0.05)


def test_a_bound_is_marked_and_the_rest_is_fitted_given_it():
    result, fixed = fit("v", TIMES, bounds={"v": (None, 0.8)}, **WALD), fit(0.8, TIMES, **WALD)
    assert result.converged
    assert result.params == pytest.approx({"v": 0.8, **fixed.params}, rel=1e-6)
    assert result.stderr == pytest.approx({"v": np.nan, **fixed.stderr}, rel=1e-3, nan_ok=True)
    assert "on its upper bound" in str(result)


def test_a_delay_and_a_lapse_rest_on_zero():
    t = np.random.default_rng(0).exponential(1, 300)
    delayed = fit("v", t, delay="d", **WALD)
    lapsing = fit("v", TIMES, lapse="p", lapse_window=100, **WALD)
    assert delayed.params["d"] == lapsing.params["p"] == 0
    assert delayed.converged and lapsing.converged


@pytest.mark.parametrize("drift", ["v", "v - x/2"])
def test_parameters_that_cannot_be_told_apart_are_named(drift):
    free = fit(drift, TIMES + 0.5, x0=0, barrier="a", sigma="s", delay="d")
    fixed = fit(drift, TIMES + 0.5, x0=0, barrier="a", delay="d")
    assert fixed.converged and not free.converged
    assert "cannot tell v, s and a apart; fix one of them" in free.notes[0]
    assert np.isnan([free.stderr[name] for name in "vsa"]).all()
    close(free.loglik, fixed.loglik, 0, atol=1e-5)
    close(free.stderr["d"], fixed.stderr["d"], 1e-2)


def test_a_misspelled_covariate_is_pointed_out():
    result = fit("v + b*laod", {"t": TIMES, "load": TIMES[::-1]}, time="t", **WALD)
    assert not result.converged
    assert "laod was fitted, since it is no column; did you mean 'load'?" in result.notes


def test_a_group_without_events_has_no_estimate():
    data = {"t": TIMES, "seen": GROUP == "a", "g": GROUP}
    result = fit("v", data, time="t", event="seen", per={"v": "g"}, **WALD)
    assert not result.converged
    assert np.isnan(result.stderr["v[b]"]) and "No row of v[b] has an event" in result.notes[0]


def test_a_group_of_one_row_has_one():
    data = {"t": TIMES, "g": ["c", *GROUP[1:]]}
    result = fit("v", data, time="t", per={"v": "g"}, **WALD)
    close(result.params["v[c]"], 1 / TIMES[0], 1e-5)
    close(result.stderr["v[c]"], result.params["s"] / TIMES[0] ** 0.5, 1e-3)


def test_a_likelihood_without_a_maximum_does_not_converge():
    for count in (5, 9):
        result = fit("v", [1.0] * count, **WALD)
        assert not result.converged and np.isnan(result.covariance).all()
        assert "NOT CONVERGED" in str(result)


def test_a_time_limit_gives_the_best_point_so_far():
    result = fit("v - k*x", TIMES, time_limit=1e-9, **WALD)
    assert not result.converged and "time limit" in result.notes[0]
    assert np.isnan([*result.stderr.values()]).all()
    close(result.loglik, result.law().logpdf(TIMES).sum(), 1e-9)


def test_the_remedy_for_a_sum_of_effects_works():
    data = {"t": TIMES, "g": GROUP, "h": np.resize(["p", "q", "r"], 300)}
    options = {"time": "t", "per": {"v": "g", "u": "h"}, **WALD}
    free, held = (fit("v + u", data, fixed=each, **options) for each in (None, {"u[p]": 0}))
    assert "fixed, such as u[p] at 0" in free.notes[0]
    assert held.converged and held.params["u[p]"] == 0
    close([held.loglik, held.aic], [free.loglik, free.aic - 2], 0, atol=1e-5)


def test_a_far_point_that_fits_as_well_is_mentioned():
    """Near its threshold, a leaky neuron fires almost as one without a leak."""
    t = FirstPassage("1.6 - 2*x", x0=0, barrier=1, sigma=0.5).ppf(np.arange(0.5, 1000) / 1000)
    result = fit("v - k*x", t, **WALD)
    assert result.converged
    assert "fits nearly as well" in result.notes[0]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_alone(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(watch, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    fit("v", TIMES, **WALD)
    shown = capsys.readouterr().err
    assert ("log-likelihood" in shown and shown.endswith("\r\x1b[K")) if is_terminal else not shown
