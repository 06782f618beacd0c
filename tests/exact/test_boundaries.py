"""Two barriers, walls, singular ends and kinks."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.special import gammaincc
from support import built, close, entries, random_model, x

from fptd_sym import FirstExit, FirstPassage, InputError
from fptd_sym.model.diffusion import read_model

SIDES = [
    pytest.param(entry, side, id=f"{entry['name']} {side}")
    for entry in entries("boundaries")
    for side in ("lower", "upper", "barrier")
    if side in entry
]


@pytest.mark.parametrize(("entry", "side"), SIDES)
def test_reference_values(entry, side):
    law, expected = built(entry["model"], side), entry[side]
    close(law.pdf(entry["t"]), expected["pdf"], 1e-8)
    close(law.cdf(entry["t"]), expected["cdf"], 1e-8)
    close(law.hit_probability(), expected["probability"], 1e-8)
    if "conditional_mean" in expected:
        close(law.conditional().mean(), expected["conditional_mean"], 1e-8)


@pytest.mark.parametrize("entry", entries("published_exits"), ids=lambda entry: entry["method"])
def test_published_values(entry):
    method = getattr(built(entry["model"], entry.get("side")), entry["method"])
    close(method(entry["at"], **entry.get("keywords", {})), entry["value"], entry["rtol"])


def random_exit(seed):
    drift, model = random_model(seed)
    barrier, start = model.pop("barrier"), model["x0"]
    lower, upper = sorted([barrier, start + (start - barrier) * (0.3 + seed % 4)])
    model |= {"lower": lower, "upper": upper, "eps": 10 * model["eps"]}
    return drift, model | {"volatility": [None, "sigma*sqrt(1 + x^2/4)"][seed // 3 % 2]}


@pytest.mark.parametrize("seed", range(6))
def test_the_sides_make_up_the_whole(seed):
    drift, model = random_exit(seed)
    law = FirstExit(drift, **model)
    sides, t = (law.lower, law.upper), law.ppf([1e-9, 0.2, 0.9, 1 - 1e-9])
    chances = np.array([side.hit_probability() for side in sides])
    close(chances.sum(), 1, 1e-13)
    assert law.hit_probability() == 1
    close(sum(side.pdf(t) for side in sides), law.pdf(t), 1e-13)
    close(law.cdf(t), [1e-9, 0.2, 0.9, 1 - 1e-9], 1e-9)
    close(law.lower.sf(t), 1 - law.lower.cdf(t), 1e-12)
    close(chances @ [side.conditional().sf(t) for side in sides], law.sf(t), 1e-10)
    close(chances @ [side.conditional().moment(3) for side in sides], law.moment(3), 1e-12)
    close(law.expect(lambda t: t * t), law.var() + law.mean() ** 2, 1e-9)
    close(law.decay_rate(), law.upper.decay_rate(), 1e-11)
    close(law.laplace(0.7), law.laplace(0.7, until=1e9), 1e-10)
    assert law.lower.mean() == np.inf


@pytest.mark.parametrize("seed", range(4))
def test_samples_follow_the_law_on_each_side(seed):
    drift, model = random_exit(seed)
    law = FirstExit(drift, **model)
    times, at_upper = law.sample(4000, random_state=seed)
    assert stats.binomtest(int(at_upper.sum()), 4000, law.upper.hit_probability()).pvalue > 1e-3
    assert stats.kstest(times, law.cdf).pvalue > 1e-3
    for side, taken in ((law.lower, ~at_upper), (law.upper, at_upper)):
        assert not taken.any() or stats.kstest(times[taken], side.conditional().cdf).pvalue > 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_mirroring_swaps_the_sides(seed):
    drift, model = random_exit(seed)
    states = {"x0": -model["x0"], "lower": -model["upper"], "upper": -model["lower"]}
    law = FirstExit(drift, **model)
    mirrored = FirstExit(-read_model(drift).drift.xreplace({x: -x}), **model | states)
    for name in ("logpdf", "logcdf", "logsf"):
        close(
            getattr(law.lower, name)([0.01, 1, 9]),
            getattr(mirrored.upper, name)([0.01, 1, 9]),
            1e-9,
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_distant_barrier_or_wall_changes_nothing(seed):
    a, k, level = np.random.default_rng(seed).uniform(0.3, 1.5, 3)
    model, t = {"drift": "a - k*x^3", "a": a, "k": k, "x0": 0}, [0.02, 1, 30]
    alone = FirstPassage(barrier=level, **model)
    for law in (
        FirstPassage(barrier=level, reflect_at=-9, **model),
        FirstPassage(barrier=level, reflect_at=-np.inf, **model),
        FirstExit(lower=-9, upper=level, **model).upper.conditional(),
        FirstExit(lower=-np.inf, upper=level, **model),
    ):
        close(
            [*law.logpdf(t), *law.logsf(t), law.mean()],
            [*alone.logpdf(t), *alone.logsf(t), alone.mean()],
            1e-9,
        )


@pytest.mark.parametrize("seed", range(4))
def test_a_wall_at_the_centre_of_a_symmetric_model_is_two_barriers(seed):
    a, b, start = np.random.default_rng(seed).uniform([-3, -3, 0], [3, 3, 1]) * [1, 1, seed % 2]
    model = {"drift": "a*x + b*sign(x)", "volatility": "1 + x^2", "a": a, "b": b, "x0": start}
    both, walled = (
        FirstExit(lower=-1, upper=1, **model),
        FirstPassage(barrier=1, reflect_at=0, **model),
    )
    for name in ("logpdf", "logsf", "hazard"):
        close(getattr(both, name)([0.01, 1, 40]), getattr(walled, name)([0.01, 1, 40]), 1e-9)
    close(both.stats("mvsk"), walled.stats("mvsk"), 1e-9)


@pytest.mark.parametrize("start", [1e-4, 0.3, 0.9999])
@pytest.mark.parametrize("v", [0, 1.5, -40, 3000])
def test_the_closed_form_agrees_with_the_engine_on_both_sides(start, v):
    model = {"x0": start, "lower": 0, "upper": 1, "v": v}
    closed, general = FirstExit("v", **model), FirstExit("v + k*x", k=0, **model)
    t = np.array([1e-6, 0.02, 0.29, 0.31, 900]) / (1 + abs(v) / 100)
    for name in ("logpdf", "logcdf", "logsf"):
        for side in ("lower", "upper"):
            one, other = (getattr(getattr(law, side), name)(t) for law in (closed, general))
            assert np.isfinite(one).all()
            close(one, other, 1e-9, atol=1e-300 if name != "logpdf" else 1e-9)
    close(closed.logsf(t), general.logsf(t), 1e-9, atol=1e-300)


@pytest.mark.parametrize(
    ("drift", "volatility", "is_closed"),
    [
        ("(x^2 - 1)/(x + 1)", "2*(x - 1)", True),
        ("r*x - x/3", "sigma*x", True),
        ("x", "x^2", False),
        ("0", "1 + step(x - 2.5)", False),
        ("sign(x - 2.5)", None, False),
    ],
)
def test_the_closed_class_is_recognised_from_the_formula(drift, volatility, is_closed):
    law = FirstPassage(
        drift, volatility=volatility, x0=3, barrier=2, **({"r": 1} if "r" in drift else {})
    )
    assert law._curves.sets.formulas.is_closed == is_closed


@pytest.mark.parametrize("power", [0.2, 0.5, 0.9])
def test_cev_defaults_as_the_incomplete_gamma_function_says(power):
    t, order = np.array([0.3, 20, 1e7]), 1 / (2 - 2 * power)
    law = FirstPassage("0", volatility="(3 - x)^p", x0=2, barrier=3, p=power)
    close(law.cdf(t), gammaincc(order, 2 * order**2 / t), 1e-9)


def test_an_end_out_of_reach_is_never_hit():
    for law in (
        FirstPassage("1/x", x0=1),
        FirstPassage("r*x", volatility="x", x0=1, r=-1),
        FirstPassage("0.5 - x", volatility="sqrt(x)", x0=1),
    ):
        assert law.hit_probability() == law.pdf(1) == law.laplace(1) == 0
        assert law.sf(9) == 1
        assert law.mean() == law.median() == law.rvs() == np.inf
    half = FirstExit("0", volatility="x", x0=1, lower=0, upper=4)
    close([half.hit_probability(), half.sf(np.inf), half.lower.cdf(5)], [0.25, 0.75, 0], 1e-13)


def test_a_start_on_an_end_that_can_be_left():
    law = FirstPassage("1/x", x0=0, barrier=1)
    close([*law.stats(), law.laplace(2)], [1 / 3, 2 / 45, 2 / np.sinh(2)], 1e-12)
    close(FirstPassage("-0.3", volatility="sqrt(1-x)", x0=1, reflect_at=1).mean(), 1 / 0.3, 1e-12)
    close(FirstPassage("1", volatility="x", x0=0, barrier=2).mean(), 2, 1e-12)


def test_moments_count_the_sliver_at_a_barely_attainable_end():
    law = FirstPassage("k/x - x", x0=1, k=0.49)
    close([law.expect(lambda t: t), law.expect(lambda t: t * t)], [law.mean(), law.moment(2)], 1e-9)


@pytest.mark.parametrize(
    ("drift", "volatility", "coefficients"),
    [
        ("-sign(x - 0.2) - max(x, 0)", "1", lambda z: (-np.sign(z - 0.2) - max(z, 0), 1)),
        ("1 - 3*step(x)", "1 + 2*step(x - 0.4)", lambda z: (1 - 3 * (z > 0), 1 + 2 * (z > 0.4))),
        ("0", "2 - step(x - 0.2)", lambda z: (0, 2 - (z > 0.2))),
        (
            "-abs(x)^0.5",
            "max(0.4, min(|x|, 0.8))",
            lambda z: (-(abs(z) ** 0.5), max(0.4, min(abs(z), 0.8))),
        ),
    ],
)
def test_kinks_and_jumps_against_the_equation(drift, volatility, coefficients):
    def solution(s):
        """At the start over that at the upper barrier; it vanishes at the lower one."""
        state, values = [0, 1], {}
        for low, high in pairwise([-1, -0.8, -0.4, 0, 0.2, 0.4, 0.8, 1]):

            def slope(z, f, low=low, high=high):
                b, noise = coefficients(np.clip(z, low + 1e-14, high - 1e-14))
                return [f[1], 2 * (s * f[0] - b * f[1]) / noise**2]

            state = solve_ivp(slope, (low, high), state, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
            values[high] = state[0]
        return values[0.2] / values[1]

    law = FirstExit(drift, volatility=volatility, x0=0.2, lower=-1, upper=1).upper
    close(law.laplace([0, 3]), [solution(0), solution(3)], 1e-9)
    mean = np.log(solution(-1e-4) / solution(1e-4)) / 2e-4
    close(law.conditional().mean(), mean, 1e-6)
    close(law.laplace(3, until=100), solution(3), 1e-9)


@pytest.mark.parametrize("rate", [-30, -0.2, 0, 4, 2000])
def test_a_rebate_up_to_a_time_at_any_rate(rate):
    law, exact = FirstPassage("1.5 + k*x", x0=0, barrier=1, k=0), stats.invgauss(1 / 1.5)
    expected = quad(
        lambda t: np.exp(exact.logpdf(t) - rate * t), 0, 2, points=[0.016], epsabs=0, epsrel=1e-12
    )
    close(law.laplace(rate, until=[-1, 2, np.nan]), [0, expected[0], np.nan], 1e-9)


def test_a_conditional_law_is_proper_and_all_laws_pickle():
    law = FirstPassage("v + k*x", x0=0, barrier=1, v=-2, k=0).conditional()
    exact, t = stats.invgauss(1 / 2), [0.01, 0.5, 40]
    close(
        [*law.logpdf(t), *law.sf(t), law.median()],
        [*exact.logpdf(t), *exact.sf(t), exact.median()],
        1e-9,
    )
    close(
        [*law.stats("mvsk"), law.hit_probability(), law.laplace(0)],
        [*exact.stats("mvsk"), 1, 1],
        1e-10,
    )
    side = FirstExit("-x", x0=0.1, lower=-1, upper=2).upper.conditional()
    assert pickle.loads(pickle.dumps(side)).pdf(1) == eval(repr(side)).pdf(1) == side.pdf(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FirstExit("x", x0=1, lower=1, upper=2), "x0 = 1.0 must lie strictly between"),
        (lambda: FirstExit("x", x0=3, lower=1, upper=2), "x0 = 3.0 must lie strictly between"),
        (lambda: FirstExit("x", x0=1, lower=2, upper=0), "lower = 2.0 must be below upper"),
        (lambda: FirstExit("x", x0=1, lower=-np.inf, upper=np.inf), "at least one"),
        (lambda: FirstExit("x", x0=1, lower=np.nan, upper=2), "lower must be"),
        (lambda: FirstExit("1/x", x0=1, lower=-1, upper=2), "x = 0, between x0 and lower"),
        (lambda: FirstExit("x", volatility="x", x0=-1, lower=-2, upper=2), "between x0 and upper"),
        (lambda: FirstExit("upper - x", x0=1, lower=0, upper=2), "another name"),
        (lambda: FirstPassage("x", x0=1, reflect_at=0.5), "on the barrier's side"),
        (lambda: FirstPassage("x", x0=1, reflect_at=-1), "on the barrier's side"),
        (lambda: FirstPassage("1/(x-2)", x0=1, reflect_at=3), "between x0 and reflect_at"),
        (
            lambda: FirstPassage("0", volatility="sqrt(2-x)", x0=1, reflect_at=2),
            "nothing can reflect",
        ),
        (lambda: FirstPassage("1/x", x0=1).conditional(), "no path arrives"),
        (lambda: FirstPassage("-x", x0=1).laplace(1j, until=1), "s must be a real number"),
    ],
)
def test_invalid_boundaries_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
