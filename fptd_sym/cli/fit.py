"""``fptd-fit``."""

import argparse
import contextlib
import json
import math
import os
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..emit.pictures import is_picture_by
from ..errors import InputError
from .common import Parser, run

if TYPE_CHECKING:
    from ..fitting.result import FitResult

_PROGRAM = "fptd-fit"
_NOT_CONVERGED = 3
_ATTRIBUTES = ("params", "stderr", "covariance", "loglik", "aic", "converged", "rows", "notes")

_DESCRIPTION = """\
Fit  dX = eps*h(X) dt + sigma dW  to a file of passage times, by maximum likelihood.
A name in a formula that is a column is a covariate; every other name is fitted."""

_EXAMPLES = """\
examples:
  fptd-fit times.txt --drift v --x0 0 --barrier 1 --sigma s
  fptd-fit parts.csv --drift "v + b*load" --x0 0 --barrier 1 --sigma s --time hours --event failed
  fptd-fit trials.csv --drift "k*coh - leak*x" --x0 0 --lower -B --upper B --time rt \\
      --choice correct --delay t0 --where "subject == 2" --plot fit.png
  fptd-fit trials.csv --drift v --vary "v=normal(k*coh, sv)" --x0 0 --time rt --choice correct \\
      --lower "-B*exp(-r*t)" --upper "B*exp(-r*t)" --delay "uniform(t0, t0 + st)"

The exit status is 0, 2 for a refused input, 3 for a fit that did not converge,
or 1 for an internal error."""

_FORMULAS = {
    "x0": "the start",
    "barrier": "the level to be reached (default: 0)",
    "lower": "with --upper, two barriers",
    "upper": "with --lower, two barriers",
    "reflect-at": "a reflecting wall",
    "eps": "the factor on the drift (default: 1)",
    "sigma": "the constant volatility (default: 1)",
    "delay": "is added to every passage time",
    "lapse": "the share of times that are uniform from 0 to --lapse-window",
}
_COLUMNS = {
    "event": "true where the passage was seen",
    "censored": "true where it was not",
    "choice": "which barrier was reached",
    "entry": "only later passages got into the data; may be a number",
    "cutoff": "only earlier passages got into the data; may be a number",
    "deadline": "rows without a time, or with a later one, were still running; may be a number",
    "weights": "how often each row counts",
}


def main(argv: Sequence[str] | None = None) -> int:
    options = (parser := _parser()).read(argv)
    if options.file is None and not _recover_file(options):
        parser.error("the following arguments are required: FILE")
    fitted = cache(lambda: _fit(options))
    status = run(_PROGRAM, lambda: _report(options, fitted))
    return _NOT_CONVERGED if status == 0 and not fitted().converged else status


def _parser() -> Parser:
    parser = Parser(_PROGRAM, _DESCRIPTION, _EXAMPLES, has_order=False)
    parser.add_argument("file", nargs="?", metavar="FILE", help="text such as CSV, or .xlsx")
    add = parser.add_argument_group(
        "the model; each F is a number, a formula or a distribution"
    ).add_argument
    for name, meaning in _FORMULAS.items():
        add(f"--{name}", metavar="F", required=name == "x0", help=meaning)
    add("--lapse-window", type=float, metavar="T", help="the latest time of a lapse")
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    add = parser.add_argument_group("the data; each C is a column").add_argument
    add("--time", metavar="C", help="the times, or the two ends of intervals", **several)
    for name, meaning in _COLUMNS.items():
        add(f"--{name}", metavar="C", help=meaning)
    add("--upper-choice", metavar="VALUE", help="the choice that means --upper (default: 1)")
    add("--signed", action="store_true", help="the sign of the time is the choice; + is --upper")
    add("--missing", metavar="VALUE", help="times that mean no time, such as 999", **several)
    add("--silent", choices=("lower", "upper"), help="the barrier that gives no response")
    add("--where", action="append", default=[], metavar="TEST", help='such as "site == 2"')
    add = parser.add_argument_group("the parameters").add_argument
    add("--per", metavar="NAME=C", help="one value for each group; C,C for combinations", **several)
    add("--vary", metavar="NAME=D", help='draw it for each trial: "v=normal(mu, sv)"', **several)
    add("--guess", metavar="NAME=VALUE", help="where to start; rarely needed", **several)
    add("--bounds", metavar="NAME=LOW:HIGH", help="either end may be left out", **several)
    add("--fixed", metavar="NAME=VALUE", help="hold a parameter, or one group of it", **several)
    add("--time-limit", type=float, metavar="SECONDS", help="then give the best point so far")
    add = parser.add_argument_group("output").add_argument
    add("--plot", type=Path, metavar="FILE", help="draw the fit over the data: .png, .pdf or .svg")
    add("--force", action="store_true", help=f"replace a file that {_PROGRAM} did not draw")
    add("--json", action="store_true", help="print one JSON object in place of the table")
    return parser


