"""Read a formula into a SymPy expression. The text is parsed, never evaluated.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom ["^" signed]
atom    = number | name | function group | group | frac group group | root atom
group   = "(" sum ")" | "|" sum "|";  min and max take "(" sum "," sum {"," sum} ")"
"""

from collections.abc import Callable

import sympy

from ..errors import InputError
from . import arithmetic
from .names import BRACKETED, EXTREMA, FUNCTIONS, RESERVED, TIME, UNSUPPORTED_FUNCTIONS, X
from .tokens import ENDS_ATOM, STARTS_ATOM, Token, decimal_comma, refusal, tokenize

MAX_NESTING = 30

_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}


def parse(text: str, state: str = "x", allowed: tuple[str, ...] = ()) -> sympy.Expr:
    """Given a formula whose state is called ``state``, return it as an expression in ``x``.

    It may use the reserved names that are ``allowed``.

    >>> parse("κ(θ−x) + 0.1x³")
    kappa*(theta - x) + x**3/10
    """
    return _Parser(text, state, allowed).formula()


class _Parser:
    def __init__(self, text: str, state: str, allowed: tuple[str, ...]) -> None:
        self.text = text
        self.state = state
        self.allowed = allowed
        self.tokens = tokenize(text)
        self.index = 0
        self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.index]

    @property
    def at_bracket(self) -> bool:
        return self.ahead.kind == "open" and self.ahead.text != "|"

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def refuse(self, token: Token, reason: str) -> InputError:
        return refusal(self.text, token.column, reason)

    def since(self, token: Token) -> str:
        """The text from a token up to the one ahead."""
        return self.text[token.column : self.ahead.column].strip()

    def build(self, token: Token, make: Callable[..., sympy.Expr], *args: object) -> sympy.Expr:
        try:
            return make(*args)
        except ArithmeticError as problem:
            raise self.refuse(token, str(problem)) from None

    def formula(self) -> sympy.Expr:
        if self.ahead.kind == "end":
            raise self.refuse(self.ahead, "the formula is empty; write one such as theta - x, or 0")
        value = sympy.Add(*self.summands())
        self.refuse_comma()
        if self.ahead.kind != "end":
            raise self.refuse(self.ahead, f"{self.ahead.text!r} closes nothing; remove it")
        return self.build(self.tokens[0], arithmetic.checked, value)

    def summands(self) -> list[sympy.Expr]:
        terms = [self.product()]
        while self.ahead.kind in ("+", "-"):
            terms.append(-self.product() if self.take().kind == "-" else self.product())
        return terms

    def product(self) -> sympy.Expr:
        first = self.ahead
        factors = [self.signed()]
        while self.ahead.kind in {"*", "/", *STARTS_ATOM}:
            if self.ahead.kind == "number":
                raise self.refuse(self.ahead, "an operator is missing before this number; add *")
            if self.ahead.kind in STARTS_ATOM:
                factors.append(self.signed())
            elif self.ahead.kind == "*":
                self.take()
                factors.append(self.signed())
            else:
                factors.append(self.reciprocal(self.since(first)))
        return self.build(first, arithmetic.checked, sympy.Mul(*factors))

    def reciprocal(self, numerator: str) -> sympy.Expr:
        slash, first = self.take(), self.ahead
        value = self.signed()
        if self.ahead.kind in STARTS_ATOM - {"number"}:
            below, second = self.since(first), self.ahead
            self.signed()
            rest = self.since(second)
            readings = f"({numerator}/{below})*{rest} or {numerator}/({below}*{rest})"
            raise self.refuse(second, f"this is ambiguous; write {readings}")
        return self.build(slash, arithmetic.power, value, sympy.S.NegativeOne)

    def signed(self) -> sympy.Expr:
        negative = False
        while self.ahead.kind in ("+", "-"):
            negative ^= self.take().kind == "-"
        self.depth += 1
        if self.depth > MAX_NESTING:
            reason = f"the formula is nested more than {MAX_NESTING} deep; write it flatter"
            raise self.refuse(self.ahead, reason)
        value = self.power()
        self.depth -= 1
        return -value if negative else value

    def power(self) -> sympy.Expr:
        first = self.ahead
        base = self.atom()
        if self.ahead.kind != "^":
            return base
        caret, above = self.take(), self.ahead
        exponent = self.signed()
        is_e = base == sympy.Symbol("e")
        if is_e and exponent.has(X, TIME):
            return self.build(caret, arithmetic.call, sympy.exp, exponent)
        open_ended = self.tokens[self.index - 1].kind != "close" and not exponent.has(X, TIME)
        if (is_e or base.is_number) and open_ended and self.ahead.kind == "name":
            power, name = self.since(above), self.ahead.text
            readings = f"{first.text}^({power}*{name}) or ({first.text}^{power})*{name}"
            raise self.refuse(self.ahead, f"this is ambiguous; write {readings}")
        return self.build(caret, arithmetic.power, base, exponent)

    def atom(self) -> sympy.Expr:
        token = self.ahead
        if token.kind == "open":
            return self.group()
        if token.kind not in STARTS_ATOM:
            found = repr(token.text) if token.text else "the end"
            raise self.refuse(token, f"expected a number, a name or '(', but found {found}")
        self.take()
        if token.kind == "number":
            return self.build(token, arithmetic.number, token.text)
        if token.kind == "frac":
            above, below = self.group(), self.group()
            return above * self.build(token, arithmetic.power, below, sympy.S.NegativeOne)
        if token.kind == "root":
            if self.ahead.kind == "root":
                raise self.refuse(self.ahead, "put the inner root in parentheses")
            return self.build(token, arithmetic.call, sympy.sqrt, self.atom())
        if token.text in FUNCTIONS or (token.text in BRACKETED and self.at_bracket):
            return self.function(token)
        return self.name(token)

    def group(self) -> sympy.Expr:
        opening = self.take()
        if opening.kind != "open":
            raise self.refuse(opening, "expected an opening bracket")
        value = sympy.Add(*self.summands())
        self.close(opening)
        if opening.text == "|":
            return self.build(opening, arithmetic.call, sympy.Abs, value)
        return value

    def close(self, opening: Token) -> None:
        self.refuse_comma()
        if self.ahead.text != _CLOSING[opening.text]:
            reason = f"{opening.text!r} is never closed; add {_CLOSING[opening.text]!r}"
            raise self.refuse(opening, reason)
        self.take()

    def refuse_comma(self) -> None:
        if self.ahead.kind == ",":
            reason = decimal_comma(self.text, self.ahead.column, "leave the comma out") or (
                "unexpected comma; a formula is one expression, and only min and max take "
                "several arguments"
            )
            raise self.refuse(self.ahead, reason)

    def function(self, token: Token) -> sympy.Expr:
        name = token.text
        if self.ahead.kind != "open" or self.ahead.text == "[":
            reason = f"{name} is a function; write {name}(x), or {name}(x)^2 for its square"
            raise self.refuse(token, reason)
        if name in EXTREMA:
            return self.extremum(token)
        return self.build(token, arithmetic.call, (FUNCTIONS | BRACKETED)[name], self.group())

    def extremum(self, token: Token) -> sympy.Expr:
        opening, arguments, commas = self.take(), [sympy.Add(*self.summands())], []
        while self.ahead.kind == ",":
            commas.append(self.take())
            arguments.append(sympy.Add(*self.summands()))
        self.close(opening)
        if not commas:
            raise self.refuse(token, f"{token.text} takes two or more values: {token.text}(x, 0)")
        for comma in commas if len(commas) > 1 else ():  # a single one must be the separator
            if reason := decimal_comma(self.text, comma.column, "put a space after the comma"):
                raise self.refuse(comma, reason)
        return self.build(token, arithmetic.checked, BRACKETED[token.text](*arguments))

    def name(self, token: Token) -> sympy.Expr:
        name = token.text
        if name == self.state:
            self.skip_time(token)
            return X
        if name == "pi":
            return sympy.pi
        if name in RESERVED and name not in self.allowed:
            meaning, other = RESERVED[name]
            reason = f"{name} is {meaning}; give the parameter another name, such as {other}"
            raise self.refuse(token, reason)
        if self.at_bracket:
            self.refuse_call(token)
        return sympy.Symbol(name)

    def skip_time(self, token: Token) -> None:
        """``x(t)`` is the state, as textbooks write it."""
        if not (self.at_bracket and "t" in self.allowed):
            return
        first, opening = self.tokens[self.index + 1], self.ahead
        if (first.kind, first.text) == ("name", "t") and self.group() != TIME:
            written = self.since(opening)
            reason = (
                f"the state has only its present value; for a product, write {token.text}*{written}"
            )
            raise self.refuse(token, reason)

    def refuse_call(self, token: Token) -> None:
        """Let ``name(...)`` pass only where it is plainly a product with a sum."""
        name, opening = token.text, self.ahead
        if name.lower() in UNSUPPORTED_FUNCTIONS:
            supported = ", ".join(
                sorted(n for n in FUNCTIONS | BRACKETED if not n.startswith("arc"))
            )
            raise self.refuse(
                token, f"the function {name} is not supported; these are: {supported}"
            )
        if name.lower() in FUNCTIONS | BRACKETED:
            raise self.refuse(token, f"functions are lower case; write {name.lower()}")
        if self.holds_sum():
            return
        self.group()
        inside = self.since(opening)
        factor = inside[1:-1].strip() if inside[1:-1].strip().isalnum() else inside
        reason = f"{name}{inside} is ambiguous: {name} is an unknown function, or this is a "
        raise self.refuse(token, reason + f"product, to be written {name}*{factor}")

    def holds_sum(self) -> bool:
        """Whether the bracket ahead has a + or - between two terms at its own level."""
        level = 0
        for before, token in zip(
            self.tokens[self.index - 1 :], self.tokens[self.index :], strict=False
        ):
            level += (token.kind == "open") - (token.kind == "close")
            if level == 0:
                break
            if level == 1 and token.kind in ("+", "-") and before.kind in ENDS_ATOM:
                return True
        return False
