"""Arrays against loops, and SciPy's habits."""

import numpy as np
import pytest
from scipy import stats
from support import built, close, random_twin_model

from fptd_sym import FirstExit, FirstPassage, InputError

LOGARITHMS = ("logpdf", "logcdf", "logsf")


def each(model, k):
    return {key: x[k] if isinstance(x, np.ndarray) else x for key, x in model.items()}


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6, 7])
@pytest.mark.slow
def test_arrays_agree_with_loops_over_random_models(seed):
    model, random = random_twin_model(seed), np.random.default_rng(seed)
    t = built(model).conditional().median() * np.exp(random.uniform(-1, 1, 9))
    for key in list(model)[2:5]:
        model[key] = model[key] * np.exp(random.uniform(-0.3, 0.3, 9))
    of = LOGARITHMS[seed % 3]
    close(
        getattr(built(model), of)(t),
        [getattr(built(each(model, k)), of)(t[k]) for k in range(9)],
        1e-9,
        atol=1e-300,
    )
    together, alone = built(model).gradient(t, of=of), built(each(model, 4)).gradient(t[4], of=of)
    for key, slope in alone.items():
        close(together[key][4], slope, 1e-7, atol=1e-9)


@pytest.mark.parametrize("lower", [-np.inf, [-np.inf, 0.01]])
@pytest.mark.parametrize("drift", ["k*(0.04 - x)", "k*abs(x - 0.05)"])
def test_an_infinite_barrier_beyond_the_state_space_is_none(drift, lower):
    model = {"volatility": "0.3*sqrt(x)", "x0": 0.04, "k": 1}
    both = FirstExit(drift, lower=lower, upper=0.1, **model).gradient(2)
    one = FirstPassage(drift, barrier=0.1, **model).gradient(2)
    for key, slope in (one | {"lower": 0}).items():
        close(np.ravel(both[key.replace("barrier", "upper")])[0], slope, 1e-8, atol=1e-12)


@pytest.mark.parametrize("drift", ["v - x", "v + x"])
def test_many_survivors_share_the_work(drift, monkeypatch):
    """Also if no path escapes, so that a row is infinite, or if the tail is faint."""
    monkeypatch.setattr("fptd_sym.runtime.law.distribution.broadcast.SET_WORK", 0)
    monkeypatch.setattr("fptd_sym.runtime.law.distribution.broadcast.CALL_WORK", 20_000_000)
    t = np.linspace(2, 3, 8000)
    model = {"drift": drift, "x0": 0, "barrier": 1, "sigma": 0.4, "v": t / 3}
    slopes = built(model).gradient(t, "logsf")["v"]
    close(slopes[-1], built(each(model, -1)).gradient(t[-1], "logsf")["v"], 1e-7)


@pytest.mark.parametrize("varying", [["v"], ["v", "x0"], ["level"]])
@pytest.mark.parametrize("of", ["logpdf", "logsf"])
def test_interpolation_over_many_members_agrees_with_single_laws(varying, of):
    random, count = np.random.default_rng(0), 1500
    draws = {"v": random.uniform(0.6, 2.4, count), "x0": random.uniform(-0.2, 0.2, count)}
    draws["level"] = random.choice([-1.0, 0.5, 3], count)
    model = {"drift": "v - level*x", "x0": 0, "lower": -1, "upper": 1, "v": 1.5, "level": 2}
    model |= {key: draws[key] for key in varying}
    t = np.exp(random.uniform(-3, 1, count))
    values = getattr(built(model, "upper"), of)(t)
    for k in range(0, count, 150):
        close(values[k], getattr(built(each(model, k), "upper"), of)(t[k]), 1e-10, atol=1e-10)
    if len(varying) == 1:
        slopes, alone = (
            built(model, "upper").gradient(t, of),
            built(each(model, 7), "upper").gradient(t[7], of),
        )
        close([x[7] for x in slopes.values()], list(alone.values()), 1e-7, atol=1e-9)


