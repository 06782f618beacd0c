"""Arguments that are formulas or vary between trials, and delays."""

import pickle

import numpy as np
import pytest
import sympy
from scipy import integrate, stats
from support import OU, built, close, entries, module

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError

WEAR = {"drift": "v", "x0": 0, "barrier": 1, "sigma": 0.3}
CHOICE = {"drift": "v", "x0": 0.7, "lower": 0, "upper": 1.5, "v": 1}
RATCLIFF = CHOICE | {
    "x0": "uniform(z - sz/2, z + sz/2)",
    "v": "normal(mu, sv)",
    "delay": "uniform(t0, t0 + st)",
    **{"z": 0.75, "sz": 0.3, "mu": 1, "sv": 1, "t0": 0.3, "st": 0.2},
}
DRAWS = {
    "uniform(0.2, 0.5)": stats.uniform(0.2, 0.3),
    "normal(0.3, 0.2)": stats.truncnorm(-1.5, np.inf, 0.3, 0.2),
    "lognormal(-1, 0.4)": stats.lognorm(0.4, scale=np.exp(-1)),
    "beta(0.7, 2.5, 0.1, 0.6)": stats.beta(0.7, 2.5, 0.1, 0.5),
}


def mean_over(distribution, function, kinks=()):
    """By SciPy's quadrature over the distribution's quantiles."""
    cuts = [0, *sorted({float(distribution.cdf(x)) for x in kinks} - {0, 1}), 1]

    def at(q):
        return function(distribution.ppf(q.clip(1e-100, 1 - 1e-16)))

    return integrate.tanhsinh(at, cuts[:-1], cuts[1:], minlevel=6, maxlevel=6).integral.sum()


@pytest.mark.parametrize("entry", entries("varying"), ids=lambda entry: entry["name"])
def test_reference_values(entry):
    for side in {"barrier", "lower", "upper"} & {*entry}:
        law = built(entry["model"], side)
        for name, expected in entry[side].items():
            close(getattr(law, name)(entry["t"]), expected, 1e-9)


@pytest.mark.parametrize("entry", entries("published_varying"))
def test_published_values_and_gradients(entry):
    law = built(entry["model"], entry["side"])
    close(getattr(law, entry["method"])(entry["at"]), entry["value"], entry["rtol"])
    gradient = law.gradient(entry["at"], entry["method"])
    for key, expected in entry.get("gradient", {}).items():
        close(gradient[key], expected, 1e-8)


@pytest.mark.parametrize("text", DRAWS)
def test_a_delay_against_quadrature(text):
    law, plain = built(CHOICE | {"delay": text}, "upper"), built(CHOICE, "upper")
    for name, t in (("pdf", 0.25), ("pdf", 0.55), ("cdf", 0.45), ("sf", 0.3), ("sf", 3)):
        expected = mean_over(DRAWS[text], lambda x, n=name, t=t: getattr(plain, n)(t - x), [t])
        close(getattr(law, name)(t), expected, 1e-8)
    given, own = law.conditional(), plain.conditional()
    close(given.stats("mv"), np.add(own.stats("mv"), DRAWS[text].stats("mv")), 1e-9)
    close(given.cdf(given.ppf([1e-9, 0.5, 0.999])), [1e-9, 0.5, 0.999], 1e-7)


@pytest.mark.parametrize(
    ("key", "text", "distribution"),
    [
        ("v", "normal(1, 0.4)", stats.norm(1, 0.4)),
        ("v", "uniform(-0.5, 2)", stats.uniform(-0.5, 2.5)),
        ("sigma", "lognormal(-1, 0.4)", DRAWS["lognormal(-1, 0.4)"]),
        ("x0", "beta(0.7, 2.5, 0.1, 0.6)", DRAWS["beta(0.7, 2.5, 0.1, 0.6)"]),
        ("x0", "uniform(0.5, 1)", stats.uniform(0.5, 0.5)),
    ],
)
def test_an_argument_against_quadrature(key, text, distribution):
    model = WEAR | {"v": 0.8}
    law = built(model | {key: text})

    def plain(x):
        return built(model | {key: np.minimum(x, 1 - 1e-15) if key == "x0" else x})

    for name, t in (("pdf", 0.2), ("cdf", 0.3), ("pdf", 9), ("sf", 30), ("cdf", np.inf)):
        expected = mean_over(distribution, lambda x, n=name, t=t: getattr(plain(x), n)(t), [0])
        close(getattr(law, name)(t), expected, 1e-8)