def _recover_file(options: argparse.Namespace) -> bool:
    """An option that takes several values also takes a file name that follows it."""
    lists = [
        getattr(options, name)
        for name in ("time", "missing", "per", "vary", "guess", "bounds", "fixed")
    ]
    later = [(values, value) for values in lists for value in values[1:]]
    for is_file in (os.path.exists, re.compile(r"[^=]*\.[A-Za-z]\w*").fullmatch):
        for values, value in reversed(later):
            if is_file(value):
                options.file = value
                values.remove(value)
                return True
    return False


def _report(options: argparse.Namespace, fitted: Callable[[], "FitResult"]) -> str:
    if (path := options.plot) is None:
        return _text(fitted(), options.json)
    # Imported here, so that --help does not wait for SymPy.
    from ..emit.files import write_files
    from ..fitting.report.plot import check_file, figure_of, picture

    def drawing() -> bytes:
        """The estimates come first, so that they are not lost if this fails or is interrupted."""
        with contextlib.suppress(BrokenPipeError):  # the picture is wanted all the same
            print(_text(fitted(), options.json), end="", flush=True)
        return picture(figure_of(fitted()._subject()), path, _PROGRAM)

    check_file(path)
    write_files({path: drawing}, lambda _: options.force or is_picture_by(_PROGRAM, path))
    return "" if options.json else f"Wrote {path}.\n"


def _text(result: "FitResult", is_json: bool) -> str:
    if is_json:
        return json.dumps({key: _plain(getattr(result, key)) for key in _ATTRIBUTES}) + "\n"
    return f"{result}\n"


def _fit(options: argparse.Namespace) -> "FitResult":
    from ..fitting.driver import fit

    names = [*_FORMULAS, *_COLUMNS, "volatility", "lapse-window", "upper-choice", "where"]
    names += ["signed", "missing", "silent", "time-limit"]
    keywords = (name.replace("-", "_") for name in names)
    return fit(
        options.drift,
        options.file,
        time=options.time or None,
        per=_pairs(options.per, str.strip, "--per takes NAME=COLUMN, such as v=condition"),
        vary=_pairs(options.vary, str.strip, "--vary takes NAME=D, such as 'v=normal(mu, sv)'"),
        guess=_pairs(options.guess, float, "--guess takes NAME=VALUE, such as v=0.5"),
        fixed=_pairs(options.fixed, float, "--fixed takes NAME=VALUE, such as 'v[easy]=0'"),
        bounds=_pairs(options.bounds, _ends, "--bounds takes NAME=LOW:HIGH, such as v=0:5 or v=0:"),
        **{keyword: getattr(options, keyword) for keyword in keywords},
    )


def _pairs(settings: list[str], read: Callable[[str], Any], usage: str) -> dict[str, Any]:
    pairs = {}
    for setting in settings:
        try:
            name, text = setting.split("=", 1)
            value = read(text)
        except ValueError:
            raise InputError(f"{usage}, not {setting!r:.60}") from None
        if name in pairs:
            raise InputError(f"{usage}, but {name} is given twice; give it once")
        pairs[name] = value
    return pairs


def _ends(text: str) -> tuple[float | None, ...]:
    low, high = re.split("[:,]", text)
    return tuple(float(end) if end.strip() else None for end in (low, high))


def _plain(value: Any) -> Any:
    """JSON has no NaN, so a value that does not exist is null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
