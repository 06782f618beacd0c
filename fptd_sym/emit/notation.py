"""LaTeX for symbols and expressions. The derivation's own letters give way to the user's."""

import re
from collections.abc import Iterable

import sympy
from sympy.printing.latex import LatexPrinter

from ..model.names import BARRIER, EPS, GREEK, SIGMA, TIME, X
from ..symbolic.result import Result
from ..symbolic.terms import DISTANCE, GAMMA

_NAME = re.compile(r"([A-Za-z]+)(?:_?([0-9]+)|_([A-Za-z0-9]+))?")
# The letters that a document needs, each with what to take if a parameter has it.
_ALTERNATIVES = {"a": ["b", "l"], "beta": ["s"], "c": ["q"], "d": ["D"], "r": ["rho"], "h": ["H"]}
_LETTERS = "a beta c d f g G gamma h i I j k kappa n p r S tau u v W X y z phi delta"


class Notation(LatexPrinter):
    """``letters`` maps the usual name of each of the derivation's letters to its LaTeX."""

    def __init__(self, result: Result) -> None:
        super().__init__({"imaginary_unit": "ri", "ln_notation": True})
        self._names = _parameter_names(result.model.symbols)
        taken = {re.split("[_0-9]", symbol.name)[0] for symbol in result.model.symbols}
        self.letters = {}
        for name in _LETTERS.split():
            free = [
                option for option in [name, *_ALTERNATIVES.get(name, [])] if option not in taken
            ]
            self.letters[name] = _word(free[0]) if free else rf"\tilde{{{_word(name)}}}"
        self.letters["eps"] = r"\tilde{\varepsilon}" if "epsilon" in taken else r"\varepsilon"
        self.letters["x"] = self.letters["y"] if result.change else "x"
        self._names |= {
            X: self.letters["x"],
            BARRIER: self.letters["a"],
            EPS: self.letters["eps"],
            SIGMA: r"\sigma",
            TIME: "t",
            GAMMA: self.letters["gamma"],
            DISTANCE: self.letters["d"],
        }

    def named(self, latex: str) -> sympy.Symbol:
        """A new symbol that prints as given. Its name is no parameter's, and sorts after them."""
        symbol = sympy.Symbol(f"~{len(self._names):04}")
        self._names[symbol] = latex
        return symbol

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        if symbol in self._names:
            return self._names[symbol]
        letter, index = symbol.name.split("_")  # a named constant
        return f"{self.letters[letter]}_{{{index}}}"

    _print_Dummy = _print_Symbol

    def _print_Pow(self, power: sympy.Pow) -> str:
        if self._names.get(power.base, "").endswith(("'", ")}")):  # a derivative
            return f"({self._print(power.base)})^{{{self._print(power.exp)}}}"
        return super()._print_Pow(power)

    def _as_ordered_terms(self, total: sympy.Expr, order: None = None) -> list[sympy.Expr]:
        terms = super()._as_ordered_terms(total, order)
        if len(terms) == 2 and terms[0].could_extract_minus_sign():
            return (
                terms if terms[1].could_extract_minus_sign() else terms[::-1]
            )  # θ - x, not -x + θ
        return terms

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return r"\mathrm{e}"

    def _print_ExpBase(self, call: sympy.Expr, exp: str | None = None) -> str:
        power = rf"\mathrm{{e}}^{{{self._print(call.args[0])}}}"
        return power if exp is None else rf"\left({power}\right)^{{{exp}}}"

    def _print_IteratedIntegral(self, word: sympy.Expr, exp: str | None = None) -> str:
        letters = zip(word.args[3::2], word.args[4::2], strict=True)
        text = "".join(
            rf"\mathcal{{{'R' if rate else 'J'}}}_{{{self._print(c)}}}" for rate, c in letters
        )
        return rf"\langle{text}\rangle" + (f"^{{{exp}}}" if exp else "")

    def _print_PolynomialRoot(self, root: sympy.Expr, exp: str | None = None) -> str:
        index, *coefficients = root.args
        polynomial = sympy.Add(*(c * X**k for k, c in enumerate(coefficients)))
        return rf"\operatorname{{root}}_{{{index + 1}}}\left({self._print(polynomial)}\right)"


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathit{{{word}}}"


def _parameter_names(symbols: Iterable[sympy.Symbol]) -> dict[sympy.Symbol, str]:
    """``k1`` and ``k_1`` get a subscript, unless that would make two parameters look alike."""
    names: dict[sympy.Symbol, str] = {}
    for symbol in sorted(symbols, key=lambda s: "_" not in s.name):
        latex = ""
        if match := _NAME.fullmatch(symbol.name):
            index = match[2] or match[3]
            latex = _word(match[1]) + (f"_{{{_word(index)}}}" if index else "")
        if not latex or latex in names.values():
            latex = r"\mathit{" + symbol.name.replace("_", r"\_") + "}"
        names[symbol] = latex
    return names
