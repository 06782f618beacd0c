"""Fits whose arguments vary between trials, or depend on time."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

from fptd_sym import FirstExit, FirstPassage, InputError, fit

WEAR = {"x0": 0, "barrier": 1, "sigma": "s", "vary": {"v": "normal(mu, sv)"}}
CHOICE = {"time": "rt", "choice": "up"}


def wear_loglik(t, mu, sv, s):
    """The closed form for a normal drift."""
    variance = s**2 * t + sv**2 * t**2
    return np.sum(stats.norm.logpdf(1, mu * t, np.sqrt(variance)) - np.log(t))


def test_random_wear_agrees_with_its_closed_form():
    random = np.random.default_rng(0)
    t = random.wald(1 / random.normal(1, 0.25, 600), 1 / 0.3**2)
    result = fit("v", t, **WEAR)
    best = optimize.minimize(
        lambda p: -wear_loglik(t, *p), [1, 0.25, 0.3], method="Nelder-Mead", tol=1e-9
    )
    assert result.converged
    assert result.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert [result.params[name] for name in ("mu", "sv", "s")] == pytest.approx(best.x, rel=1e-4)
    assert "v ~ normal(mu, sv)" in str(result)
    law = pickle.loads(pickle.dumps(result)).law()
    assert law.logpdf(t).sum() == pytest.approx(result.loglik)


@pytest.mark.parametrize(
    "drawn",
    [
        {"vary": {"v": "normal(mu, spread)"}},
        {"vary": {"v": "lognormal(mu, spread)"}},
        {"vary": {}, "x0": "uniform(-spread, spread)"},
    ],
)
def test_a_spread_that_the_data_do_not_support_ends_on_0(drawn):
    t = np.random.default_rng(1).uniform(0.5, 1.5, 200)  # has less of a tail than any of these
    plain = {"x0": 0, "barrier": 1, "sigma": 0.5}
    result, without = fit("v", t, **plain | drawn), fit("v", t, **plain)
    assert result.converged
    assert result.params["spread"] == 0
    assert np.isnan(result.stderr["spread"])
    assert "on its lower bound" in str(result)
    assert result.loglik == pytest.approx(without.loglik, abs=1e-6)


@pytest.mark.slow
def test_the_full_model_of_decisions(tmp_path):
    model = {"lower": 0, "upper": "a", "x0": "uniform(a/2 - sz/2, a/2 + sz/2)"}
    model["delay"] = "uniform(t0, t0 + st)"
    truth = {"a": 1.4, "sz": 0.6, "t0": 0.3, "st": 0.2, "k": 2, "sv": 1}
    level = np.resize([0.3, 1], 500)
    law = FirstExit("v", v="normal(k*level, sv)", level=level, **model, **truth)
    rt, up = law.sample(random_state=2)
    data = {"rt": rt, "up": up, "level": level}
    result = fit("v", data, vary={"v": "normal(k*level, sv)"}, **model, **CHOICE)
    assert result.converged
    gain = result.loglik - np.where(up, law.upper.logpdf(rt), law.lower.logpdf(rt)).sum()
    assert 0 < 2 * gain < stats.chi2.isf(1e-3, len(truth))
    own = {name: result.params[name] for name in ("a", "sz", "k", "sv")}
    del model["delay"]
    expected = FirstExit("v", v="normal(k, sv)", **model, **own).upper.pdf(0.3)
    assert result.law(level=1).upper.pdf(0.3) == pytest.approx(expected)
    result.plot(tmp_path / "fit.png")


def test_collapsing_barriers(tmp_path):
    model, truth = (
        {"x0": 0, "lower": "-upper", "upper": "B*exp(-r*t)"},
        {"v": 1, "B": 1.2, "r": 0.8},
    )
    law = FirstExit("v", **model, **truth)
    rt, up = law.sample(400, random_state=3)
    result = fit("v", {"rt": rt + 0.2, "up": up}, delay="t0", **model, **CHOICE)
    assert result.converged
    assert [*result.params] == ["v", "B", "r", "t0"]
    assert all(abs(result.params[k] - x) < 4 * result.stderr[k] for k, x in truth.items())
    fitted, times = result.law(), rt + 0.2 - result.params["t0"]
    logs = np.where(up, fitted.upper.logpdf(times), fitted.lower.logpdf(times))
    assert logs.sum() == pytest.approx(result.loglik, abs=1e-3)
    result.plot(tmp_path / "fit.svg")


def test_a_drift_in_time_with_censoring():
    law = FirstPassage("a + b*t", x0=0, barrier=1, sigma=0.4, a=0.3, b=0.8)
    t = law.rvs(300, random_state=4)
    result = fit("a + b*t", {"t": t}, x0=0, barrier=1, sigma=0.4, deadline=1.6)
    assert result.converged
    assert result.loglik >= np.where(t < 1.6, law.logpdf(t), law.logsf(1.6)).sum()
    assert abs(result.params["b"] - 0.8) < 4 * result.stderr["b"]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"vary": {"w": "normal(m, s)"}}, "vary names w, which is in no formula"),
        ({"vary": {"v": "gamma(m, s)"}}, "v='gamma.*unknown distribution"),
        ({"vary": {"v": 3}}, "must give v a distribution"),
        ({"vary": {"v": "normal(v, s)"}}, "v is given in terms of itself"),
        ({"vary": {"v": "normal(m, -1)"}}, "v='normal.*standard deviation is negative"),
        ({"vary": {"x0": "uniform(0, s)"}}, "x0 is an argument of its own"),
        ({"vary": {"v": "normal(m, s)"}, "per": {"v": "up"}}, "give per a parameter"),
        ({"x0": "normal(0, s)"}, "x0='normal.*past.*uniform"),
        ({"sigma": "normal(1, 0.1)"}, "sigma='normal.*negative sigma"),
        ({"x0": "z + (1|subject)"}, "per.*PyMC"),
        ({"drift": "v + (1 | subject)"}, "per.*PyMC"),
        ({"x0": "t/10"}, "x0 cannot depend on the time t"),
        ({"sigma": "1 + t"}, "goes into volatility="),
        ({"drift": "normal(m, s)"}, "must stand alone.*vary"),
        ({"vary": {"v": stats.norm()}}, "must give v a distribution such as"),
        ({"lapse": "uniform(0, p)", "lapse_window": 2}, "lapse cannot vary"),
        ({"upper": "upper - t"}, "upper is given in terms of itself"),
        ({"upper": "t"}, "starts at x0"),
    ],
)
def test_refusals(given, reason):
    data = {"rt": [0.5, 0.7, 0.9], "up": [1, 0, 1]}
    with pytest.raises(InputError, match=reason):
        fit(data=data, **{"drift": "v", "x0": 0, "lower": -1, "upper": 1} | CHOICE | given)
