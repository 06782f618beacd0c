"""Steep drifts, deep wells, weak poles and ends away from 0."""

import math
import threading

import mpmath
import numpy as np
import pytest
import twins
from scipy.integrate import solve_ivp
from support import OU, close, entries

import fptd_sym
from fptd_sym import AccuracyError, FirstPassage, InputError
from fptd_sym.validation import talbot


@pytest.mark.parametrize("entry", entries("calls"), ids=lambda entry: entry["call"][:60])
def test_calls_that_are_easy_to_get_wrong(entry):
    names = {"FirstPassage": FirstPassage, "FirstExit": fptd_sym.FirstExit} | vars(math)
    names["derive"] = fptd_sym.derive
    try:
        close(eval(entry["call"], names), entry["value"], entry["rtol"])
    except AccuracyError:
        assert entry.get("may_refuse")


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.parametrize("with_boundaries", [False, True])
def test_a_random_model_agrees_with_its_twin(seed, with_boundaries):
    verdict, difference, _, model = twins.compare(3 + seed, with_boundaries)
    assert verdict != "refused", model
    assert difference <= twins.TOLERANCE, model


def test_the_tail_behind_a_reflecting_end_at_one():
    """Without selection the transform is a hypergeometric function."""

    def transform(s):
        u = mpmath.mpf("0.0689")
        half, root = 2 * u - 0.5, mpmath.sqrt((2 * u - 0.5) ** 2 - 2 * s)
        start, level = (mpmath.hyp2f1(half + root, half - root, 2 * u, z) for z in (0.5, 0.8))
        return start / level

    law = FirstPassage("0.0689*(1-2*x)", volatility="sqrt(x*(1-x))", x0=0.5, barrier=0.2)
    close(law.pdf([0.3, 30]), talbot.talbot(transform, [0.3, 30], digits=20), 1e-10)
    selected = FirstPassage(
        "1.86*x*(1-x)+0.0689*(1-2*x)", volatility="sqrt(x*(1-x))", x0=0.5, barrier=0.2
    )
    mirrored = FirstPassage(
        "-1.86*x*(1-x)+0.0689*(1-2*x)", volatility="sqrt(x*(1-x))", x0=0.5, barrier=0.8
    )
    close(selected.logpdf([0.3, 3, 30]), mirrored.logpdf([0.3, 3, 30]), 1e-10)


@pytest.mark.parametrize(
    ("k", "sigma", "x0", "level", "t", "modes"),
    [(1.36, 0.113, 1.09, 2.135, 3, 90), (1, 0.05, 1, 2, 2, 400)],
)
def test_a_climb_against_low_noise(k, sigma, x0, level, t, modes):
    """Late paths have first slid far down, so the density is a sum over the lowest modes.

    So high a barrier leaves them Hermite functions, whose flux through it is known.
    """
    with mpmath.workdps(30):
        start, edge = (mpmath.mpf(x) * mpmath.sqrt(2 * k) / sigma for x in (x0, level))

        def mode(n):
            ratio = mpmath.hermite(n, start / mpmath.sqrt(2)) / mpmath.hermite(
                n, edge / mpmath.sqrt(2)
            )
            j = np.arange(200)
            series = np.cumprod((n + 1 + 2 * j) * (n + 2 + 2 * j) / (2 * j + 2) / float(edge**2))
            flux = (1 + series.sum()) * edge ** (-n - 1)
            size = mpmath.hermite(n, edge / mpmath.sqrt(2)) / mpmath.sqrt(2) ** n
            return ratio * size / flux / mpmath.factorial(n) * mpmath.exp(-n * k * t)

        total = k * mpmath.npdf(edge) * mpmath.fsum(mode(n) for n in range(modes))
        expected = float(mpmath.log(total))
    law = FirstPassage("-k*x", k=k, sigma=sigma, x0=x0, barrier=level)
    close(law.logpdf(t), expected, 0, atol=1e-9)


@pytest.mark.parametrize("barrier", [-40, 30])
def test_a_sharp_exponential_neuron(barrier):
    """Its drift at the barrier is 1e43, or beyond floating point."""
    model = {"x0": -65, "barrier": barrier, "sigma": 1.5}
    law = FirstPassage("(-48 - x + 0.1*exp((x + 50)/0.1))/10", **model)

    def drift(x):
        return (-48 - x + 0.1 * np.exp((x + 50) / 0.1)) / 10

    def slopes(x, y):
        """Of the time that it takes to get one unit further, and of its integral from x0."""
        return [(1 - drift(x) * y[0]) * 2 / 1.5**2, y[0] * (x > -65)]

    y = [1 / drift(-110), 0]
    for span in [(-110, -65), (-65, -47.5)]:  # the rest takes 1e-10
        y = solve_ivp(slopes, span, y, "Radau", rtol=1e-11, atol=1e-13).y[:, -1]
    close(law.mean(), y[1], 1e-9)
    close(law.expect(lambda t: t), law.mean(), 1e-9)


