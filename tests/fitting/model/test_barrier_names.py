"""A setting that names a barrier means that barrier."""

import math

import pytest
from support import close

from fptd_sym import FirstExit, InputError, Likelihood, fit

TIMES, CHOICES = FirstExit("0.7", x0=0.2, lower=-1, upper=1).sample(60, random_state=1)
DATA = {"rt": TIMES, "up": CHOICES}
ROWS = {"time": "rt", "choice": "up"}
PLAIN = {"x0": 0, "lower": "-B", "upper": "B"}


@pytest.mark.parametrize(
    ("named", "plain"),
    [
        ({"lower": "-upper"}, {}),
        ({"upper": "-lower"}, {}),
        ({"x0": "upper/2"}, {"x0": "B/2"}),
        ({"x0": "-lower/2", "lower": "-upper"}, {"x0": "B/2"}),
        ({"x0": "0.1upper^2", "upper": "B + 0.1"}, {"x0": "0.1*(B + 0.1)^2", "upper": "B + 0.1"}),
        ({"upper": 1.5, "x0": "upper/5"}, {"upper": 1.5, "x0": 0.3}),
        ({"x0": "uniform(lower/4, upper/4)"}, {"x0": "uniform(-B/4, B/4)"}),
        ({"lower": "-upper*exp(-t/9)"}, {"lower": "-B*exp(-t/9)"}),
        (
            {"lower": "-upper", "upper": "B*exp(-t/9)"},
            {"lower": "-B*exp(-t/9)", "upper": "B*exp(-t/9)"},
        ),
    ],
)
def test_the_likelihood_is_that_of_the_plain_spelling(named, plain):
    one, other = (Likelihood("v", DATA, **ROWS, **PLAIN | x) for x in (named, plain))
    close(one(v=0.5, B=1.1), other(v=0.5, B=1.1), 1e-9)


def test_the_fit_is_that_of_the_plain_spelling():
    named = fit("v", DATA, **ROWS, **PLAIN | {"lower": "-upper"})
    assert named.params == pytest.approx(fit("v", DATA, **ROWS, **PLAIN).params)
    assert named.law().upper.hit_probability() > 0.5


def test_a_barrier_that_names_itself_is_a_parameter():
    named = fit("v", DATA, **ROWS, x0=0, lower="-upper", upper="upper")
    close(named.params["upper"], fit("v", DATA, **ROWS, **PLAIN).params["B"], 1e-6)


def test_a_single_barrier_can_be_named():
    plain = fit("v", TIMES, x0="B/2", barrier="B").params
    for barrier in ({"barrier": "B"}, {"lower": -math.inf, "upper": "B"}):
        found = fit("v", TIMES, x0=f"{[*barrier][-1]}/2", **barrier)
        assert found.params == pytest.approx(plain)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lower": "-upper", "upper": "-lower"}, "in terms of each other"),
        ({"x0": "upper/2", "upper": "B*exp(-t)"}, "x0 cannot be a formula of upper, which moves"),
        ({"x0": "lower/2", "lower": -math.inf}, "x0 cannot be a formula of lower, which is -inf"),
    ],
)
def test_what_has_no_value_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit("v", DATA, **ROWS, **PLAIN | settings)
