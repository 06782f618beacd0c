"""Split a formula, as users type it, into tokens."""

import keyword
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..errors import InputError
from .names import EXTREMA, FUNCTIONS, GREEK, greek_name

MAX_LENGTH = 1000
STARTS_ATOM = {"number", "name", "open", "frac", "root"}
ENDS_ATOM = {"number", "name", "close"}

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_WORD = re.compile(r"[A-Za-z](?:_\{[A-Za-z0-9]+\}|[A-Za-z0-9_₀-₉])*")
_SUBSCRIPT = re.compile(r"_\{[A-Za-z0-9]+\}|_[A-Za-z0-9]*|[0-9₀-₉]*")
_SUPERSCRIPT = re.compile("([⁻⁺]?)([⁰¹²³⁴-⁹]+)")
_TEX = re.compile(r"\\([A-Za-z]+|[,;! ])")
_LEFT_SIDE = re.compile(r"\s*\\?[^\W\d_]+\s*(?:\(\s*[xX]\s*\))?\s*=(?!=)")
_OPERATORS = {
    sign: operator
    for operator, signs in {"+": "+", "-": "-−–‐‑", "*": "*·⋅∙×∗", "/": "/÷⁄∕", "^": "^"}.items()
    for sign in signs
}
_TEX_OPERATORS = {"cdot": "*", "times": "*", "frac": "frac", "dfrac": "frac", "tfrac": "frac"}
_TEX_BARS = {"vert", "lvert", "rvert"}
_TEX_SPACING = {"left", "right", ",", ";", "!", " "}
_HINTS = {
    "=": "give only the right-hand side, such as theta - x",
    ".": "write functions without a prefix, such as exp(x)",
    "_": "a name must begin with a letter",
    ">": "for 1 where x is above c, and 0 below, write step(x - c)",
    "<": "for 1 where x is below c, and 0 above, write step(c - x)",
}


@dataclass(frozen=True)
class Token:
    """``kind`` is number, name, open, close, frac, root, end, or an operator's own sign."""

    kind: str
    text: str
    column: int


def refusal(text: str, column: int, reason: str) -> InputError:
    """An error that shows the formula with a mark under the given column, counted from 0."""
    first = max(0, column - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[first : column + 40])
    return InputError(f"column {column + 1}: {reason}\n  {shown}\n  {' ' * (column - first)}^")


def tokenize(text: str) -> list[Token]:
    """Return the tokens of a formula, ending with one of kind ``end``."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text)} characters and the limit is {MAX_LENGTH}; "
            "replace long constant parts by parameters"
        )
    if re.match(r"\s*d[xX](_t)?\s*=", text):
        raise refusal(text, 0, "give only the factor of dt, such as theta - x, not the equation")
    left_side = _LEFT_SIDE.match(text)
    position = left_side.end() if left_side else 0
    tokens: list[Token] = []
    while position < len(text):
        pairs, end = _read(text, position)
        tokens += [Token(kind, value, position) for kind, value in pairs]
        position = end
    return list(_pair_bars(text, [*tokens, Token("end", "", len(text))]))


def name_tokens(text: object) -> list[Token]:
    """Return the names in a formula. There are none in a number, or in text that is no formula."""
    try:
        tokens = tokenize(text) if isinstance(text, str) else []
    except InputError:  # which parsing it will report
        return []
    return [token for token in tokens if token.kind == "name"]


def _pair_bars(text: str, tokens: list[Token]) -> Iterator[Token]:
    """Make each ``|`` a bracket: it closes if it follows a value and another is open."""
    brackets: list[str] = []
    before, doubtful = "", None
    for k, token in enumerate(tokens):
        if token.kind == "|":
            after_value = before in ENDS_ATOM
            closes = after_value and brackets[-1:] == ["|"]
            if after_value and not closes and doubtful:  # as in |2|x| - 1|
                reason = "it is ambiguous whether this bar opens or closes; write abs(...)"
                raise refusal(text, doubtful.column, reason)
            if closes and tokens[k + 1].kind in STARTS_ATOM:
                doubtful = token
            token = replace(token, kind="close" if closes else "open")
        if token.kind == "open":
            brackets.append(token.text)
        elif token.kind == "close":
            del brackets[-1:]
        before = token.kind
        yield token


def _read(text: str, at: int) -> tuple[list[tuple[str, str]], int]:
    """Return the (kind, text) pairs that begin at a position, and where they end."""
    char = text[at]
    if char.isspace():
        return [], at + 1
    if text.startswith("**", at):
        return [("^", "**")], at + 2
    if char in _OPERATORS:
        return [(_OPERATORS[char], char)], at + 1
    for kind, chars in (("open", "([{"), ("close", ")]}"), ("root", "√"), ("|", "|"), (",", ",")):
        if char in chars:
            return [(kind, char)], at + 1
    if match := _NUMBER.match(text, at):
        return [("number", match[0].replace("−", "-"))], match.end()
    if match := _SUPERSCRIPT.match(text, at):
        return list(_superscript(match)), match.end()
    if match := _WORD.match(text, at):
        return [("name", _plain(match[0]))], match.end()
    if name := greek_name(char):
        return _subscripted(name, text, at + 1)
    if match := _TEX.match(text, at):
        return _tex(match)
    hint = _HINTS.get(char, "use numbers, names, + - * / ^ and parentheses")
    raise refusal(text, at, f"unexpected character {char!r}; {hint}")


def _superscript(match: re.Match[str]) -> Iterator[tuple[str, str]]:
    yield "^", "^"
    if match[1] == "⁻":
        yield "-", "-"
    yield "number", unicodedata.normalize("NFKC", match[2])


def _plain(word: str) -> str:
    name = unicodedata.normalize("NFKC", word).replace("{", "").replace("}", "")
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def _subscripted(stem: str, text: str, at: int) -> tuple[list[tuple[str, str]], int]:
    match = _SUBSCRIPT.match(text, at)
    assert match is not None  # the pattern matches the empty string
    return [("name", _plain(stem + match[0]))], match.end()


def _tex(match: re.Match[str]) -> tuple[list[tuple[str, str]], int]:
    command = match[1]
    if command in _TEX_SPACING:
        return [], match.end()
    if command in _TEX_OPERATORS:
        return [(_TEX_OPERATORS[command], match[0])], match.end()
    if command in _TEX_BARS:
        return [("|", "|")], match.end()
    if command in FUNCTIONS or command in EXTREMA:
        return [("name", command)], match.end()
    if command.removeprefix("var") in GREEK:
        return _subscripted(command.removeprefix("var"), match.string, match.end())
    reason = f"unknown TeX command {match[0]}; write the name without a backslash"
    raise refusal(match.string, match.start(), reason)


def decimal_comma(text: str, at: int, otherwise: str) -> str | None:
    """Why a comma is refused, if it stands between digits."""
    before, after = re.search(r"[0-9]+$", text[:at]), re.match(r"[0-9]+", text[at + 1 :])
    if not (before and after):
        return None
    return (
        f"{before[0]},{after[0]} is ambiguous: if this is a decimal comma, write "
        f"{before[0]}.{after[0]}; otherwise {otherwise}"
    )