def test_unlike_members_share_one_law():
    """Both directions, ends that can and cannot be reached, and barriers that are not there."""
    model = {"drift": "m - x", "volatility": "sqrt(x)", "x0": 1}
    model |= {"m": np.array([0.1, 0.1, 2, 2, 0, 0.3]), "barrier": np.array([0, 2, 0, 0.5, 3, 0])}
    exits = {"drift": "v", "x0": np.array([0.5, 1e-9, 0.5, 0.5, 0.2, 0.9]), "v": 1, "upper": 1}
    exits |= {"lower": np.array([0, 0, -np.inf, -3, -np.inf, 0])}
    for setting, side in ((model, None), (exits, None), (exits, "lower")):
        law, singles = built(setting, side), [built(each(setting, k), side) for k in range(6)]
        for name, at in [("pdf", 1), ("logsf", 2), ("cdf", np.inf), ("ppf", 0.01), ("laplace", 1j)]:
            close(getattr(law, name)(at), [getattr(one, name)(at) for one in singles], 1e-9)
        for name in ("mean", "hit_probability"):
            close(getattr(law, name)(), [getattr(one, name)() for one in singles], 1e-9)


@pytest.mark.parametrize("drift", ["v", "v - x"])
def test_every_method_broadcasts(drift):
    v, column = np.array([1.0, 2, 1]), [[0.3], [0.6]]
    law, one = (FirstPassage(drift, x0=0, barrier=1, v=each) for each in (v, 2))
    v[1] = 9  # the law has its own copy
    for name in [
        "pdf",
        "logpdf",
        "cdf",
        "logcdf",
        "sf",
        "logsf",
        "hazard",
        "ppf",
        "isf",
        "laplace",
    ]:
        assert getattr(law, name)(column).shape == (2, 3)
        close(getattr(law, name)(column)[1, 1], getattr(one, name)(0.6), 1e-9)
    for name in [
        "mean",
        "var",
        "std",
        "median",
        "entropy",
        "hit_probability",
        "decay_rate",
        "expect",
    ]:
        close(getattr(law, name)()[1], getattr(one, name)(), 1e-9)
    close(law.laplace(-1, until=column)[1, 1], one.laplace(-1, until=0.6), 1e-9)
    close(law.hazard(np.inf)[1], one.decay_rate(), 1e-9)
    assert law.gradient(column)["x0"].shape == law.conditional().sf(column).shape == (2, 3)
    assert [x.shape for x in (*law.stats("mk"), *law.support(), *law.interval(0.5), law.rvs())] == [
        (3,)
    ] * 7
    close(law.cdf(law.rvs((4, 3), random_state=1)), np.random.default_rng(1).random((4, 3)), 1e-9)
    assert FirstPassage(drift, x0=[], v=1).pdf(1).shape == (0,)
    times, sides = FirstExit(drift, x0=0, lower=-1, upper=1, v=[-30, 30]).sample((5, 2), 0)
    assert times.shape == (5, 2)
    assert sides.tolist() == [[False, True]] * 5


