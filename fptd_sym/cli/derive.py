"""``fptd-derive``."""

import argparse
import json
import keyword
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common import Parser, at_order, run, show_progress

if TYPE_CHECKING:
    from ..derivation import Derivation
    from ..emit.languages import Language

_SUMMARY_ORDERS = 2
_MAKERS = ("first_passage() and first_exit() make", "first_passage() makes", "first_exit() makes")

_DESCRIPTION = """\
Derive the first passage time density of  dX = eps*h(X) dt + sigma dW  as a series
in eps, and write it as a NumPy module (NAME.py) and a LaTeX document (NAME.tex).
The drift may be a polynomial, a ratio of polynomials, or polynomials times exp(c*x).
A polynomial may also hold the time t, and so may a polynomial --barrier.
The series holds for short times. --order all --plain writes a short formula that holds
at all times, for any smooth model without t, and --language writes that in JAX, R or Stan.
With --order all alone it may be any formula, and the module gives the true law."""

_EXAMPLES = """\
examples:
  fptd-derive --drift "theta-x" --order 4 --name ou
  fptd-derive --drift "theta-x" --order 4 --name ou_plain --plain
  fptd-derive --drift "theta-x" --order all --plain --name ou_formula
  fptd-derive --drift "v - k*x" --lower -B --upper B --language stan --name leaky
  fptd-derive --drift "theta-x" --order all --name ou_law
  fptd-derive --drift "(mu - x)/tau" --order 2 --side upper --name neuron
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
    parser.add_argument("--lower", metavar="B", help="with --upper, for all orders: two barriers")
    parser.add_argument("--upper", metavar="B", help="see --lower")
    parser.add_argument(
        "--side",
        choices=("lower", "upper"),
        help="where the barrier lies: print and document the formulas for it, with your sigma",
    )
    parser.add_argument("--name", help="the module's name (default: made from drift and order)")
    parser.add_argument("--out", default="generated", help="the folder (default: generated)")
    parser.add_argument("--latex", action="store_true", help="print only the formulas, as LaTeX")
    parser.add_argument(
        "--plain",
        action="store_true",
        help="a short module: a polynomial's series, or with --order all a formula for all times",
    )
    parser.add_argument(
        "--language", metavar="L", help="numpy, jax, r or stan; implies --order all --plain"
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
    from ..emit.all_times import choose_example
    from ..emit.all_times_latex import all_times_latex
    from ..emit.exact import exact_lines
    from ..emit.languages import find_language

    def write(order: Any) -> tuple[Derivation, Path, Path]:
        if options.language is not None:
            find_language(options.language, order)  # before a series is refused for other reasons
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
        how = {"force": options.force, "plain": options.plain, "language": options.language}
        return derivation, *derivation.write(options.out, options.name, side=options.side, **how)

    implied: Any = None if options.language is None else "all"
    order = implied if options.order is None else options.order
    (derivation, code, document), notes = at_order(order, write)
    model, side = derivation._model, options.side
    language = derivation._choose_language(options.plain, options.language)
    if options.latex:
        formulas = all_times_latex(derivation._potential) if language else derivation.latex(side)
        return "".join(f"% {note}.\n" for note in notes) + formulas
    defaults = ["eps (default 1)", *["sigma (default 1)"] * model.has_sigma]
    parameters = [*derivation.parameters, *defaults]
    if language and language.suffix != ".py":
        parameters = [*choose_example(model, language)]
    lines = [
        f"Model       {model}",
        f"Parameters  {', '.join(parameters)}",
        f"Order       {derivation.order}",
        *(f"Note        {note}." for note in [*notes, *model.notes]),
        "",
        *(f"  {line}".rstrip() for line in _summarise(derivation, language, side)),
        *(f"  {line}".rstrip() for line in exact_lines(derivation._exact, side or "lower")),
        "",
        f"Wrote {code} and {document}. In {language.title if language else 'Python'}:",
        "",
        *_show_use(derivation, language, code),
    ]
    return "\n".join(lines) + "\n"


def _summarise(derivation: "Derivation", language: "Language | None", side: Any) -> list[str]:
    """Say in a few lines what was derived."""
    from ..emit.summary import first_terms, state_potential

    if language:
        return state_potential(derivation._potential)
    if derivation.order != "all":
        return first_terms(derivation._series(derivation.order, side), _SUMMARY_ORDERS)
    makers = _MAKERS[len(derivation._model.barriers)]
    frozen = f"{makers} frozen laws, with quantiles, moments and gradients."
    return ["This is the true law at every time.", frozen]


def _show_use(derivation: "Derivation", language: "Language | None", code: Path) -> list[str]:
    """Write the lines that make a first call of the file."""
    from ..emit.all_times import choose_example, choose_times
    from ..emit.example import example_call, law_example

    model, name = derivation._model, code.stem
    if language is None:
        is_law = derivation.order == "all"
        example = law_example(model) if is_law else example_call(derivation._result)
        return [*_import_lines(code), f"print({name}.pdf({example}))"]
    times, values = choose_times(derivation._potential), choose_example(model, language)
    if language.name == "r":
        given = ", ".join(f"{key} = {x}" for key, x in values.items())
        return [f"source({json.dumps(code.as_posix())})", f"d{name}(c({times}), {given})"]
    if language.name == "stan":
        given = ", ".join(["at_upper"] * (len(model.barriers) == 2) + [*values])
        call = f"t ~ {name}({given});  // the file begins with a whole program"
        return ["functions {", f"  #include {code.name}", "}", call]
    given = ", ".join(f"{key}={x}" for key, x in values.items())
    setup = ['import jax; jax.config.update("jax_enable_x64", True)'] * (language.name == "jax")
    return [*setup, *_import_lines(code), f"print({name}.pdf([{times}], {given}))"]


def _import_lines(module: Path) -> list[str]:
    """How to import the module from the current folder."""
    folder, name = module.parent.resolve(), module.stem
    if folder.is_relative_to(Path.cwd()):
        parts = folder.relative_to(Path.cwd()).parts
        importable = all(part.isidentifier() and not keyword.iskeyword(part) for part in parts)
        if importable and not (parts and parts[0] in sys.stdlib_module_names):
            return [f"from {'.'.join(parts)} import {name}" if parts else f"import {name}"]
    return [f"import sys; sys.path.insert(0, {os.fspath(module.parent)!r})", f"import {name}"]