def test_far_tails_keep_their_logarithms():
    """The closed form of a normal drift, against the general integral of the same law."""
    t = [1e-4, 0.02, 1e3, 1e7]
    closed = built(WEAR | {"v": "normal(2, 0.1)"})
    general = built(WEAR | {"v": "2 + u", "u": "normal(0, 0.1)"})
    close(general.logpdf(t), closed.logpdf(t), 1e-11, atol=1e-9)
    assert closed.logpdf(t)[0] < -5e4


def test_a_start_that_crosses_a_kink():
    model = {"drift": "-sign(x)", "lower": -1, "upper": 1}
    x, weights = np.polynomial.legendre.leggauss(16)
    halves = [built(model | {"x0": end * (x + 1) / 2}, "upper").pdf(0.7) for end in (-0.2, 0.5)]
    expected = (0.2 * halves[0] + 0.5 * halves[1]) @ weights / 1.4
    close(built(model | {"x0": "uniform(-0.2, 0.5)"}, "upper").pdf(0.7), expected, 1e-9)


@pytest.mark.parametrize(
    ("model", "of", "t"),
    [
        (RATCLIFF, "logpdf", [0.35, 0.51, 2]),
        (RATCLIFF | {"v": "mu*sv"}, "logsf", [0.2, 0.45, 2]),
        (CHOICE | {"delay": "normal(m, s)", "m": 0.2, "s": 0.15}, "logpdf", [0.1, 1]),
        (CHOICE | {"delay": "lognormal(m, s)", "m": -1, "s": 0.3}, "logsf", [0.4, 1]),
        (CHOICE | {"delay": "beta(p, 2, 0.1, w)", "p": 1.5, "w": 0.6}, "logcdf", [0.4, 1]),
        (CHOICE | {"x0": "beta(p, p, lower, upper)", "p": 3}, "logpdf", [0.01, 1]),
        (WEAR | {"v": "normal(m, s)", "m": 0.4, "s": 0.3}, "logsf", [1, np.inf]),
        (WEAR | {"drift": "v - x", "v": "lognormal(m, s)", "m": 0.3, "s": 0.1}, "logpdf", [1.0]),
        (CHOICE | {"x0": "upper*z", "z": 0.3, "delay": "2*c", "c": 0.1}, "logcdf", [0.3, 1]),
    ],
)
def test_gradients_against_differences(model, of, t):
    law, t, h = built(model, "upper" if "upper" in model else None), np.array(t), 1e-5
    gradient = law.gradient(t, of)
    assert list(gradient) == ["t", *law.arguments]
    direction = dict(zip(gradient, np.random.default_rng(0).uniform(0.3, 1, 20), strict=False))

    def moved(step):
        numbers = {key: x + step * direction[key] for key, x in law.arguments.items()}
        other = built(model | numbers, "upper" if "upper" in model else None)
        return getattr(other, of)(t + step * direction["t"])

    found = sum(direction[key] * slope for key, slope in gradient.items())
    close(found, (moved(h) - moved(-h)) / (2 * h), 1e-6, atol=1e-7)


def test_a_spread_of_zero_is_the_plain_law():
    law = built(RATCLIFF | {"sz": 0, "sv": 0, "st": 0}, "upper")
    plain, t = built(CHOICE | {"x0": 0.75, "delay": 0.3}, "upper"), [0.2, 0.31, 0.6, 5]
    for name in ("pdf", "cdf", "sf"):
        close(getattr(law, name)(t), getattr(plain, name)(t), 1e-9)
    gradient, expected = law.gradient(0.6), plain.gradient(0.6)
    found = [gradient[key] for key in ("z", "mu", "t0", "st", "sv", "sz")]
    close(
        found, [*map(expected.get, ("x0", "v", "delay")), expected["delay"] / 2, 0, 0], 1e-8, 1e-9
    )


def test_moments():
    """Given the drift v, the mean is 1/v and the variance sigma²/v³."""
    inverse = [np.exp(n * -0.2 + (n * 0.3) ** 2 / 2) for n in range(4)]
    variance = 0.09 * inverse[3] + inverse[2] - inverse[1] ** 2
    close(built(WEAR | {"v": "lognormal(0.2, 0.3)"}).stats("mv"), [inverse[1], variance], 1e-8)
    assert built(WEAR | {"v": "normal(1, 0.01)"}).mean() == np.inf
    assert built(WEAR | {"v": "normal(1, 0.5)"}).conditional().mean() == np.inf
    assert built(WEAR | {"v": "uniform(0, 1)"}).mean() == np.inf
    # Without drift the mean is the product of the two distances.
    close(built(CHOICE | {"v": 0, "x0": "uniform(0.5, 1)"}).mean(), 0.75**2 - 0.25 / 12, 1e-9)


