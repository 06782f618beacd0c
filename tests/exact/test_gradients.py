"""Gradients against reference values and differences."""

import gradients
import numpy as np
import pytest
from scipy import stats
from support import built, close, entries, random_twin_model

from fptd_sym import AccuracyError, FirstExit, FirstPassage

LOGARITHMS = ("logpdf", "logcdf", "logsf")


@pytest.mark.parametrize("of", ["logpdf", "logcdf"])
@pytest.mark.parametrize("entry", entries("gradients"), ids=lambda entry: entry["name"])
def test_reference_gradients(entry, of):
    law = built(entry["model"], entry["side"])
    gradient = law.gradient(entry["t"], of=of)
    assert list(gradient) == ["t", *law.arguments]
    for key, expected in entry[of].items():
        close(gradient[key], expected, 1e-7, atol=1e-12)


@pytest.mark.parametrize("entry", [e for e in entries("published_exits") if "gradient" in e])
def test_published_gradients(entry):
    gradient = built(entry["model"], entry["side"]).gradient(entry["at"], of=entry["method"])
    close([gradient[key] for key in entry["gradient"]], list(entry["gradient"].values()), 1e-7)


def check_gradient(model, side, t, of, lacking=()):
    """Against central differences of the fourth order."""
    law = built(model, side)
    gradient, value = law.gradient(t, of=of), getattr(law, of)(t)
    states = [x for key, x in law.arguments.items() if key not in law._curves.sets.formulas.names]
    span = min(abs(x - model["x0"]) for x in states if x != model["x0"])

    def moved(key, step):
        if key == "t":
            return getattr(law, of)(t + step)
        return getattr(built(model | {key: law.arguments[key] + step}, side), of)(t)

    for key, slope in gradient.items():
        if key in lacking:
            assert np.isnan(slope).all()
            continue
        size = t if key == "t" else abs(law.arguments[key]) or 1
        h = 2e-4 * (min(span, size) if law.arguments.get(key) in states else size)
        expected = (
            8 * (moved(key, h) - moved(key, -h)) - moved(key, 2 * h) + moved(key, -2 * h)
        ) / 12
        close(slope * h, expected, 1e-6, atol=2e-12 * (1 + abs(value).max()))


@pytest.mark.parametrize("seed", [2, 4, 8, 10, 12, 13, 21])
def test_gradients_of_random_models(seed):
    model = random_twin_model(seed)
    law = built(model, "upper" if "upper" in model else None)
    t = law.conditional().ppf([0.05, 0.9])
    check_gradient(model, "upper" if "upper" in model else None, t, LOGARITHMS[seed % 3])


@pytest.mark.parametrize(
    ("model", "side", "of", "lacking"),
    [
        ({"drift": "v", "v": 0, "x0": 0.2, "lower": -1, "upper": 1}, None, "logsf", ()),
        ({"drift": "v", "v": 0.7, "x0": 0.2, "lower": -1, "upper": 1}, "lower", "logcdf", ()),
        (
            {"drift": "r*x", "volatility": "s*x", "r": 0.4, "s": 0.5, "x0": 2, "barrier": 1},
            None,
            "logsf",
            (),
        ),
        ({"drift": "k*x", "k": 1, "x0": 0.5}, None, "logsf", ()),
        ({"drift": "k/x", "k": 1.5, "x0": 2, "barrier": 1}, None, "logsf", ()),
        ({"drift": "k*sin(9*x) - x", "k": 0, "x0": 1}, None, "logpdf", ()),
        ({"drift": "-k*sign(x - c)", "k": 1, "c": 0.3, "x0": 0, "barrier": 1}, None, "logpdf", ()),
        (
            {"drift": "-x", "volatility": "1 + a*step(x - c)", "a": 1, "c": 0.4, "x0": 1},
            None,
            "logcdf",
            (),
        ),
        (
            {"drift": "1", "volatility": "0.3 + a*step(x - c)", "a": 1, "c": 0.4, "x0": 1},
            None,
            "logpdf",
            (),
        ),
        (
            {
                "drift": "m - x",
                "volatility": "s*sqrt(x - c)",
                "m": 1.1,
                "s": 1,
                "c": 1,
                "x0": 1.5,
                "barrier": 2,
            },
            None,
            "logpdf",
            (),
        ),
        (
            {"drift": "r*x", "volatility": "s*x^p", "r": 0.1, "s": 0.8, "p": 0.3, "x0": 1},
            None,
            "logsf",
            ("barrier",),
        ),
    ],
)
def test_gradients_with_every_kind_of_boundary(model, side, of, lacking):
    check_gradient(model, side, np.array([0.4, 3]), of, lacking)


