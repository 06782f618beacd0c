"""``fptd-derive``."""

import argparse
import keyword
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .common import Parser, at_order, run, show_progress

_SUMMARY_ORDERS = 2
_MAKERS = ("first_passage() and first_exit() make", "first_passage() makes", "first_exit() makes")

_DESCRIPTION = """\
Derive the first passage time density of  dX = eps*h(X) dt + sigma dW  as a series
in eps, and write it as a NumPy module (NAME.py) and a LaTeX document (NAME.tex).
The drift may be a polynomial, a ratio of polynomials, or polynomials times exp(c*x).
A polynomial may also hold the time t, and so may a polynomial --barrier.
With --order all it may be any formula, and the module gives the true law at every time."""

_EXAMPLES = """\
examples:
  fptd-derive --drift "theta-x" --order 4 --name ou
  fptd-derive --drift "theta-x" --order 4 --name ou_plain --plain
  fptd-derive --drift "theta-x" --order all --name ou_law
  fptd-derive --drift "x - x^3" --order 6 --latex
  fptd-derive --drift "1/(2*x)" --order 4 --name bessel
  fptd-derive --drift "theta-x" --volatility "nu*sqrt(x)" --name cir
  fptd-derive --drift "theta - x + a*t" --order 4 --name ramp
  fptd-derive --drift "v" --barrier "b - c*t^2" --order 4 --name curved
  fptd-derive --drift "v - k*x" --lower "-B*exp(-r*t)" --upper "B*exp(-r*t)" --order all

The exit status is 0, 2 for a refused input, or 1 for an internal error."""


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("fptd-derive", _DESCRIPTION, _EXAMPLES, all_orders=True)
    parser.add_argument(
        "--barrier", metavar="B", help="a formula for the barrier, which may hold t"
    )
    parser.add_argument("--lower", metavar="B", help="with --upper and --order all: two barriers")
    parser.add_argument("--upper", metavar="B", help="see --lower")
    parser.add_argument("--name", help="the module's name (default: made from drift and order)")
    parser.add_argument("--out", default="generated", help="the folder (default: generated)")
    parser.add_argument("--latex", action="store_true", help="print only the transforms, as LaTeX")
    parser.add_argument(
        "--plain", action="store_true", help="a short module: only the closed form of a polynomial"
    )
    parser.add_argument(
        "--terms",
        type=int,
        default=6,
        metavar="M",
        help="powers of beta^(-1/2) in short_time_pdf, if h is no polynomial (default: 6)",
    )
    parser.add_argument("--force", action="store_true", help="replace files that are not generated")
    options = parser.read(argv)
    return run(parser.prog, lambda: _derive(options))


def _derive(options: argparse.Namespace) -> str:
    # Imported here, so that --help does not wait for SymPy.
    from ..derivation import Derivation, derive
    from ..emit.example import example_call
    from ..emit.law import law_example
    from ..emit.summary import first_terms

    def write(order: Any) -> tuple[Derivation, Path, Path]:
        derivation = derive(
            options.drift,
            order,
            volatility=options.volatility,
            barrier=options.barrier,
            lower=options.lower,
            upper=options.upper,
            terms=options.terms,
            progress=show_progress,
        )
        paths = derivation.write(
            options.out, options.name, force=options.force, plain=options.plain
        )
        return derivation, *paths

    (derivation, module, document), notes = at_order(options.order, write)
    if options.latex:
        return "".join(f"% {note}.\n" for note in notes) + derivation.latex()
    model = derivation._model
    if derivation.order == "all":
        frozen = (
            f"{_MAKERS[len(model.barriers)]} frozen laws, with quantiles, moments and gradients."
        )
        formulas, example = ["This is the true law at every time.", frozen], law_example(model)
    else:
        formulas = first_terms(derivation._result, _SUMMARY_ORDERS)
        example = example_call(derivation._result)
    defaults = ["eps (default 1)", *["sigma (default 1)"] * model.has_sigma]
    lines = [
        f"Model       {model}",
        f"Parameters  {', '.join([*derivation.parameters, *defaults])}",
        f"Order       {derivation.order}",
        *(f"Note        {note}." for note in [*notes, *model.notes]),
        "",
        *(f"  {line}".rstrip() for line in formulas),
        "",
        f"Wrote {module} and {document}. In Python:",
        "",
        *_import_lines(module),
        f"print({module.stem}.pdf({example}))",
    ]
    return "\n".join(lines) + "\n"


def _import_lines(module: Path) -> list[str]:
    """How to import the module from the current folder."""
    folder, name = module.parent.resolve(), module.stem
    if folder.is_relative_to(Path.cwd()):
        parts = folder.relative_to(Path.cwd()).parts
        importable = all(part.isidentifier() and not keyword.iskeyword(part) for part in parts)
        if importable and not (parts and parts[0] in sys.stdlib_module_names):
            return [f"from {'.'.join(parts)} import {name}" if parts else f"import {name}"]
    return [f"import sys; sys.path.insert(0, {os.fspath(module.parent)!r})", f"import {name}"]
