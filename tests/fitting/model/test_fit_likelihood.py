"""Fits beside likelihoods that are written out here, on SciPy's laws and textbook series."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from support import close

from fptd_sym import FirstExit, FirstPassage, fit

WALD = {"x0": 0, "barrier": 1, "sigma": "s"}
SIZE = 300
RANDOM = np.random.default_rng(0)
LOAD, WATCH, COIN = RANDOM.uniform(0, 1, (3, SIZE))
TIMES = RANDOM.wald(1 / (1 + LOAD), 4)


def wald(v, s):
    """The time at which v*t + s*W reaches 1."""
    return stats.invgauss(s**2 / v, scale=1 / s**2)


def agree(result, loglik):
    """A simplex from elsewhere finds the same maximum, and differences give the same errors."""
    ours, errors = (np.array(list(x.values())) for x in (result.params, result.stderr))
    options = {"xatol": 1e-5, "fatol": 1e-9}
    best = optimize.minimize(
        lambda p: -loglik(*p), ours * 0.98, method="Nelder-Mead", options=options
    )
    assert result.converged
    close(result.loglik, -best.fun, 0, atol=1e-7)
    close(result.aic, 2 * len(ours) + 2 * best.fun, 0, atol=1e-6)
    close(ours / errors, best.x / errors, 0, atol=1e-3)
    steps = np.diag(errors / 300)
    information = [
        [
            sum(-i * j * loglik(*ours + i * a + j * b) for i in (1, -1) for j in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    covariance = np.linalg.inv(information) * 4 * np.outer(errors, errors) / 300**2
    close(errors, np.sqrt(np.diag(covariance)), 1e-3)
    close(*(x / np.outer(errors, errors) for x in (result.covariance, covariance)), 0, atol=2e-3)


def test_plain_times_give_the_estimates_in_closed_form():
    result = fit("v", TIMES, **WALD)
    v, s = 1 / TIMES.mean(), np.sqrt(np.mean(1 / TIMES - 1 / TIMES.mean()))
    assert result.params == pytest.approx({"v": v, "s": s}, rel=1e-6)
    errors = {"v": s / np.sqrt(TIMES.sum()), "s": s / np.sqrt(2 * SIZE)}
    assert result.stderr == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize("role", ["event", "censored"])
def test_right_censoring(role):
    seen, t = TIMES < 2 * WATCH, np.minimum(TIMES, 2 * WATCH)
    data = {"t": t, "flag": seen == (role == "event"), "load": LOAD}
    result = fit("v + b*load", data, time="t", **{role: "flag"}, **WALD)

    def loglik(v, b, s):
        law = wald(v + b * LOAD, s)
        return np.where(seen, law.logpdf(t), law.logsf(t)).sum()

    agree(result, loglik)
    assert result.rows["right-censored"] == np.sum(~seen)


def test_left_censoring():
    early = TIMES < 0.5
    data = {"from": np.where(early, 0, TIMES), "to": np.where(early, 0.5, TIMES)}
    result = fit("v", data, time=("from", "to"), **WALD)
    agree(
        result, lambda *p: wald(*p).logpdf(TIMES[~early]).sum() + early.sum() * wald(*p).logcdf(0.5)
    )
    assert result.rows["left-censored"] == early.sum()


def test_intervals_with_counts():
    edges = np.array([0, 0.4, 0.6, 0.9, 1.3, np.inf])
    counts = np.histogram(TIMES, edges)[0]
    data = {"a": edges[:-1], "b": [*edges[1:-1], None], "n": counts}
    result = fit("v", data, time=("a", "b"), weights="n", **WALD)
    agree(result, lambda *p: counts @ np.log(np.diff(wald(*p).cdf(edges))))
    assert list(result.rows.values()) == [5, 1, 1, 3, 0]


def test_an_interval_far_in_the_tail():
    data = {"a": [*TIMES, 30], "b": [*TIMES, 31]}

    def loglik(*p):
        near, far = wald(*p).logsf([30, 31])
        assert near < -20  # so that a difference of the cdf has no digits left
        return wald(*p).logpdf(TIMES).sum() + near + np.log1p(-np.exp(far - near))

    agree(fit("v", data, time=("a", "b"), **WALD), loglik)


@pytest.mark.parametrize("cutoff", [np.inf, 1.4])
def test_late_entry_and_a_cutoff(cutoff):
    kept = (0.7 * WATCH < TIMES) & (cutoff > TIMES)
    entry, seen, t = 0.7 * WATCH[kept], TIMES[kept] < 1, np.minimum(TIMES[kept], 1)
    data = {"t": t, "seen": seen, "from": entry}
    result = fit("v", data, time="t", event="seen", entry="from", cutoff=cutoff, **WALD)

    def loglik(*p):
        law = wald(*p)
        chances = np.where(seen, law.pdf(t), law.cdf(cutoff) - law.cdf(t))
        return np.log(chances / (law.cdf(cutoff) - law.cdf(entry))).sum()

    agree(result, loglik)


def test_a_delay_and_lapses_with_censoring():
    t = np.where(COIN < 0.15, 3 * WATCH, 0.4 + TIMES)
    seen, t = t < 2.5, np.minimum(t, 2.5)
    options = {"delay": "t0", "lapse": "p", "lapse_window": 3, "time": "t", "event": "seen"}

    def loglik(v, s, t0, p):
        law = wald(v, s)
        passage = np.where(seen, law.pdf(t - t0), law.sf(t - t0))
        return np.log((1 - p) * passage + p * np.where(seen, 1 / 3, 1 - t / 3)).sum()

    agree(fit("v", {"t": t, "seen": seen}, **WALD, **options), loglik)


def test_groups_and_covariates_in_other_arguments():
    group = np.where(COIN < 0.5, "easy", "hard")
    data = {"t": TIMES, "kind": group, "load": LOAD}
    model = WALD | {"x0": "1 - exp(-c*load)"}
    result = fit("v", data, time="t", per={"v": "kind"}, **model)
    assert list(result.params) == ["v[easy]", "v[hard]", "s", "c"]

    def loglik(easy, hard, s, c):
        distance = np.exp(-c * LOAD)
        return wald(np.where(COIN < 0.5, easy, hard) / distance, s / distance).logpdf(TIMES).sum()

    agree(result, loglik)


def to_lower(t, v, width, start):
    """The density at 0 of a motion between 0 and width, and its mass after t, by sines."""
    k = np.arange(1, 60)[:, None] * np.pi / width
    rates = (v**2 + k**2) / 2
    terms = k / width * np.sin(k * start) * np.exp(-v * start - rates * t)
    return terms.sum(axis=0), (terms / rates).sum(axis=0)


def test_choices_with_a_deadline_an_interval_and_lapses():
    t, up = FirstExit("v", x0=0.9, lower=0, upper=2, v=1.5 * LOAD).sample(random_state=1)
    seen, t = t < 2, np.minimum(t, 2) + 0.3
    vague = seen & (COIN < 0.2)
    right = np.where(seen, t + 0.2 * vague, np.inf)
    data = {"a": t, "b": right, "key": np.where(seen, np.where(up, "R", "L"), ""), "load": LOAD}
    model = {"x0": "z", "lower": 0, "upper": "w", "delay": 0.25, "lapse": 0.05, "lapse_window": 4}
    result = fit("k*load", data, time=("a", "b"), choice="key", upper_choice="r", **model)

    def loglik(k, z, w):
        def sides(t):
            return np.array([to_lower(t, k * LOAD, w, z), to_lower(t, -k * LOAD, w, w - z)])

        now, later = sides(t - 0.25), sides(t - 0.05)
        exact = 0.95 * np.where(up, *now[::-1, 0]) + 0.05 / 8
        within = 0.95 * np.where(up, *(now - later)[::-1, 1]) + 0.05 * 0.2 / 8
        running = 0.95 * now[:, 1].sum(axis=0) + 0.05 * (1 - t / 4)
        return np.log(np.select([vague, seen], [within, exact], running)).sum()

    agree(result, loglik)
    assert result.rows["dropped"] == 0


def test_a_drift_in_the_state_against_the_laws_values():
    def law(v, b, s):
        return FirstPassage("v + b*u - x", x0=0, barrier=1, sigma=s, v=v, b=b, u=COIN.round())

    t = law(1, 0.5, 0.6).rvs(random_state=2)
    result = fit("v + b*u - x", {"t": t, "u": COIN.round()}, time="t", **WALD)
    agree(result, lambda *p: law(*p).logpdf(t).sum())


def test_a_volatility_gives_the_fit_of_the_logarithm():
    price = fit("mu*x", TIMES, x0=1, barrier=np.e, volatility="sigma*x")
    agree(price, lambda mu, s: wald(mu - s**2 / 2, s).logpdf(TIMES).sum())


DECIDED, UP = FirstExit("0.6", x0=0.9, lower=0, upper=2).sample(SIZE, 3)
RACE = {"x0": "z", "lower": 0, "upper": "w", "time": "t"}


def sides_of(t, v, z, w):
    """[lower or upper, density or mass after t]"""
    return np.array([to_lower(t, v, w, z), to_lower(t, -v, w, w - z)])


@pytest.mark.parametrize("code", [np.nan, -999, 0, "timeout"])
def test_signed_times_with_a_deadline_for_each_row(code):
    """Some of the late rows have no time, and the others one beyond their deadline."""
    deadline = 1 + 2 * WATCH
    late, t = deadline < DECIDED, np.where(UP, DECIDED, -DECIDED).astype(object)
    t[late & (COIN < 0.5)] = code
    result = fit("v", {"t": t, "end": deadline}, signed=True, missing=code, deadline="end", **RACE)

    def loglik(*p):
        now = sides_of(np.minimum(DECIDED, deadline), *p)
        return np.log(np.where(late, now[:, 1].sum(axis=0), np.where(UP, *now[::-1, 0]))).sum()

    agree(result, loglik)
    assert (result.rows["right-censored"], result.rows["dropped"]) == (late.sum(), 0)


@pytest.mark.parametrize(
    ("silent", "deadline", "entry", "lapse"),
    [("lower", np.inf, 0, 0), ("lower", 2, 0, 0.1), ("upper", np.inf, 0.2, 0.01)],
)
def test_a_silent_barrier(silent, deadline, entry, lapse):
    go = int(silent == "lower")
    responded = (go == UP) & (deadline > DECIDED)
    t = np.where(responded, DECIDED, np.nan)[~(responded & (entry > DECIDED))]
    options = {"silent": silent, "deadline": deadline, "entry": entry, "lapse_window": 8}
    result = fit("v", {"t": t}, lapse=lapse, **RACE | {"x0": 0.9}, **options)

    def loglik(v, w):
        up = np.expm1(-2 * v * 0.9) / np.expm1(-2 * v * w)

        def no_response(until):
            reached = (up if go else 1 - up) - sides_of(until, v, 0.9, w)[go, 1, 0] if until else 0
            return 1 - (1 - lapse) * reached - lapse * min(until, 8) / 16

        density = (1 - lapse) * sides_of(t[t > 0], v, 0.9, w)[go, 0] + lapse / 16
        silence = np.isnan(t).sum() * np.log(no_response(deadline))
        return np.log(density).sum() + silence - len(t) * np.log(no_response(entry))

    agree(result, loglik)


def test_a_fixed_group_and_an_empty_left_end():
    early, first = TIMES < 0.5, COIN < 0.5
    data = {"a": np.where(early, np.nan, TIMES), "b": np.maximum(TIMES, 0.5), "g": first}
    result = fit("v", data, time=("a", "b"), per={"v": "g"}, fixed={"v[1]": 1.2}, **WALD)
    assert result.params.pop("v[1]") == 1.2 and np.isnan(result.stderr.pop("v[1]"))

    def loglik(v, s):
        law = wald(np.where(first, 1.2, v), s)
        return np.where(early, law.logcdf(0.5), law.logpdf(TIMES)).sum()

    agree(replace(result, covariance=result.covariance[::2, ::2]), loglik)
