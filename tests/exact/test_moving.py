"""Models that depend on time."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import disguises
import mpmath
import numpy as np
import pytest
from scipy import stats
from support import built, close, entries

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError

MODELS = {entry["name"]: entry["model"] for entry in entries("moving")}
COLLAPSE = MODELS["exponential_collapse"]
LINE = {"drift": "v", "x0": 0, "barrier": "b + m*t", "v": 1, "b": 1, "m": 0.4}


@pytest.mark.parametrize(("rtol", "allowed"), [(1e-3, 1e-3), (None, 1e-6), (1e-9, 1e-8)])
@pytest.mark.parametrize("entry", entries("moving"), ids=lambda entry: entry["name"])
def test_reference_values(entry, rtol, allowed):
    whole = built(entry["model"] | {"rtol": rtol})
    for side in {"barrier", "lower", "upper"} & {*entry}:
        for name, expected in entry[side].items():
            close(getattr(getattr(whole, side, whole), name)(entry["t"]), expected, allowed)


@pytest.mark.parametrize("entry", entries("published_moving"), ids=lambda x: x["source"][:12])
def test_published_values(entry):
    law = built(entry["model"], entry.get("side"))
    close(getattr(law, entry["method"])(entry["at"]), entry["value"], entry["rtol"])


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 13, 22])
@pytest.mark.slow
def test_a_disguised_model_agrees_with_its_transform(seed):
    verdict, _, _, text = disguises.compare(seed)
    assert verdict in ("agrees", "slow"), text


@pytest.mark.parametrize("v", [1.2, -0.3])
def test_every_method_against_a_line_that_is_a_drift(v):
    """With v below the barrier's speed, most paths never arrive."""
    law, same = built(LINE | {"v": v}), FirstPassage("v", x0=0, barrier=1, v=v - 0.4)
    t = [1e-4, 0.01, 0.5, 4, 60, 500]
    for name in ("logpdf", "logcdf", "logsf"):
        close(getattr(law, name)(t), getattr(same, name)(t), 2e-9, atol=1e-6)
    close(law.hit_probability(), same.hit_probability(), 1e-6)
    close(law.mean(), same.mean(), 1e-6)
    close(law.conditional().stats("mv"), same.conditional().stats("mv"), 3e-6)
    close(
        law.conditional().ppf([1e-6, 0.5, 0.999]), same.conditional().ppf([1e-6, 0.5, 0.999]), 1e-6
    )
    close(law.laplace([0.5, 1 + 2j]), same.laplace([0.5, 1 + 2j]), 3e-6)
    close([law.hazard(3), law.entropy()], [same.hazard(3), same.entropy()], 3e-6)
    close(law.expect(np.sqrt, ub=2), same.expect(np.sqrt, ub=2), 3e-6)


@pytest.mark.parametrize(
    "model",
    [
        {"drift": "-sign(x - 0.3)", "x0": 0, "lower": -1, "upper": 1},
        {"drift": "-sign(x)", "x0": 0, "lower": -1, "upper": 0.8},
        {"drift": "1 - 2*max(x, -0.5)", "x0": 0, "barrier": 1},
        {"drift": "1 - x", "x0": 0, "barrier": 1, "reflect_at": -0.5},
        {"drift": "x", "x0": 0.5, "barrier": 0},
        {"drift": "0.1*x", "volatility": "0.6*x", "x0": 1, "barrier": 2},
        {"drift": "0.55 - x", "volatility": "sqrt(x)", "x0": 0.5, "barrier": 2},
        {"drift": "-x", "x0": 1 - 1e-6, "lower": -1, "upper": 1},
    ],
)
def test_on_another_clock(model):
    """The clock t + t²/4 leaves kinks, walls and singular ends where they are."""
    noise, t = model.get("volatility", "1"), np.array([0.02, 0.5, 3, 8])
    faster = {"drift": f"({model['drift']})*(1 + t/2)", "volatility": f"({noise})*sqrt(1 + t/2)"}
    side = "lower" if "lower" in model else None
    law, same = built(model | faster, side), built(model, side)
    close(law.pdf(t), same.pdf(t + t * t / 4) * (1 + t / 2), 3e-6)
    close(law.sf(t), same.sf(t + t * t / 4), 3e-6)


def test_a_kink_that_a_barrier_passes():
    """All that survive arrive in the end, and the kink matters only while it is inside."""
    model = {"x0": 0, "lower": "t/2 - 1", "upper": "1 - t/2"}
    law = FirstExit("2*max(x - 0.6, 0)", **model)
    close(law.upper.cdf(2) + law.lower.cdf(2), 1, 2e-6)
    close(law.cdf(0.7) + law.sf(0.7), 1, 2e-6)
    rounded = FirstExit("log(1 + exp(400*(x - 0.6)))/200", rtol=1e-4, **model)
    close(law.upper.pdf([0.3, 1.2]), rounded.upper.pdf([0.3, 1.2]), 5e-4)


