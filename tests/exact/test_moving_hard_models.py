"""Time: formulas that turn wild later, far barriers, and jumps that coincide."""

import numpy as np
import pytest
from scipy import stats
from support import close

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError
from fptd_sym.runtime.law.solvers.time import history


def arrived(way, drift, clock):
    """Of Brownian motion."""
    first, second = ((drift * clock * sign - way) / np.sqrt(clock) for sign in (1, -1))
    return stats.norm.cdf(first) + np.exp(2 * drift * way + stats.norm.logcdf(second))


@pytest.mark.parametrize("growth", [1, -1])
def test_noise_that_grows_or_fades_without_bound(growth):
    t = np.array([0.5, 1, 2])
    clock = 0.04 * np.expm1(2 * growth * t) / (2 * growth)
    law = FirstPassage("0", volatility="0.2*exp(g*t)", g=growth, x0=0, barrier=1)
    close(law.cdf(t), arrived(1, 0, clock), 3e-6)
    price = FirstPassage("0", volatility="0.2*x*exp(g*t)", g=growth, x0=1, barrier=0.98)
    close(price.cdf(t), arrived(-np.log(0.98), 0.5, clock), 3e-6)


def test_paths_never_arrive_once_the_noise_has_faded():
    law = FirstPassage("0", volatility="x*exp(-t)", x0=1, barrier=np.e)
    close([law.cdf(30), law.hit_probability()], arrived(1, -0.5, 0.5), 3e-6)


def test_the_brownian_bridge():
    t = np.array([0.1, 1, 1.9])
    law = FirstPassage("-x/(2 - t)", x0=0, barrier=0.7)
    close(law.cdf(t), arrived(0.7, -0.35, 2 * t / (2 - t)), 3e-6)


@pytest.mark.parametrize(
    "drift", ["1 - x*(1 - t)", "1 - x*cos(t)", "sqrt(2 - t)", "log(3 - t) - x"]
)
def test_what_a_formula_does_later_is_of_no_matter(drift):
    between = FirstExit(drift, x0=0, lower=-12, upper=1)
    close(FirstPassage(drift, x0=0, barrier=1).cdf([0.5, 1]), between.upper.cdf([0.5, 1]), 3e-6)


@pytest.mark.parametrize(
    ("drift", "far"), [("0", 1e12), ("0.3*exp(t)", 1e8), ("1.6 - 3.9*(1 - t/3)*x", 1e3)]
)
def test_a_barrier_that_is_very_far_away(drift, far):
    model, t = {"drift": drift, "volatility": "1 + t/9", "x0": 0}, [0.1, 0.2, 1]
    expected = FirstExit(**model, lower=-10, upper=0.8, rtol=1e-8).upper.pdf(t)
    close(FirstExit(**model, lower=-far, upper=0.8).upper.pdf(t), expected, 3e-6)


@pytest.mark.parametrize("lower", [-0.8, -1])
def test_the_early_tail_from_a_start_on_a_jump(lower):
    model, t = {"x0": 0, "lower": lower, "upper": 1}, np.array([0.005, 0.02, 0.5])
    law = FirstExit("-sign(x)*(1 + t/2)", volatility="sqrt(1 + t/2)", **model)
    same = FirstExit("-sign(x)", **model)
    close(law.upper.pdf(t), same.upper.pdf(t + t * t / 4) * (1 + t / 2), 3e-6)


def test_survivors_that_do_not_add_up_with_the_arrivals_are_refused(monkeypatch):
    true = history.log_masses
    monkeypatch.setattr(history, "log_masses", lambda *given: true(*given) - 0.01)
    with pytest.raises(AccuracyError, match="cannot be followed"):
        FirstExit("1 - x", x0=0, lower="-upper", upper="exp(-t)").sf(0.4)


def test_the_state_may_be_written_as_a_function_of_time():
    for drift in ("1 - x(t)", "(1 - X(t))"):
        assert FirstPassage(drift, x0=1).cdf(2) == FirstPassage("1 - x", x0=1).cdf(2)
    with pytest.raises(InputError, match="only its present value"):
        FirstPassage("1 - x(t - 1)", x0=1)


def test_paths_are_not_written_off_before_a_late_change():
    quiet = {"drift": "0", "x0": 0, "barrier": 1}
    law = FirstPassage(**quiet, volatility="exp(-t) + exp(-(t - 40)^2/4)")
    close(law.hit_probability(), arrived(1, 0, 0.5 + np.sqrt(2 * np.pi)), 3e-6)
    pulse = FirstPassage("-1 + 100*step(t - 50)*step(51 - t)", x0=0, barrier=1, rtol=1e-3)
    close(pulse.hit_probability(), 1, 1e-3)


def test_noise_that_jumps_late():
    law = FirstPassage("0", volatility="1 + 9*step(t - 50)", x0=0, barrier=1)
    close(law.cdf(75), arrived(1, 0, 50 + 2500), 3e-6)


@pytest.mark.parametrize(
    "drift", ["2*step(t - a) + step(t - b)", "t + 2*step(x - a) + step(x - b)"]
)
@pytest.mark.slow
def test_jumps_that_coincide_each_keep_their_derivative(drift):
    slopes = FirstPassage(drift, x0=0, barrier=1, a=0.5, b=0.5, rtol=1e-4).gradient(1.3)
    both = FirstPassage(drift.replace("b", "a"), x0=0, barrier=1, a=0.5).gradient(1.3)["a"]
    close([slopes["a"], slopes["b"]], [2 / 3 * both, both / 3], 1e-3)


@pytest.mark.parametrize("drift", ["2*step(t - a)", "t + abs(a)", "abs(a) - x"])
def test_a_corner_in_a_parameter_is_marked(drift):
    with pytest.warns(RuntimeWarning, match="derivative in a"):
        assert np.isnan(FirstPassage(drift, x0=0, barrier=1, a=0, rtol=1e-4).gradient(1.3)["a"])


def test_the_gradient_from_a_start_on_a_kink():
    law = FirstPassage("-abs(x)*(1 + t/2)", volatility="sqrt(1 + t/2)", x0=0, barrier=1)
    expected = FirstPassage("-abs(x)", x0=0, barrier=1).gradient(3)["x0"]
    close(law.gradient(2)["x0"], expected, 0, atol=1e-5)
