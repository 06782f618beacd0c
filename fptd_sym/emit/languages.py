"""The languages that the formula for all times is written in: their files, names and printers."""

import keyword
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.rcode import RCodePrinter

from ..errors import InputError
from ..model.printing import PositiveFirst, code, number_code
from ..model.reals import real_form

Names = Mapping[sympy.Symbol, str]

_LARGEST_INTEGER = 2**31 - 1  # that Stan can read

_R_WORDS = """break else for function if in next repeat while FALSE Inf NA NA_character_
    NA_complex_ NA_integer_ NA_real_ NaN NULL TRUE"""
_STAN_WORDS = """array auto break cholesky_factor_corr cholesky_factor_cov column_stochastic_matrix
    complex complex_matrix complex_row_vector complex_vector continue corr_matrix cov_matrix data
    else export extern false fatal_error for functions fvar generated get_lp if in
    increment_log_prob int jacobian lower matrix model multiplier offset ordered parameters
    positive_ordered print profile quantities real reject repeat return row_stochastic_matrix
    row_vector simplex static struct sum_to_zero_matrix sum_to_zero_vector target then transformed
    true truncate tuple typedef unit_vector until upper var vector void while"""


class _RPrinter(PositiveFirst, RCodePrinter):
    """Prints R. ``spellings`` has the functions that R lacks, or calls by another name."""

    spellings: Mapping[type, str] = {
        sympy.Abs: "abs({})",
        sympy.sign: "sign({})",
        sympy.Heaviside: "((1 + sign({}))/2)",
        sympy.Min: "pmin({}, {})",
        sympy.Max: "pmax({}, {})",
        sympy.erf: "(2*stats::pnorm(sqrt(2)*({})) - 1)",
        sympy.erfc: "(2*stats::pnorm(-sqrt(2)*({})))",
    }

    def __init__(self, names: Names) -> None:
        super().__init__()
        self._names = names

    @classmethod
    def text(cls, expression: sympy.Expr, names: Names) -> str:
        """Print an expression on one line, with these names for its symbols."""
        return cls(names)._print(real_form(expression))

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, sympy.Min | sympy.Max):
            rest = part.func(*part.args[1:])
            return self.spellings[part.func].format(self._print(part.args[0]), self._print(rest))
        if isinstance(part, sympy.Function):
            spelling = self.spellings.get(part.func, type(part).__name__ + "({})")
            return spelling.format(self._print(part.args[0]))
        return super()._print(part, **settings)

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self._names[symbol]

    _print_Dummy = _print_Symbol

    def _print_Rational(self, value: sympy.Rational) -> str:
        return number_code(value.p, value.q)

    _print_Integer = _print_Rational

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "pi"

    def _print_Pow(self, power: sympy.Pow) -> str:
        if power.exp == sympy.S.Half:
            return f"sqrt({self._print(power.base)})"
        if power.exp.is_Rational and power.exp < 0:
            below = sympy.Pow(power.base, -power.exp)
            return f"1.0/{self.parenthesize(below, PRECEDENCE['Mul'])}"
        return "^".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in power.args)


class _StanPrinter(_RPrinter):
    """Prints Stan, which rounds a quotient of integers and has no large ones."""

    spellings: Mapping[type, str] = {
        sympy.Abs: "abs({})",
        sympy.sign: "(step({0}) - step(-({0})))",
        sympy.Heaviside: "((1 + step({0}) - step(-({0})))/2)",
        sympy.Min: "fmin({}, {})",
        sympy.Max: "fmax({}, {})",
    }

    def _print_Rational(self, value: sympy.Rational) -> str:
        if max(abs(value.p), value.q) > _LARGEST_INTEGER:
            number_code(value.p, value.q)  # which refuses what no float can hold
            return repr(value.p / value.q)
        return f"{value.p}.0/{value.q}" if value.q > 1 else str(value.p)

    _print_Integer = _print_Rational

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "pi()"


def _python_text(expression: sympy.Expr, names: Names) -> str:
    return code(expression.xreplace({symbol: sympy.Symbol(name) for symbol, name in names.items()}))


def _is_stan_word(name: str) -> bool:
    return name in _STAN_WORDS.split() or name.endswith(("__", "_lupdf", "_lupmf"))


@dataclass(frozen=True)
class Language:
    name: str
    title: str  # of what runs the file
    suffix: str
    is_reserved: Callable[[str], bool]
    text: Callable[[sympy.Expr, Names], str]  # prints an expression
    works_in_blocks: bool  # whether its template splits long arrays of times

    @property
    def template(self) -> str:
        return f"all_times.{self.name}.jinja"

    def choose_name(self, wanted: str, taken: Iterable[str]) -> str:
        """Return the name, with ``_`` and then a number after it if it is reserved or taken."""
        taken, stem = set(taken), wanted.rstrip("_") + "_"
        options = (wanted, stem, *(f"{stem}{k}" for k in range(1, len(taken) + 2)))
        return next(name for name in options if name not in taken and not self.is_reserved(name))


LANGUAGES = {
    language.name: language
    for language in (
        Language("numpy", "Python", ".py", keyword.iskeyword, _python_text, True),
        Language("jax", "Python", ".py", keyword.iskeyword, _python_text, False),
        Language("r", "R", ".R", _R_WORDS.split().__contains__, _RPrinter.text, True),
        Language("stan", "Stan", ".stanfunctions", _is_stan_word, _StanPrinter.text, False),
    )
}


def find_language(name: str, order: int | str = "all") -> Language:
    """Return the language of this name, in any letter case, for a derivation of this order."""
    if not isinstance(name, str) or name.lower() not in LANGUAGES:
        raise InputError(f"unknown language {name!r:.60}; these are known: {', '.join(LANGUAGES)}")
    if order != "all":
        raise InputError(
            f"a language is for the formula for all times, which has no order {order}. Leave out "
            '--order (in Python, give order="all") for that formula, or leave out --language for '
            "the series in NumPy"
        )
    return LANGUAGES[name.lower()]
