"""Which names are columns, which rows are used, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import sympy

from fptd_sym import InputError, fit

DATA = {
    "hours": [0.6, 0.9, 1.1, 1.4, 2.0, 0.8],
    "failed": [1, 1, 0, 1, 1, 1],
    "Peel force (N)": [3, 2, 2, 1, 0, 2],
    "site": ["A", "B", "A", "none", "B", "A"],
    "u": [1, 2, 3, 4, 5, 6],
}
TWO = {"barrier": None, "lower": -1, "upper": 1}


def fitted(drift="v", columns=None, **options):
    return fit(drift, DATA | (columns or {}), **{"x0": 0, "barrier": 1, "time": "hours"} | options)


def test_kinds_of_data_and_of_formulas():
    t, v = np.array(DATA["hours"]), pytest.approx(1 / np.mean(DATA["hours"]))
    masked = np.ma.masked_greater([*t, 99], 50)
    frame = pd.DataFrame({"t": pd.array([*t, None], dtype="Float64")})
    for data in (t, tuple(t), pd.Series(t), masked, frame, np.rec.fromarrays([t]), {0: t}):
        assert fit("v", data, x0=0, barrier=1).params == {"v": v}
    assert fitted(sympy.Symbol("v"), barrier=None, lower=-np.inf, upper="1").params == {"v": v}
    assert fitted("-λ", x0=1, barrier=None, guess={"λ": 2}).params == {"lambda": v}


@pytest.mark.parametrize("name", ["Peel force (N)", "peel_force_n", "PEEL FORCE (n)"])
def test_a_header_can_be_written_as_it_is_or_as_a_name(name):
    plain = fitted("v + b*f", {"f": DATA["Peel force (N)"]})
    assert fitted(f"v + b*{name}").params == plain.params


def test_a_column_with_a_role_is_no_covariate():
    assert list(fitted("failed", event="failed").params) == ["failed"]


def test_a_column_called_x_is_not_passed_over_in_silence():
    assert "x is the state" in fitted("v - x", {"x": DATA["u"]}).notes[0]


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("site == a", [0, 2, 5]),
        ("site != 'none'", [0, 1, 2, 4, 5]),
        ("u > 1 and site == 'A'", [2, 5]),
        ("0.6 < hours <= 1.1", [1, 2, 5]),
        (["2 <= Peel force (N)", "failed = true"], [0, 1, 5]),
    ],
)
def test_where_chooses_rows(where, rows):
    result = fitted(where=where)
    assert result.params["v"] == pytest.approx(1 / np.take(DATA["hours"], rows).mean())
    assert result.rows["dropped"] == 6 - len(rows)


def test_the_summary_accounts_for_names_and_rows():
    columns = {"u": [1, None, 3, np.nan, 5, 6], "other": [None] * 6}
    text = str(fitted("v + b*u", columns, event="failed", where="hours > 0.7"))
    assert "Columns  hours (time), failed (event), u (covariate)\nFitted   v, b\n" in text
    assert "3 used: 1 right-censored" in text
    assert "1 outside 'hours > 0.7' and 2 with an empty 'u'" in text


def changed(name, value):
    return {name: [*DATA[name][:3], value, *DATA[name][4:]]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "huors"}, "no column 'huors' for time .did you mean 'hours'"),
        ({"time": None}, "say with time"),
        ({"columns": changed("hours", -1)}, "row 3 .*column 'hours': -1 is a negative time"),
        ({"columns": changed("hours", "soon")}, "row 3 .*column 'hours': 'soon' is not a number"),
        ({"columns": changed("hours", 0)}, "row 3 .*column 'hours': 0 is no time"),
        ({"columns": changed("hours", np.inf)}, "row 3 .*mark the row as censored"),
        ({"columns": {"u": [1]}, "weights": "u"}, "equally long"),
        ({"columns": changed("failed", 7), "event": "failed"}, "row 3 .*'failed': 7 is neither"),
        ({"columns": {"e": [1, 2, 2, 1, 2, 2]}, "event": "e"}, "row 1 .*as in R, subtract 1"),
        ({"columns": {"e": [0] * 6}, "event": "e"}, "no event: by the column 'e'"),
        ({"event": "failed", "censored": "failed"}, "give only one"),
        ({"time": ("u", "hours")}, "row 0 .*before the interval's left end"),
        ({"choice": "site", **TWO}, "row 3 .*'site': 'none' is a third choice"),
        ({"choice": "site", "where": "u < 4", **TWO}, "say with upper_choice"),
        ({"choice": "failed"}, "needs two barriers"),
        ({"where": "u > 9"}, "no rows are left: 6 outside 'u > 9'"),
        ({"where": "site == C"}, "never holds 'C'"),
        ({"where": "u < 2 or u > 5"}, "cannot read the condition"),
        ({"where": "u == len('ab')"}, "cannot read the condition"),
        ({"entry": 0.7}, "row 0 .*before the entry"),
        ({"cutoff": 1.5}, "row 4 .*not before the cutoff"),
        ({"columns": changed("u", -2), "weights": "u"}, "row 3 .*negative count"),
        ({"drift": "v*site"}, "for groups, use per"),
        ({"drift": "v + b*U"}, "U is ambiguous"),
        ({"drift": "2*u"}, "nothing to fit"),
        ({"sigma": "s*x"}, "goes into volatility"),
        ({"x0": [0, 0]}, "put it into the data"),
        ({"lower": -1}, "either barrier, or both"),
        ({"x0": "u/4", **TWO}, "must lie strictly between.*in row 3"),
        ({"delay": 0.85}, "in row 0, the time is not after the delay"),
        ({"lapse": 0.1}, "needs lapse_window"),
        ({"lapse": 1.5, "lapse_window": 2}, "share below 1"),
        ({"per": {"w": "site"}}, "per names w"),
        ({"guess": {"w": 1}}, "guess names w"),
        ({"guess": {"v": 3}, "bounds": {"v": (0, 2)}}, "between its bounds"),
        ({"bounds": {"v": (2, 2)}}, "use fixed"),
        ({"fixed": {"w": 1}}, "fixed names w"),
        ({"fixed": {"v[C]": 1}, "per": {"v": "site"}}, r"fixed names v\[C\].*v\[A\]"),
        ({"fixed": {"v": 3}, "bounds": {"v": (0, 2)}}, "between its bounds"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"columns": changed("hours", -1)}, "give signed if .* or missing"),
        ({"columns": changed("hours", 0), "signed": True, **TWO}, "row 3 .*has no sign"),
        ({"signed": True}, "signed needs two barriers"),
        ({"signed": True, "choice": "failed", **TWO}, "give only one"),
        ({"silent": "lower"}, "silent needs two barriers"),
        ({"silent": "both", **TWO}, "'lower' or 'upper'"),
        ({"silent": "lower", "choice": "failed", **TWO}, "row 2 .*at the silent barrier"),
        ({"silent": "lower", "cutoff": 3, **TWO}, "give deadline"),
        ({"deadline": 0}, "positive time"),
        ({"deadline": 0.1}, "no row has a time before the deadline"),
        ({"missing": [[999]]}, "missing must be a value or several"),
        ({"per": {"v": ("site", "side")}}, "no column 'side' for per"),
        ({"drift": "v + b*(site == 'C')"}, "never holds 'C'"),
        ({"drift": "v + b*(u > c)"}, r"step\(load - c\)"),
        ({"drift": "v + b*(x > 0.5)"}, "compares the state"),
        ({"drift": "v + b*(hours > 1)"}, "another role"),
        ({"drift": "v*pi", "columns": {"π": DATA["u"]}}, "pi is ambiguous"),
        ({"bounds": {"v": 2}}, "must be a pair"),
    ],
)
def test_refusals_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        fitted(**options)


def test_the_limit_on_parameters():
    data = {"t": np.ones(600), "id": np.arange(600)}
    with pytest.raises(InputError, match="600 parameters to fit, and the limit is 500"):
        fit("v", data, x0=0, barrier=1, time="t", per={"v": "id"})


@pytest.mark.parametrize(
    ("keywords", "remedy"),
    [
        ({"v": 1}, "fixed="),
        ({"v": "normal(m, s)"}, "vary="),
        ({"bound": {}}, "mean bounds"),
        ({"killing": "x"}, "lists the known ones"),
    ],
)
def test_a_parameter_is_no_keyword(keywords, remedy):
    with pytest.raises(TypeError, match=remedy):
        fitted(**keywords)
