"""Labels, factorial designs, and notes on likely mistakes."""

import numpy as np
import pytest
from support import close

from fptd_sym import FirstExit, InputError, fit

TIMES, UP = FirstExit("0.5", x0=0, lower=-1, upper=1).sample(120, 0)
ONE = {"x0": 0, "barrier": 1, "time": "t"}
TWO = {"x0": 0, "lower": "-B", "upper": "B", "time": "t"}
SIDE, LEVEL = np.resize(["l", "r"], 120), np.resize(["easy", "easy", "hard"], 120)
DESIGN = {"t": TIMES, "side": SIDE, "level": LEVEL, "Load (N)": np.resize([1, 2, 3, 4], 120)}


def speed(rows):
    return 1 / TIMES[rows].mean()


def test_per_over_two_columns_has_the_combinations_that_occur():
    kept = (SIDE == "l") | (LEVEL == "easy")
    data = {name: column[kept] for name, column in DESIGN.items()}
    result = fit("v", data, per={"v": ("side", "level")}, fixed={"v[l, hard]": 1}, **ONE)
    easy = {f"v[{side},easy]": speed((side == SIDE) & (LEVEL == "easy")) for side in "lr"}
    assert result.params == pytest.approx(easy | {"v[l,hard]": 1}, rel=1e-5)
    close(
        result.law(side=["r", "l"], level="easy").mean(), 1 / np.array([*easy.values()])[::-1], 1e-5
    )
    with pytest.raises(InputError, match="never r and hard together"):
        result.law(side="r", level="hard")


@pytest.mark.parametrize(
    ("comparison", "rows", "inside", "outside"),
    [
        ('level == "hard"', LEVEL == "hard", {"level": "hard"}, {"level": "easy"}),
        ("side != l", SIDE == "r", {"side": "r"}, {"side": "l"}),
        ("Load (N) == 2", DESIGN["Load (N)"] == 2, {"load_n": 2.0}, {"load_n": 2.5}),
        ("1 < load_n <= 3", np.isin(DESIGN["Load (N)"], [2, 3]), {"load_n": 3}, {"load_n": 1}),
    ],
)
def test_a_comparison_is_one_or_zero(comparison, rows, inside, outside, tmp_path):
    result = fit(f"v*(1 + u*({comparison}))", DESIGN, **ONE)
    close(result.law(**inside).mean(), 1 / speed(rows), 1e-5)
    close(result.law(**outside).mean(), 1 / speed(~rows), 1e-5)
    assert f"u*({comparison}))" in str(result)


def test_the_law_refuses_a_label_that_a_comparison_never_saw():
    with pytest.raises(InputError, match="never holds 'hrad'"):
        fit("v + u*(level == hard)", DESIGN, **ONE).law(level="hrad")


@pytest.mark.parametrize(
    ("upper", "lower", "gap", "given"),
    [
        ("F", "N", "", "F"),
        ("+", "-", "NA", "+"),
        ("1.0", "0", "-", None),
        ("some", "none", "", "some"),
        ("yes", "no", "NA", None),
        ("2", "1", "", 2),
        ("a", "A", "", "a"),
        ("1.10", "1.1", "", "1.10"),
    ],
)
def test_choices_are_two_labels(upper, lower, gap, given):
    plain = fit("v", {"t": TIMES, "c": UP}, choice="c", **TWO)
    data = {"t": [*TIMES, 1], "c": [*np.where(UP, upper, lower), gap]}
    result = fit("v", data, choice="c", upper_choice=given, **TWO)
    assert (result.params, result.rows["dropped"]) == (plain.params, 1)


def test_two_choices_that_both_read_as_false_are_not_one():
    with pytest.raises(InputError, match="say with upper_choice"):
        fit("v", {"t": TIMES, "c": np.where(UP, "F", "N")}, choice="c", **TWO)


@pytest.mark.parametrize(
    ("labels", "where", "count"),
    [
        (["1.1", "1.10", "1.2"], "g == 1.10", 40),
        (["0.50", "1.00", "NA"], "g != 0.5", 40),
        (["F", "N", "H"], "g == F", 40),
        (["NA", "EU", "-"], "g != NA", 80),
        (["yes", "no", "no"], "g == true", 40),
    ],
)
def test_where_takes_the_label_that_is_written(labels, where, count):
    result = fit("v", {"t": TIMES, "g": labels * 40}, where=where, **ONE)
    assert (result.rows["used"], result.rows["dropped"]) == (count, 120 - count)


LATE = TIMES > 1.5
CHOICES = {"t": TIMES, "c": UP}