@pytest.mark.parametrize("x0", [-0.5, 0, 1, 1.9])
def test_the_density_is_flat_long_before_an_escape(x0):
    """It is then Kramers' rate, whose inverse is the mean time from the bottom of the well."""
    with mpmath.workdps(20):
        mean = mpmath.quad(lambda z: mpmath.exp(z * z) * mpmath.erfc(-z), [0, 15, 19, 20])
        expected = -float(mpmath.log(mpmath.sqrt(mpmath.pi) * mean))
    law = FirstPassage("-x", x0=x0, barrier=2, sigma=0.1)
    close(law.logpdf(np.logspace(3, 40, 20)), [expected] * 20, 0, atol=1e-9)


def test_logarithms_in_a_drift_are_followed_to_the_end():
    """The Gompertz model is Ornstein-Uhlenbeck in log x."""
    law = FirstPassage("-x*log(x)", volatility="x/2", x0=0.2, barrier=1)
    same = FirstPassage("-x - 1/8", sigma=0.5, x0=np.log(0.2))
    close([*law.stats(), law.pdf(9)], [*same.stats(), same.pdf(9)], 1e-11)


@pytest.mark.parametrize("mu", [0, 1e-6, 1, 1e6, -1e3])
def test_the_engine_gives_the_closed_form_far_into_both_tails(mu):
    closed = FirstPassage("mu", x0=0, barrier=1, mu=mu)
    general = FirstPassage("mu + k*x", x0=0, barrier=1, mu=mu, k=0)
    spread = np.exp(np.array([-9, -1, 0, 2, 9]) / max(1, abs(mu)) ** 0.5)
    t = np.r_[1e-30, 1e-8, 1e16, spread / abs(mu or 1)]
    close(general.logpdf(t), closed.logpdf(t), 1e-9, atol=1e-9)
    close(general.logcdf(t), closed.logcdf(t), 1e-8)
    close(general.logsf(t), closed.logsf(t), 1e-8)


def test_moments_beyond_floating_point_are_infinite():
    law = FirstPassage("-x", x0=0, barrier=20)
    close(np.log(law.mean()), 400 + np.log(np.sqrt(np.pi) / 20 * (1 + 1 / 800 + 3 / 640_000)), 1e-9)
    assert law.var() == law.moment(30) == np.inf


def test_messages_name_the_true_cause():
    with pytest.raises(InputError, match="too extreme; change the units"):
        FirstPassage("-x", x0=1, sigma=1e-200)
    with pytest.raises(InputError, match="on an end that the process cannot leave"):
        FirstPassage("x", volatility="x", x0=0, barrier=1)
    near, on = (FirstPassage("1/(1-x)", x0=0, barrier=level).cdf(1) for level in (1 - 1e-15, 1))
    close(near, on, 1e-13)


def test_threads_that_share_a_new_law_all_finish():
    expected = FirstPassage("theta-x", **OU)
    for _ in range(10):
        law, gate, results = FirstPassage("theta-x", **OU), threading.Barrier(4), {}

        def call(name, *at, law=law, gate=gate, results=results):
            gate.wait()
            results[name] = getattr(law, name)(*at), getattr(expected, name)(*at)

        calls = [("sf", 1), ("hit_probability",), ("logcdf", 2), ("ppf", 0.5)]
        threads = [threading.Thread(target=call, args=each, daemon=True) for each in calls]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(60)
        assert len(results) == len(calls)
        assert all(shared == alone for shared, alone in results.values())


@pytest.mark.parametrize("kink", [0, -1e-10, -1e-8, -1e-4])
def test_a_kink_beside_the_barrier_costs_the_slopes_no_digits(kink):
    model, t = {"x0": -0.3, "barrier": 0, "v": 0.1}, [0.07, 0.3, 2]
    kinked = FirstPassage("v - x - a*abs(x - c)", a=0, c=kink, **model).gradient(t)
    for key, slope in FirstPassage("v - x", **model).gradient(t).items():
        close(kinked[key], slope, 1e-8)


def test_the_hazard_just_behind_a_sharp_peak_or_a_long_delay():
    with mpmath.workdps(60):
        t, sigma = mpmath.mpf(1.0002), mpmath.mpf(1e-6)
        score, image = ((1 + sign * t) / sigma / mpmath.sqrt(t) for sign in (-1, 1))
        alive = mpmath.ncdf(score) - mpmath.exp(2 / sigma**2) * mpmath.ncdf(-image)
        expected = float(mpmath.npdf(score) / sigma / t**1.5 / alive)
    close(FirstPassage("1", x0=0, barrier=1, sigma=1e-6).hazard(1.0002), expected, 1e-7)
    narrow = {"drift": "-x", "x0": 0, "lower": -0.01, "upper": 0.01}
    rate = fptd_sym.FirstExit(**narrow).decay_rate()
    close(fptd_sym.FirstExit(**narrow, delay=1000).hazard(1001), rate, 1e-8)
