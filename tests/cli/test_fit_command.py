import inspect
import itertools
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import fptd_sym
from fptd_sym.cli import fit
from fptd_sym.fitting.model.likelihood import LogLikelihood
from fptd_sym.fitting.report import plot

WEAR = "parts.csv --drift 'v + b*load' --x0 0 --sigma s --time hours --event failed"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    load, site = np.resize([1, 2, 3], 90), np.resize([1, 2], 90)
    t = np.random.default_rng(0).wald(1 / load, 4)
    table = np.column_stack([np.minimum(t, 1), t < 1, load, site])
    np.savetxt("parts.csv", table, delimiter=",", header="hours,failed,load,site", comments="")

    def run(line):
        try:
            status = fit.main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_json_holds_what_fit_returns(run):
    more = "--where 'load < 3' --per v=site --guess s=0.4 --bounds b=-5: 'v[1]=:-3' --entry 0.01"
    status, out, err = run(f"{WEAR} --barrier 1 {more} --json --plot fit.pdf")
    model = {"x0": 0, "barrier": 1, "sigma": "s", "per": {"v": "site"}, "entry": 0.01}
    data = {"time": "hours", "event": "failed", "where": "load < 3"}
    result = fptd_sym.fit("v + b*load", "parts.csv", bounds={"v[1]": (None, -3)}, **model, **data)
    printed = json.loads(out, parse_constant=pytest.fail)
    assert (status, err) == (0, "")
    assert printed["params"] == pytest.approx(result.params, rel=1e-4)
    assert printed["stderr"]["v[1]"] is None and printed["rows"] == result.rows
    assert all(hasattr(result, key) for key in printed)


def test_every_argument_has_its_option(run):
    names = set(inspect.signature(fptd_sym.fit).parameters) - {"data", "unknown"}
    shown = run("--help")[1]
    assert all(f"--{name.replace('_', '-')} " in shown for name in names)


def test_values_may_begin_with_a_dash(run):
    options = "--x0 0 --lower -B --upper B --time hours --choice site --upper-choice 2"
    status, out, _ = run(f"parts.csv --drift -v {options}")
    assert status == 0 and "45 at upper, 45 at lower" in out


def test_a_fit_that_does_not_converge_is_printed_with_status_3(run):
    status, out, _ = run(f"{WEAR} --barrier a")
    assert status == 3 and "cannot tell v, b, s and a apart" in out


def test_the_estimates_are_not_lost_with_the_picture(run, monkeypatch):
    def fail(_):
        raise fptd_sym.AccuracyError("too hard to draw")

    monkeypatch.setattr(plot, "figure_of", fail)
    status, out, err = run(f"{WEAR} --barrier 1 --plot fit.png")
    assert (status, out) == (2, run(f"{WEAR} --barrier 1")[1]) and "too hard" in err
    assert not Path("fit.png").exists()


def test_a_picture_replaces_only_its_like(run):
    line = f"{WEAR} --barrier 1 --plot fit.png"
    Path("fit.png").write_text("mine")
    assert run(line)[0] == 2 and Path("fit.png").read_text() == "mine"
    assert run(line + " --force")[0] == run(line)[0] == 0
    assert Path("fit.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--weights cuont", "no column 'cuont'"),
        ("--guess v", "NAME=VALUE"),
        ("--bounds v=1", "NAME=LOW:HIGH"),
        ("--guess v=1 v=2", "given twice"),
        ("--plot fit.doc", "must end in"),
        ("--order 3", "unrecognized"),
    ],
)
def test_a_refusal_is_one_message_and_writes_nothing(run, more, message):
    status, out, err = run(f"{WEAR} --barrier 1 --json --plot out/fit.png {more}")
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["parts.csv"]


@pytest.mark.parametrize("last", ["--time hours", "--guess v=1 s=1", "--missing -999 -1"])
def test_the_file_may_follow_an_option_of_several_values(run, last):
    first = "--drift v --x0 0 --barrier 1 --sigma s" + " --time hours" * ("time" not in last)
    assert run(f"{first} {last} parts.csv") == run(f"parts.csv {first} {last}")
    assert run(f"{first} {last} parts.csv")[0] == 0
    assert "cannot read none.csv" in run(f"{first} {last} none.csv")[2]
    assert "required: FILE" in run(f"{first} {last}")[2]


@pytest.mark.parametrize(
    ("problem", "status", "message"),
    [(KeyboardInterrupt, 130, "best point so far.*: v=.* b=.* s="), (MemoryError, 2, "not enough")],
)
def test_a_search_that_is_cut_short_says_so(run, monkeypatch, problem, status, message):
    honest, calls = LogLikelihood.with_scores, itertools.count()

    def cut_short(self, point):
        if next(calls) == 3:
            raise problem
        return honest(self, point)

    monkeypatch.setattr(LogLikelihood, "with_scores", cut_short)
    found, out, err = run(f"{WEAR} --barrier 1")
    assert (found, out) == (status, "") and re.search(message, err)