def test_gradients_at_kinks_and_limits():
    """A start on a kink of the drift has a derivative, though no second one."""
    model = {"drift": "-sign(x - c)", "barrier": 1}
    gradient = FirstPassage(x0=0, c=0, **model).gradient(2)
    for key in ("x0", "c"):
        up, down = (
            FirstPassage(**{"x0": 0, "c": 0, key: h}, **model).logpdf(2) for h in (1e-6, -1e-6)
        )
        close(gradient[key], (up - down) / 2e-6, 1e-4)
    slopes = FirstPassage("x", x0=0.5).gradient([-1, np.nan, np.inf], of="logsf")["x0"]
    root = np.sqrt(2)
    close(
        slopes,
        [0, np.nan, root * stats.norm.pdf(root / 2) / (stats.norm.cdf(root / 2) - 0.5)],
        1e-10,
    )
    given = FirstPassage("v", x0=0, barrier=1, v=-2).conditional().gradient(0.7)
    close(given["v"], -(1 - 2 * 0.7), 1e-12)


@pytest.mark.parametrize(
    ("law", "t", "key"),
    [
        (FirstPassage("0.1", volatility="sqrt(x)", x0=1), 1, "barrier"),
        (FirstPassage("abs(k) - x", x0=1, k=0), 1, "k"),
        (FirstPassage("k/x - x", x0=1, barrier=-1, k=0), 1, "k"),
        (FirstPassage("0", volatility="1 + step(x - 1) + step(x - c)", x0=2, c=1), 1, "c"),
        (FirstPassage("-x", x0=1), 0, "x0"),
    ],
)
def test_a_derivative_that_does_not_exist_is_said_to(law, t, key):
    gradient = law.gradient(t)
    with pytest.warns(RuntimeWarning, match=f"derivative in {key} does not exist"):
        assert np.isnan(gradient[key])
    assert not t or np.isfinite(gradient["eps"])


def test_derivatives_without_digits_are_refused():
    with pytest.raises(AccuracyError, match="so far out in the tail"):
        FirstExit("-x", x0=0, lower=-1, upper=1).gradient(1e10)


@pytest.mark.parametrize("seed", [105, 107, 110, 112, 113, 114, 119, 292])
@pytest.mark.slow
def test_round_values_and_far_tails(seed):
    verdict, unchecked, _, text = gradients.compare(seed)
    assert (verdict, unchecked) == ("agrees", 0), text


def test_a_start_on_a_jump_of_the_volatility_has_a_derivative():
    model = {"drift": "-x", "volatility": "1 + step(x - 1)", "barrier": 0}
    up, down = (FirstPassage(x0=1 + h, **model).logpdf(2) for h in (1e-7, -1e-7))
    close(FirstPassage(x0=1, **model).gradient(2)["x0"], (up - down) / 2e-7, 1e-5)


@pytest.mark.parametrize(("x0", "barrier"), [(1.3, 1.5), (1.5, 1.3)])
def test_the_slope_in_the_power_of_the_volatility_at_1_without_a_drift(x0, barrier):
    def law(p):
        return FirstPassage("r*x", volatility="s*x^p", x0=x0, barrier=barrier, r=0, s=0.9, p=p)

    t = np.array([1, 3, 14])
    difference = (law(1 + 1e-5).logpdf(t) - law(1 - 1e-5).logpdf(t)) / 2e-5
    assert law(1).gradient(t)["p"] == pytest.approx(difference, rel=1e-5)
