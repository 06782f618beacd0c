"""Frames as people hold them, in pandas and in Polars."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import close

from fptd_sym import InputError, fit

TIMES = np.random.default_rng(0).wald(1, 4, 12)
MODEL = {"x0": 0, "barrier": 1, "time": "t"}
DAYS = [datetime.date(2024, 1, 31), datetime.date(2024, 2, 1)]
SPEEDS = [1 / TIMES[0::2].mean(), 1 / TIMES[1::2].mean()]


def frames(values, **options):
    yield pd.DataFrame({"t": TIMES, "g": pd.Series(values * 6, **options)})
    if not options:
        yield pl.DataFrame({"t": TIMES, "g": values * 6})
        yield {"t": TIMES, "g": values * 6}


def check(frame, labels):
    result = fit("v", frame, per={"v": "g"}, **MODEL)
    assert list(result.params) == [f"v[{each}]" for each in labels]
    close(list(result.params.values()), SPEEDS, 1e-5)
    close(result.law(g=frame["g"]).mean(), 1 / np.resize(SPEEDS, 12), 1e-5)
    close(result.law(g=frame["g"][1]).mean(), 1 / SPEEDS[1], 1e-5)
    return result


@pytest.mark.parametrize(
    ("values", "options", "labels"),
    [
        (["NA", "none"], {}, ["NA", "none"]),
        (["01", "1"], {}, ["01", "1"]),
        ([2, 10], {}, ["2", "10"]),
        ([2.0, 2.5], {}, ["2", "2.5"]),
        ([False, True], {}, ["0", "1"]),
        ([2**60, 2**60 + 1], {}, [2**60, 2**60 + 1]),
        (DAYS, {}, DAYS),
        (DAYS, {"dtype": "datetime64[ns]"}, DAYS),
        (["low", "high"], {"dtype": pd.CategoricalDtype(["low", "mid", "high"])}, ["low", "high"]),
    ],
)
def test_labels_of_any_type(values, options, labels):
    for frame in frames(values, **options):
        check(frame, labels)


def test_bins_and_the_categories_of_polars():
    bins = pd.cut([7, 12] * 6, [5, 10, 20])
    result = check(pd.DataFrame({"t": TIMES, "g": bins}), ["(5, 10]", "(10, 20]"])
    close(result.law(g="(5, 10]").mean(), 1 / SPEEDS[0], 1e-5)
    for kind, values in ((pl.Enum(["b", "c", "a"]), ["b", "a"]), (pl.Categorical, ["a", "b"])):
        check(pl.DataFrame({"t": TIMES, "g": pl.Series(values * 6, dtype=kind)}), values)


def test_nulls_are_counted_and_categories_of_numbers_are_covariates():
    load, seen = [1, 2, None] * 4, [True, True, True, False, None, True] * 2
    options = {"drift": "v*u", "event": "e", **MODEL}
    plain = fit(
        data={"t": TIMES, "u": np.array(load, float), "e": np.array(seen, float)}, **options
    )
    assert plain.rows["dropped"] == 6
    for frame in (
        pd.DataFrame({"t": TIMES, "u": pd.Categorical(load), "e": pd.array(seen, "boolean")}),
        pd.DataFrame({"t": TIMES, "u": pd.array(load, "Int64"), "e": seen}),
        pl.DataFrame({"t": TIMES, "u": load, "e": seen}),
    ):
        result = fit(data=frame, **options)
        assert (result.params, result.rows) == (plain.params, plain.rows)


def test_columns_that_are_not_used_may_hold_anything():
    others = {"collect": TIMES, "items": TIMES, "lists": [[1, 2], []] * 6, "maps": [{"a": 1}] * 12}
    for kind in (pd.DataFrame, pl.DataFrame):
        frame = kind({"t": TIMES} | others)
        close(fit("v", frame, **MODEL).params["v"], 1 / TIMES.mean(), 1e-6)
        with pytest.raises(InputError, match="'lists' must hold one value for each row"):
            fit("v", frame, per={"v": "lists"}, **MODEL)
    with pytest.raises(InputError, match="lazy"):
        fit("v", frame.lazy(), **MODEL)


def test_durations_and_dates_are_told_how_to_become_numbers():
    spans = {"t": [datetime.timedelta(seconds=x) for x in TIMES]}
    for frame in (pd.DataFrame(spans), pl.DataFrame(spans), spans):
        with pytest.raises(InputError, match=r"duration as a number.*timedelta64\(1, 's'\)"):
            fit("v", frame, **MODEL)
    advised = (
        pd.DataFrame(spans)["t"] / np.timedelta64(1, "s"),
        pl.DataFrame(spans)["t"].dt.total_milliseconds() / 1000,
    )
    for times in advised:
        close(fit("v", times, **MODEL).params["v"], 1 / TIMES.mean(), 1e-3)
    with pytest.raises(InputError, match="subtract the start from a date"):
        fit("v", pl.DataFrame({"t": DAYS}), **MODEL)


@pytest.mark.parametrize("options", [{"drift": "v*load"}, {"drift": "v", "per": {"v": "load"}}])
def test_an_index_is_not_taken_for_a_parameter(options):
    frame = pd.DataFrame({"t": TIMES, "load": [1, 2] * 6}).set_index("load")
    with pytest.raises(InputError, match=r"load is the index.*reset_index"):
        fit(data=frame, **options, **MODEL)
    assert fit(data=frame.reset_index(), **options, **MODEL).converged


def test_large_identifiers_stay_apart_beside_a_gap():
    units = [2**60, 2**60 + 1, None] * 4
    for column in (
        units,
        pd.array(units, "Int64"),
        pd.Categorical(pd.array(units)),
        pl.Series(units),
    ):
        result = fit("v", {"t": TIMES, "g": column}, per={"v": "g"}, **MODEL)
        assert list(result.params) == [f"v[{each}]" for each in units[:2]]