def test_scipys_habits():
    law, exact = FirstPassage("v + k*x", x0=0, barrier=1, v=2, k=0), stats.invgauss(0.5)
    close([*law.interval(0.9), *law.support()], [*exact.interval(0.9), *exact.support()], 1e-9)
    close([*law.stats("mvsk"), law.stats("s")], [*exact.stats("mvsk"), exact.stats("s")], 1e-10)
    close(law.entropy(), -exact.expect(exact.logpdf, epsabs=1e-13, epsrel=1e-12), 1e-8)
    for bounds in ({}, {"lb": 0.5, "ub": 2}, {"lb": 1, "conditional": True}):
        close(law.expect(np.sqrt, **bounds), exact.expect(np.sqrt, **bounds), 1e-7)
    np.random.seed(3)
    samples = law.rvs(500)
    np.random.seed(3)
    np.testing.assert_array_equal(samples, law.rvs(500))
    assert stats.kstest(samples, law.cdf).pvalue > 1e-3
    assert stats.probplot(samples, dist=law)[1][2] > 0.98
    assert law.arguments == {"x0": 0, "barrier": 1, "eps": 1, "sigma": 1, "k": 0, "v": 2}
    with pytest.raises(TypeError):
        law.arguments["v"] = 3
    repelled = FirstPassage("x", x0=0.5)
    close(
        repelled.expect(lambda t: 1 / (1 + 1 / t)), 1 - repelled.expect(lambda t: 1 / (1 + t)), 1e-9
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FirstPassage("v", x0=[1, 2], v=[1, 2, 3]), r"broadcast: x0 \(2,\), v \(3,\)"),
        (lambda: FirstPassage("v", x0=[1, 2], v=1).pdf([1, 2, 3]), r"t \(3,\), x0 \(2,\)"),
        (lambda: FirstPassage("v", x0=1, v=[[1, np.nan]]), r"v must be finite.*index \(0, 1\)"),
        (lambda: FirstPassage("v", x0=1, v=1, sigma=[1, 2, -3]), "sigma = -3.0 .at index 2"),
        (lambda: FirstPassage("v", x0=[1, 0], v=1), "x0 must differ from barrier.*index 1"),
        (lambda: FirstPassage("1/(x-c)", x0=1, c=[-1, 2, 0.5]), "between x0 and barrier.*index 2"),
        (lambda: FirstPassage("sqrt(v)", x0=1, v=[1, -1]), "outside the state space.*index 1"),
        (lambda: FirstExit("0", x0=[0, 5], lower=-1, upper=1), "x0 = 5.0 must lie.*index 1"),
        (
            lambda: FirstPassage("k/x", x0=1, k=[0.2, 1]).conditional(),
            "no path arrives .at index 1",
        ),
        (lambda: FirstPassage("v", x0=[1, 2], v=1).rvs(3), "size must be"),
        (lambda: FirstPassage("v", x0=1, v=1).gradient(1, of="pdf"), "of must be one of"),
        (lambda: FirstPassage("v", x0=1, v=1).stats("mx"), "letters out of 'mvsk'"),
    ],
)
def test_invalid_arrays_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(("key", "low", "high"), [("v", 1.5, 2.5), ("x0", 0, 0.99)])
@pytest.mark.parametrize("k", [1, -1.5])
def test_rows_along_a_narrow_ridge_agree_with_single_laws(key, low, high, k):
    """The times suit k = 1, so for the other k they lie far in the right tail."""
    random = np.random.default_rng(0)
    model = {"drift": "v - k*x", "x0": 0, "barrier": 1, "sigma": 0.1, "v": 2, "k": k}
    model[key] = np.linspace(low, high, 600)
    t = np.log((model["v"] - model["x0"]) / (model["v"] - 1)) * np.exp(random.normal(0, 0.1, 600))
    values, slopes = built(model)._with_gradient(t, "logpdf", ("k", key))
    for row in (0, 217, 599):
        one = built(each(model, row))
        close(values[row], one.logpdf(t[row]), 1e-10, atol=1e-9)
        alone = one.gradient(t[row])
        close([x[row] for x in slopes.values()], [alone[name] for name in slopes], 1e-7, 1e-7)


@pytest.mark.parametrize("tau", [0, [1, 0]])
def test_a_parameter_that_is_divided_by_must_not_vanish(tau):
    with pytest.raises(InputError, match="any that is divided by"):
        FirstPassage("(2-x)/tau", x0=0, barrier=1, tau=tau)


@pytest.mark.parametrize("jump", [0.05, 0.5, 1, 2.12, 30])
def test_the_expectation_of_a_function_with_a_jump(jump):
    law = FirstPassage("1 - x", x0=0, barrier=1)
    close(law.expect(lambda t: t < jump), law.cdf(jump), 1e-9)
    close(law.expect(lambda t: t > jump), law.sf(jump), 1e-9)


def test_the_time_is_no_parameter():
    with pytest.raises(InputError, match=r"law.pdf\(t\)"):
        FirstPassage("a*t - x", x0=1, a=1, t=2)