def test_the_transform_and_the_decay_rate():
    model, s = WEAR | {"v": "uniform(1, 2)", "delay": "uniform(0.2, 0.5)"}, [-2, 0.5, 1 + 3j]
    v, weights = np.polynomial.legendre.leggauss(20)
    plain = weights / 2 @ built(WEAR | {"v": 1.5 + v[:, None] / 2}).laplace(s)
    delay = (np.exp(-0.2 * np.array(s)) - np.exp(-0.5 * np.array(s))) / 0.3 / np.array(s)
    close(built(model).laplace(s), plain * delay, 1e-8)
    close(built(model).decay_rate(), 1 / 0.18, 1e-9)
    close(built(RATCLIFF).decay_rate(), (np.pi / 1.5) ** 2 / 2, 1e-9)
    assert built(WEAR | {"v": "normal(1, 0.5)"}).decay_rate() == 0
    assert built(CHOICE | {"delay": "lognormal(0, 1)"}).decay_rate() == 0


@pytest.mark.parametrize(
    "model", [RATCLIFF, CHOICE | {"drift": "v - x", "v": "uniform(0, 2)", "delay": "normal(0, 1)"}]
)
def test_samples_follow_the_law(model):
    law = built(model | {"rtol": 1e-5})
    times, at_upper = law.sample(4000, random_state=1)
    assert stats.kstest(times[at_upper], law.upper.conditional().cdf).pvalue > 1e-3
    assert stats.binomtest(int(at_upper.sum()), 4000, law.upper.hit_probability()).pvalue > 1e-3
    assert stats.kstest(law.rvs(3000, random_state=2), law.cdf).pvalue > 1e-3
    assert np.ndim(law.rvs(random_state=0)) == 0


@pytest.mark.parametrize("distinct", [3, 900])
def test_arrays_agree_with_single_laws(distinct):
    random = np.random.default_rng(0)
    mu = random.choice(np.linspace(-1, 3, distinct), 900)
    law = built(RATCLIFF | {"mu": mu})
    t = law.rvs(random_state=random)
    assert t.shape == (900,)
    values, slopes = law.upper.logpdf(t), law.upper.gradient(t)
    for k in (0, t.argmin(), t.argmax(), mu.argmin()):
        one = built(RATCLIFF | {"mu": mu[k]}, "upper")
        close(values[k], one.logpdf(t[k]), 0, atol=1e-9)
        close([x[k] for x in slopes.values()], [*one.gradient(t[k]).values()], 1e-7, atol=1e-7)


def test_formulas_as_values():
    a, z = sympy.symbols("a z")
    law = FirstExit(
        "v - x", x0=a * z, lower="-upper", upper="a", v="b*c", a=1.5, z=0.2, b=2, c=[1, 2]
    )
    plain = FirstExit("v - x", x0=0.3, lower=-1.5, upper=1.5, v=[2, 4])
    for name, at in (("pdf", 1), ("ppf", 0.3), ("laplace", 1j), ("moment", 2)):
        close(getattr(law, name)(at), getattr(plain, name)(at), 1e-12)
    assert sorted(law.arguments) == ["a", "b", "c", "eps", "sigma", "z"]
    close(pickle.loads(pickle.dumps(law.upper)).cdf(1), plain.upper.cdf(1), 1e-12)
    assert "v='b*c'" in repr(law)


def test_a_parameter_may_vary_inside_a_formula():
    model = CHOICE | {"x0": "z*upper", "z": "uniform(0.4, 0.6)", "delay": "t0"}
    law = built(model | {"t0": "uniform(0.3, 0.5)"}, "upper")
    direct = built(CHOICE | {"x0": "uniform(0.6, 0.9)", "delay": "uniform(0.3, 0.5)"}, "upper")
    close(law.pdf([0.35, 1]), direct.pdf([0.35, 1]), 1e-9)
    twice = built(model | {"delay": "2*h", "h": "uniform(0.15, 0.25)"}, "upper")
    close(twice.pdf([0.35, 1]), direct.pdf([0.35, 1]), 1e-9)


def test_a_fixed_delay_shifts_every_method():
    law, plain = FirstPassage("theta-x", delay=2, **OU), FirstPassage("theta-x", **OU)
    close([law.pdf(1), law.cdf(2), law.sf(1), law.hazard(1)], [0, 0, 1, 0], 0)
    close([law.pdf(3), law.hazard(3)], [plain.pdf(1), plain.hazard(1)], 1e-12)
    close([law.mean() - 2, law.ppf(0.1) - 2], [plain.mean(), plain.ppf(0.1)], 1e-9)
    close([law.var(), law.entropy()], [plain.var(), plain.entropy()], 1e-8)
    close(law.laplace(1j), plain.laplace(1j) * np.exp(-2j), 1e-12)
    close(law.gradient(3)["delay"], -plain.gradient(1)["t"], 1e-12)
    close(module("theta-x", "all").pdf(3, delay=2, **OU), plain.pdf(1), 1e-12)
    assert "delay" not in plain.arguments