def test_barriers_that_meet_end_the_law():
    law = built(MODELS["linear_collapse"])
    close(
        [law.pdf(1.5), law.pdf(2), law.sf(1.5), law.cdf(9), law.upper.pdf(1.6)], [0, 0, 0, 1, 0], 0
    )
    close(law.upper.sf(2), law.lower.hit_probability(), 1e-6)
    assert law.logpdf(1.499) < -1000
    t = np.linspace(0, 1.5, 4001)
    close(law.mean(), np.trapezoid(law.sf(t), t), 2e-6)
    times, at_upper = law.sample(3000, random_state=0)
    assert times.max() < 1.5
    assert stats.kstest(times[at_upper], law.upper.conditional().cdf).pvalue > 1e-3


def test_paths_can_miss_two_barriers_that_part():
    """Doob's series for the chance to stay between -(1 + t) and 1 + t for ever."""
    law, k = FirstExit("0", x0=0, lower="-upper", upper="1 + t"), np.arange(1, 6)
    close(law.hit_probability(), -2 * ((-1) ** k * np.exp(-2 * k * k)).sum(), 1e-6)
    assert law.mean() == np.inf


def test_a_narrow_pulse_is_not_stepped_over():
    model = {"x0": 0, "lower": -1, "upper": 1}
    law = FirstExit("40*exp(-((t - 3)/0.02)^2)", **model)
    assert law.upper.pdf(3.01) > 5 * FirstExit("0", **model).upper.pdf(3.01)


@pytest.mark.parametrize(
    ("model", "side", "of", "t"),
    [
        (COLLAPSE, "upper", "logpdf", [0.03, 0.5, 3]),
        (COLLAPSE | {"r": 0, "k": 0}, None, "logsf", [0.2, 3]),
        (COLLAPSE | {"delay": 0.1}, "lower", "logcdf", [0.3, 2, np.inf]),
        (MODELS["driven_neuron"] | {"g": 0, "a": 1}, None, "logpdf", [0.5, 4]),
        (MODELS["conflict_task"], "lower", "logpdf", [20, 200]),
        (MODELS["power_law_wear"] | {"p": 0.8}, None, "logsf", [0.5, 6]),
        (MODELS["cir_on_a_clock"], None, "logpdf", [0.3, 4]),
        (COLLAPSE | {"drift": "v*sign(c - t)", "c": 0.4, "k": None}, "upper", "logsf", [0.3, 1]),
        (COLLAPSE | {"drift": "v - k*abs(x - c)", "c": 0.5}, "upper", "logpdf", [0.5, 2.5]),
    ],
)
@pytest.mark.slow
def test_gradients_against_extrapolated_differences(model, side, of, t):
    model = {key: x for key, x in model.items() if x is not None}
    law, t = built(model, side), np.array(t, float)
    gradient, sizes = law.gradient(t, of), {"t": np.minimum(t, 1), **law.arguments}
    assert list(gradient) == list(sizes)
    random = np.random.default_rng(0)
    direction = {key: random.uniform(0.3, 1) * np.where(x, x, 0.1) for key, x in sizes.items()}

    def moved(step):
        numbers = {key: x + step * direction[key] for key, x in law.arguments.items()}
        other = built(model | numbers | {"rtol": 1e-8}, side)
        return getattr(other, of)(t + step * direction["t"])

    h = 2e-3
    expected = (8 * (moved(h) - moved(-h)) - moved(2 * h) + moved(-2 * h)) / (12 * h)
    terms = np.array([direction[key] * slope for key, slope in gradient.items()])
    assert (abs(terms.sum(axis=0) - expected) < 1e-5 * (1 + abs(terms).sum(axis=0))).all()


