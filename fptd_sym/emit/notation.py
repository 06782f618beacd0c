"""LaTeX for symbols and expressions. The derivation's own letters give way to the user's."""

import re
from collections.abc import Iterable

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE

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
        self.define(symbol, latex)
        return symbol

    def define(self, symbol: sympy.Symbol, latex: str) -> None:
        """Let a symbol print as given."""
        self._names[symbol] = latex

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


class RoomyNotation(Notation):
    """Keeps fractions out of exponents and limits, and integrals out of fractions."""

    def _inline(self, expression: sympy.Expr) -> str:
        """Print a sum with a slash in each of its fractions."""
        text = ""
        for term in self._as_ordered_terms(expression) if expression.is_Add else [expression]:
            is_negative = term.could_extract_minus_sign()
            above, below = sympy.fraction(-term if is_negative else term)
            own = self.parenthesize(above, PRECEDENCE["Add"])
            if below != 1:
                own += "/" + self.parenthesize(below, PRECEDENCE["Mul"])
            text += (" - " if is_negative else " + ") + own
        return text.removeprefix(" + ").strip()

    def _print_ExpBase(self, call: sympy.Expr, exp: str | None = None) -> str:
        exponent = self._inline(call.args[0])
        if (
            exp is None
            and r"\frac" not in exponent
            and not call.args[0].has(sympy.exp, sympy.Integral)
        ):
            return rf"\mathrm{{e}}^{{{exponent}}}"
        return rf"\exp\left({self._print(call.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_Pow(self, power: sympy.Pow) -> str:
        if power.exp.is_Rational:
            return super()._print_Pow(power)
        base = self._print(power.base)
        is_bare = (power.base.is_Symbol and "^" not in base) or isinstance(power.base, sympy.Abs)
        base = base if is_bare else rf"\left({base}\right)"
        return f"{base}^{{{self._inline(power.exp)}}}"

    def _print_Mul(self, product: sympy.Mul) -> str:
        """Put a fraction in front of the factors that are tall or long."""
        late = [x for x in product.args if _is_tall(x)]
        front = sympy.Mul(*(x for x in product.args if x not in late))
        if not (product.is_Mul and late):  # SymPy sends a negative power here too
            return super()._print_Mul(product)
        sign = "- " * front.could_extract_minus_sign()
        front = -front if sign else front
        lead = sign + ("" if front == 1 else self.parenthesize(front, PRECEDENCE["Add"]) + r"\,")
        late.sort(key=lambda x: (isinstance(x, sympy.Integral), x.is_Function))
        return lead + r"\,".join(map(self._print, late))

    def _print_Integral(self, integral: sympy.Integral) -> str:
        text = self._print(integral.function)
        text = rf"\left({text}\right)" if integral.function.is_Add else text
        for variable, low, high in integral.limits:
            limits = f"_{{{self._inline(low)}}}^{{{self._inline(high)}}}"
            text = rf"\int{limits} {text}\,\mathrm{{d}}{self._print(variable)}"
        return text


def _is_tall(factor: sympy.Expr) -> bool:
    is_power = factor.is_Pow and not factor.exp.is_Rational
    is_call = factor.is_Function and not isinstance(factor, sympy.Abs | sympy.sign)
    return is_power or is_call or isinstance(factor, sympy.Integral)


def _letter(letter: str) -> str:
    if "_" in letter:
        return "{}_{{{}}}".format(*map(_letter, letter.split("_")))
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