def test_a_parameter_called_delay_stays_one():
    close(FirstPassage("delay", x0=0, barrier=1, delay=2).mean(), 0.5, 1e-12)
    law = FirstPassage("delay", x0=0, barrier=1, delay="uniform(1, 2)")
    close(law.mean(), np.log(2), 1e-9)


def test_a_jump_in_a_drawn_argument_has_a_value_but_no_gradient():
    law = built(CHOICE | {"drift": "sign(v)", "v": "normal(m, 1)", "m": 0.3}, "upper")
    up, down = built(CHOICE | {"v": [1, -1]}, "upper").pdf(0.5)
    close(law.pdf(0.5), stats.norm.cdf(0.3) * up + stats.norm.sf(0.3) * down, 1e-9)
    with pytest.raises(AccuracyError, match="jumps with an argument"):
        law.gradient(0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v": "normal(1, s)", "s": -1}, r"v='normal\(1, s\)' .* standard deviation is negative"),
        ({"v": "normal(1, s)", "s": [1, -1]}, "negative.*index 1"),
        ({"x0": "uniform(0.9, 0.6)"}, "x0=.* wrong order"),
        ({"x0": "beta(0, 1, 0, 1)"}, "x0=.* must be positive"),
        ({"x0": "normal(0.7, 1e-3)"}, "x0=.* x0 is past lower; give it ends"),
        ({"x0": "z*upper", "z": "uniform(0.5, 1.1)"}, "z=.* x0 is past upper"),
        ({"x0": "uniform(0.6, 1)", "upper": "uniform(0.9, 2)"}, "together with"),
        ({"sigma": "normal(1, 0.1)"}, "sigma=.* negative sigma; keep it positive"),
        ({"volatility": "s", "s": "normal(1, 0.1)"}, "s=.* changes its sign"),
        ({"delay": "uniform(-0.1, 1)"}, "delay=.* negative delay"),
        ({"delay": -1}, "delay must not be negative"),
        ({"drift": "v/(x - c)", "c": "uniform(-2, 0.5)"}, "c=.* reaches too far.*singular"),
        ({"v": "gamma(2, 1)"}, "v=.* unknown distribution gamma.*these are known"),
        ({"v": "norm(2, 1)"}, "did you mean normal"),
        ({"v": "exponential(2)"}, "unknown distribution"),
        ({"v": "normal(1)"}, r"write normal\(mean, sd\)"),
        ({"v": "1 + normal(0, 1)"}, "must stand alone"),
        ({"v": "1 + (1|subject)"}, "use per in fit.*Likelihood to PyMC"),
        ({"v": "normal(mu, sv)", "mu": 1}, r"no value for sv.*of v='normal\(mu, sv\)': mu, sv"),
        ({"w": "normal(0, 1)"}, "unknown parameter w"),
        ({"killing": "x"}, "unknown parameter killing"),
        ({"state": "wear"}, "unknown parameter state;(?!.*wear)"),
        ({"v": "2*v"}, "in terms of itself"),
        ({"v": "1/c", "c": 0}, "v='1/c' has no finite value"),
        ({"sigma": "0.3*x"}, "goes into volatility="),
        ({"x0": "2*upper"}, "x0 = 3.0 must lie strictly between"),
        (
            dict.fromkeys(["v", "x0", "sigma", "eps", "delay"], "uniform(0.5, 1)"),
            "cannot vary too, since at most 4",
        ),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        built(CHOICE | changes)


@pytest.mark.parametrize(
    ("delay", "first"), [(0.3, 0.3), ("uniform(0.2, 1)", 0.2), ("lognormal(0, 1)", 0), (None, 0)]
)
def test_the_support_begins_at_the_shortest_delay(delay, first):
    law = FirstPassage("v - x", x0=0, barrier=1, v=[1, 2], delay=delay)
    close([law.support()[0], law.ppf(0)], first, 1e-14)


@pytest.mark.parametrize("is_direct", [True, False])
def test_a_window_in_a_drawn_argument(is_direct):
    window, ends = "step(u - 0.55)*step(0.56 - u)", {"x0": 0, "barrier": 1}
    model = {"drift": window} if is_direct else {"drift": "v", "v": window}
    expected = FirstPassage("v", v=[0, 1], **ends).cdf(1) @ [0.99, 0.01]
    close(FirstPassage(**model, u="uniform(0, 1)", **ends).cdf(1), expected, 1e-9)
