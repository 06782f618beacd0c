"""``fptd-check``."""

import argparse
import importlib.util
import re
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..emit.pictures import FORMATS, is_picture_by
from ..errors import InputError, whole_number
from .common import Parser, at_order, run, show_progress

if TYPE_CHECKING:
    from ..derivation import Derivation
    from ..validation.comparison import Comparison

_PROGRAM = "fptd-check"
_CSV_HEADER = re.compile(rb"t,true_pdf,(pdf_\d+,)+(error_\d+,)+estimate_0\b")

_DESCRIPTION = """\
Set each order of the series for  dX = eps*h(X) dt + sigma dW  beside the true law,
and say up to which time it can be trusted."""

_EXAMPLES = """\
examples:
  fptd-check --drift "theta-x" --x0 0.5 --barrier 0.2 --eps 0.1 --sigma 0.3 --set theta=0.3
  fptd-check --drift "x - x^3" --order 6 --x0 1 --eps 0.5 --plot well.png --csv well.csv
  fptd-check --drift "v + a*t" --barrier "1 - c*t^2" --x0 0 --set v=0.5 a=0.2 c=0.1
  fptd-check --drift "1/(2*x)" --order 1 --x0 0.7 --barrier 0.1 --eps 0.1 --t-max 5 --monte-carlo

The exit status is 0, 2 for a refused input, or 1 for an internal error."""


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(_PROGRAM, _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("--x0", type=float, required=True, help="the start")
    add("--barrier", type=_level, default=0.0, help="a number, or a formula (default: 0)")
    add("--eps", type=float, default=1.0, help="the factor on the drift (default: 1)")
    add("--sigma", type=float, help="the constant volatility (default: 1)")
    add("--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help="parameters")
    add("--t-max", type=float, metavar="T", help="the last time (default: chosen from the model)")
    add("--plot", type=Path, metavar="FILE", help="draw densities and errors: .png, .pdf or .svg")
    add("--csv", type=Path, metavar="FILE", help="write the densities and errors")
    add("--monte-carlo", action="store_true", help="also simulate the highest order's error")
    add("--paths", type=int, default=20_000, help="for --monte-carlo (default: 20000)")
    add("--seed", type=int, default=0, help="for --monte-carlo (default: 0)")
    add("--force", action="store_true", help="replace files that are not generated")
    options = parser.read(argv)
    return run(_PROGRAM, lambda: _check(options))


def _level(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _check(options: argparse.Namespace) -> str:
    _check_options(options)
    # Imported here, so that --help does not wait for SymPy.
    from ..derivation import derive
    from ..emit.files import write_files
    from ..validation.comparison import compare

    formulas = {"volatility": options.volatility}
    if isinstance(options.barrier, str):
        formulas["barrier"], options.barrier = options.barrier, None
    derivation, notes = at_order(
        options.order, lambda n: derive(options.drift, n, **formulas, progress=show_progress)
    )
    arguments = _arguments(derivation, options)
    setting = ", ".join(f"{name}={value:.10g}" for name, value in arguments.items())

    @cache
    def results() -> "tuple[Comparison, list[str]]":
        _check_model(derivation, arguments)
        comparison = compare(derivation, arguments, options.t_max)
        lines = _table(comparison)
        if options.monte_carlo:
            lines += ["", *_simulation(derivation, arguments, comparison, options)]
        return comparison, lines

    def picture() -> bytes:
        from ..validation.plots import picture

        return picture(results()[0], setting, options.plot.suffix[1:].lower(), _PROGRAM)

    wanted: list[tuple[Path | None, Callable[[], bytes]]]
    wanted = [(options.plot, picture), (options.csv, lambda: results()[0].csv())]
    files = {path: content for path, content in wanted if path is not None}
    write_files(files, lambda path: options.force or _is_ours(path))
    comparison, lines = results()
    head = [f"Model  {comparison.title}", f"With   {setting}"]
    head += [*(f"Note   {note}." for note in notes), ""]
    foot = ["", f"Wrote {' and '.join(map(str, files))}."] if files else []
    return "\n".join([*head, *lines, *foot]) + "\n"


def _check_options(options: argparse.Namespace) -> None:
    if options.t_max is not None and not 1e-200 < options.t_max < 1e200:
        raise InputError(f"--t-max must be a positive time, not {options.t_max}")
    whole_number("--paths", options.paths, 2)
    whole_number("--seed", options.seed, 0)
    if options.plot is None:
        return
    if options.plot.suffix[1:].lower() not in FORMATS:
        raise InputError(f"the file for --plot must end in .{', .'.join(FORMATS)}")
    if options.csv is not None and options.csv.resolve() == options.plot.resolve():
        raise InputError("--plot and --csv name the same file; choose two names")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib; install it with: pip install matplotlib")


def _arguments(derivation: "Derivation", options: argparse.Namespace) -> dict[str, float]:
    from ..exact.compiled import model_arguments
    from ..model.names import python_name
    from ..model.parser import parse
    from ..model.tokens import tokenize

    given = {name: getattr(options, name) for name in ("x0", "barrier", "eps", "sigma")}
    for setting in options.set:
        text, _, number = setting.partition("=")
        try:
            (token, _), value = tokenize(text), float(parse(number))
        except (ValueError, TypeError):
            raise InputError(
                f"--set takes NAME=VALUE, such as theta=0.3, not {setting!r}"
            ) from None
        name = python_name(token.text)
        if name in ("x0", "barrier", "eps"):
            raise InputError(f"{name} has its own option; write --{name} {number}")
        if given.get(name) is not None:
            raise InputError(f"{name} is given twice; give it once")
        given[name] = value
    missing = [name for name in derivation.parameters if name not in given]
    if missing and len(given) - 4 == len(derivation.parameters) - len(missing):
        hint = " ".join(f"--set {name}=VALUE" for name in missing)
        hint = ". ".join([hint, *derivation._result.model.notes])
        raise InputError(f"no value for {', '.join(missing)}; add {hint}")
    if given["barrier"] is None:
        del given["barrier"]
    return model_arguments(derivation._result.model, given)


def _check_model(derivation: "Derivation", arguments: dict[str, float]) -> None:
    """A generated module knows no InputError, so it refuses arguments with a ValueError."""
    module = derivation.module()
    try:
        module.horizon(**arguments)
    except ValueError as problem:
        raise InputError(str(problem)) from None


def _table(comparison: "Comparison") -> list[str]:
    last = comparison.t[-1]

    def time(value: float) -> str:
        return "never" if value == 0 else f"> {last:.4g}" if value > last else f"{value:.4g}"

    lines = [
        f"The density against the true law, for t up to {last:.4g}:",
        "",
        "order  largest error  within 1% until  within 0.01% until  horizon() says (1%)",
    ]
    for order, (errors, horizon) in enumerate(
        zip(comparison.errors, comparison.horizons, strict=True)
    ):
        loose, tight = (time(comparison.holds_until(order, rtol)) for rtol in (1e-2, 1e-4))
        lines.append(
            f"{order:5}  {errors.max():13.2e}  {loose:>15}  {tight:>18}  {time(horizon):>19}"
        )
    times = [comparison.holds_until(order, 1e-2) for order in range(len(comparison.errors))]
    best = times.index(max(times))
    if times[best] > last:
        verdict = f"Order {best} is the lowest that stays within 1% throughout."
    elif times[best] > 0:
        verdict = f"Order {best} stays within 1% longest. Beyond, use fptd_sym.FirstPassage."
    else:
        verdict = "No order is within 1%. Raise --order, or use fptd_sym.FirstPassage."
    return [*lines, "", verdict]


def _simulation(
    derivation: "Derivation",
    arguments: dict[str, float],
    comparison: "Comparison",
    options: argparse.Namespace,
) -> list[str]:
    from ..validation.monte_carlo import truncation_error

    lines = [
        f"True density minus order {derivation.order}, from {options.paths} paths:",
        "",
        "        t    simulated  standard error       actual",
    ]
    # Paths that are followed for far longer than the bulk of the law need too many steps.
    end = min(comparison.t[-1], 30 * comparison.t[comparison.true.argmax()])
    for share in (0.25, 0.5, 1):
        k = int(abs(comparison.t - share * end).argmin())
        show_progress(f"simulating t = {comparison.t[k]:.4g}")
        value, spread = truncation_error(
            derivation,
            comparison.t[k],
            x0=arguments["x0"],
            parameters=arguments,
            paths=options.paths,
            seed=options.seed,
        )
        actual = comparison.true[k] - comparison.series[-1, k]
        lines.append(f"{comparison.t[k]:9.4g}  {value:11.3e}  {spread:14.1e}  {actual:11.3e}")
    return lines


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.readline(2**16)
    return bool(_CSV_HEADER.match(header)) or is_picture_by(_PROGRAM, path)
