"""LaTeX for symbols and expressions. The derivation's own letters give way to the user's."""

import re
from collections.abc import Iterable

import sympy
from sympy.printing.latex import LatexPrinter

from ..model.names import BARRIER, EPS, GREEK, SIGMA, TIME, X
from ..model.printing import PositiveFirst
from ..symbolic.result import Setting
from ..symbolic.terms import DISTANCE, GAMMA
from .letters import TILDE, choose_letters

_NAME = re.compile(r"([A-Za-z]+)(?:_?([0-9]+)|_([A-Za-z0-9]+))?")


class Notation(PositiveFirst, LatexPrinter):
    """``letters`` maps the usual name of each of the derivation's letters to its LaTeX."""

    def __init__(self, setting: Setting) -> None:
        super().__init__({"imaginary_unit": "ri", "ln_notation": True, "inv_trig_style": "full"})
        self._names = _parameter_names(setting.model.symbols)
        self.letters = {name: _letter(letter) for name, letter in choose_letters(setting).items()}
        self.printed: set[sympy.Basic] = set()  # the named constants that have appeared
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
        self.printed.add(symbol)
        letter, index = symbol.name.split("_")  # a named constant
        return f"{self.letters[letter]}_{{{index}}}"

    _print_Dummy = _print_Symbol

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return r"\mathrm{e}"

    def _print_ExpBase(self, call: sympy.Expr, exp: str | None = None) -> str:
        power = rf"\mathrm{{e}}^{{{self._print(call.args[0])}}}"
        return power if exp is None else rf"\left({power}\right)^{{{exp}}}"

    def _print_Heaviside(self, call: sympy.Expr, exp: str | None = None) -> str:
        """SymPy's θ is too common a parameter."""
        power = f"^{{{exp}}}" if exp else ""
        return rf"\operatorname{{step}}\left({self._print(call.args[0])}\right){power}"

    def _print_IteratedIntegral(self, word: sympy.Expr, exp: str | None = None) -> str:
        letters = zip(word.args[3::2], word.args[4::2], strict=True)
        text = "".join(
            rf"\mathcal{{{'R' if rate else 'J'}}}_{{{self._print(c)}}}" for rate, c in letters
        )
        return rf"\langle{text}\rangle" + (f"^{{{exp}}}" if exp else "")

    def _print_PolynomialRoot(self, root: sympy.Expr, exp: str | None = None) -> str:
        z = self.named(self.letters["z"])
        terms = [c * z**k for k, c in enumerate(root.args[1:]) if c != 0]
        polynomial = self._print_Add(sympy.Add(*terms[::-1], evaluate=False), order="none")
        return rf"\operatorname{{root}}_{{{root.args[0] + 1}}}\left({polynomial}\right)"


def _letter(letter: str) -> str:
    name = letter.removesuffix(TILDE)
    latex = r"\varepsilon" if name == "eps" else _word(name)
    return latex if name == letter else rf"\tilde{{{latex}}}"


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