@pytest.mark.parametrize("count", [4, 200])
def test_arrays_agree_with_single_laws(count):
    v, t = np.linspace(0, 2, count), np.random.default_rng(0).uniform(0.2, 1.5, count)
    found = built(COLLAPSE | {"v": v}, "upper").logpdf(t)
    for k in (0, count // 3, -1):
        close(found[k], built(COLLAPSE | {"v": v[k]}, "upper").logpdf(t[k]), 0, atol=3e-6)


def test_arguments_that_vary_between_trials():
    varied = {"v": "uniform(0.8, 1.2)", "delay": "uniform(t0, t0 + 0.2)", "t0": 0.3}
    law = built(LINE | varied)
    same = FirstPassage("v - 0.4", x0=0, barrier=1, **varied)
    close(law.pdf([0.4, 1, 5]), same.pdf([0.4, 1, 5]), 3e-6)
    close(law.gradient(1)["t0"], same.gradient(1)["t0"], 1e-5)


def test_results_do_not_depend_on_threads_pickles_or_earlier_calls():
    model, t = MODELS["driven_neuron"], [9.0, 0.5, 3.0, 6.0]
    expected, law = built(model).pdf(t), built(model)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal([*pool.map(law.pdf, t)], expected)
    close(pickle.loads(pickle.dumps(built(COLLAPSE).upper)).pdf(1), built(COLLAPSE).upper.pdf(1), 0)


def test_one_of_two_barriers_may_be_infinite():
    law = FirstExit("v", x0=0, lower=-np.inf, upper="1 + 0.4*t", v=1)
    close(
        [law.pdf(1), law.upper.cdf(1), law.lower.cdf(1)],
        [built(LINE).pdf(1), built(LINE).cdf(1), 0],
        1e-6,
    )


def test_erf_and_e_in_formulas():
    model = {"x0": 0, "lower": -1, "upper": 1}
    close(FirstExit("e^(-t)", **model).pdf(1), FirstExit("exp(-t)", **model).pdf(1), 0)
    found = FirstExit("erf(k*x) + erfc(k*x)", k=2, **model).gradient(1)
    close([found["eps"], found["k"]], [FirstExit("1", **model).gradient(1)["eps"], 0], 1e-8, 1e-9)
    assert "erf" in FirstExit("erf*x", erf=1, **model).arguments


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"upper": "t"}, InputError, "a barrier starts at x0"),
        ({"upper": "-0.5 + t"}, InputError, "must lie strictly between"),
        ({"upper": "1 + step(t - 2)"}, InputError, "a barrier jumps at t = 2;"),
        ({"volatility": "1 - t/3"}, InputError, "volatility reaches 0 at t = 3;"),
        ({"volatility": "step(3 - t)"}, InputError, "volatility reaches 0 at t = 3;"),
        ({"drift": "1/t"}, InputError, "cannot be integrated at t = 0"),
        ({"drift": "1/(t - 2)"}, InputError, "infinite or undefined at t = 2;"),
        ({"drift": "sqrt(2 - t)"}, InputError, "infinite or undefined at t = 2;"),
        ({"drift": "sin(30000*t)", "rtol": 1e-3}, AccuracyError, "t = 5 would take too many steps"),
        ({"drift": "t", "volatility": "1 + step(x - 0.5)"}, InputError, "cannot jump in x"),
        ({"drift": "t", "volatility": "sqrt(1 - x)"}, InputError, "end of the state space"),
        ({"drift": "t", "rtol": 1e-10}, InputError, "from 1e-09 to 0.001"),
        ({"drift": "v", "v": "2*t"}, InputError, "write that formula in place of v"),
        ({"upper": "1 + x*t"}, InputError, "cannot depend on the state"),
        ({"upper": "1 + t", "x0": "upper/2"}, InputError, "which moves"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        built({"drift": "0", "x0": 0, "lower": -1, "upper": 1} | changes).logpdf(5)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_a_square_root_barrier_keeps_its_power_law_while_the_wall_moves_out(rtol):
    t = 10.0 ** np.arange(7, 10)
    law = FirstPassage("0", x0=0, barrier="1 + 4*sqrt(t)", rtol=rtol)
    # By Breiman, the power is half the least order n at which the cylinder function D_n(-4) is 0.
    power = float(mpmath.findroot(lambda n: mpmath.pcfd(n, -4), 5e-4)) / 2
    assert t * law.hazard(t) == pytest.approx(power, rel=0.02)


def test_what_needs_all_times_is_refused_if_they_never_end():
    law = FirstPassage("0", x0=0, barrier="1 + 2*sqrt(t)", rtol=1e-3)
    with pytest.raises(AccuracyError, match="pdf, cdf, sf"):
        law.hit_probability()
    with pytest.raises(AccuracyError, match="decay rate"):
        law.decay_rate()
    assert 0 < law.cdf(10) < 0.1


def test_the_side_that_is_asked_first_has_no_effect_on_the_gradient_of_the_other():
    def law():
        return FirstExit("v - 2.5*x", x0=0.2, lower="-exp(-t)", upper="exp(-t)", v=0.33)

    shared = law()
    shared.lower.gradient(0.3)
    assert shared.upper.gradient(0.3) == pytest.approx(law().upper.gradient(0.3), rel=1e-5)


def test_paths_may_come_nearer_to_a_moving_pole_than_floats_can_tell():
    t = np.array([1.0, 30, 300])
    model = {"drift": "cos(t) + (x - sin(t))/10", "volatility": "x - sin(t)", "x0": 1}
    law = FirstPassage(**model, barrier="3 + sin(t)")
    plain = FirstPassage("x/10", volatility="x", x0=1, barrier=3)
    assert law.logpdf(t) == pytest.approx(plain.logpdf(t), abs=3e-6)