@pytest.mark.parametrize(
    ("columns", "options", "note", "remedy"),
    [
        ({}, {"where": "t > 0.3"}, "give entry=0.3", {"entry": 0.3}),
        ({}, {"where": "1.5 > t"}, "give cutoff=1.5", {"cutoff": 1.5}),
        ({"t": np.where(LATE, 999, TIMES)}, {}, "is 999 in", {"missing": 999, "deadline": 1.5}),
        ({"t": np.where(LATE, 999, TIMES)}, {"missing": 999}, "biases", {"deadline": 1.5}),
        ({"t": np.minimum(TIMES, 1.5)}, {}, "is 1.5 in", {"missing": 1.5, "deadline": 1.5}),
        (
            {"c": np.where(LATE, np.nan, UP), "t": np.minimum(TIMES, 1.5)},
            {},
            "lack of a choice",
            {"deadline": 1.5},
        ),
        (
            {"t": np.where(LATE, np.nan, TIMES), "late": LATE},
            {"censored": "late"},
            "biases",
            {"deadline": 1.5},
        ),
        ({"seen": ~LATE}, {"event": "seen", "where": "seen == 1"}, "how they ended", {"where": ()}),
        ({"t": np.append(TIMES[1:], 999)}, {}, "is 999 in 1 ", {"missing": 999, "deadline": 9}),
        ({}, {"lapse": 0.02, "lapse_window": 0.005}, "No time lies within", {"lapse_window": 5}),
    ],
)
def test_a_likely_mistake_gets_a_note_whose_remedy_ends_it(columns, options, note, remedy):
    options = TWO | {"choice": "c"} | options
    assert note in " ".join(fit("v", CHOICES | columns, **options).notes)
    assert not fit("v", CHOICES | columns, **options | remedy).notes


@pytest.mark.parametrize("decimals", [0, 1, 2])
def test_rounded_times_are_no_mistake(decimals):
    times = 1 + np.random.default_rng(decimals).wald(3, 6, 2000).round(decimals)
    assert not fit("v", {"t": times}, **ONE).notes


@pytest.mark.parametrize("labels", [["Left", "left"], ["\u00e9", "e\u0301"], ["1", "1.0"]])
def test_labels_that_may_be_one_are_kept_apart_with_a_note(labels):
    result = fit("v", {"t": TIMES, "g": labels * 60}, per={"v": "g"}, **ONE)
    assert len(result.params) == 2 and "differ only in case or form" in result.notes[0]


def test_a_parameter_for_every_row_is_told_so():
    result = fit("v", {"t": TIMES[:8], "id": range(8)}, per={"v": "id"}, sigma="s", **ONE)
    assert not result.converged and "of its own for every row" in result.notes[0]


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        (["2.0", "0.5"], ["0.5", "2"]),
        (["1.00", "0.50"], ["0.50", "1.00"]),
        (["02", "1"], ["1", "02"]),
    ],
)
def test_labels_are_respelled_all_or_none(written, labels):
    result = fit("v", {"t": TIMES, "g": written * 60}, per={"v": "g"}, **ONE)
    assert list(result.params) == [f"v[{each}]" for each in labels]


def test_a_comparison_says_when_it_misses_another_spelling():
    data = {"t": TIMES, "g": ["0.5", "0.50", "2", "2.0"] * 30}
    assert "'0.5' and '0.50' differ" in fit("v", data, where="g == 0.5", **ONE).notes[0]
    both = fit("v", data, where="g == 2", **ONE)
    assert both.rows["used"] == 60 and not both.notes


@pytest.mark.parametrize(
    ("last", "options", "remedy"),
    [
        ((np.nan, None, 1), {}, "give deadline"),
        ((0, None, 1), {"deadline": 5}, "missing=0"),
        ((3, "a", None), {"event": "e"}, "fill it in"),
    ],
)
def test_timeouts_that_are_dropped_get_a_note(last, options, remedy):
    rows = [(1, "a", 1), (2, "b", 1), (0.5, "a", 1), last]
    data = dict(zip(["t", "c", "e"], zip(*rows, strict=True), strict=True))
    options = {"time": "t", "choice": "c", "upper_choice": "a", **options}
    assert remedy in "".join(fit("v", data, x0=0, lower=-1, upper=1, **options).notes)


def test_a_choice_may_be_missing_at_the_deadline():
    data = {"t": [1, 2, 0.5, 3], "c": ["a", "b", "a", "Miss"]}
    options = {"time": "t", "choice": "c", "upper_choice": "a", "deadline": 3, "missing": "miss"}
    assert fit("v", data, x0=0, lower=-1, upper=1, **options).rows["right-censored"] == 1
