"""Split a formula, as users type it, into tokens."""

import keyword
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import InputError
from .names import FUNCTIONS, GREEK, greek_name

MAX_LENGTH = 1000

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
_TEX_SPACING = {"left", "right", ",", ";", "!", " "}
_HINTS = {
    "|": "absolute values are not smooth, and are not supported",
    "=": "give only the right-hand side, such as theta - x",
    ".": "write functions without a prefix, such as exp(x)",
    "_": "a name must begin with a letter",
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
    return [*tokens, Token("end", "", len(text))]


def _read(text: str, at: int) -> tuple[list[tuple[str, str]], int]:
    """Return the (kind, text) pairs that begin at a position, and where they end."""
    char = text[at]
    if char.isspace():
        return [], at + 1
    if text.startswith("**", at):
        return [("^", "**")], at + 2
    if char in _OPERATORS:
        return [(_OPERATORS[char], char)], at + 1
    for kind, chars in (("open", "([{"), ("close", ")]}"), ("root", "√")):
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
    if char == ",":
        raise refusal(text, at, _comma_reason(text, at))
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
    if command in FUNCTIONS:
        return [("name", command)], match.end()
    if command.removeprefix("var") in GREEK:
        return _subscripted(command.removeprefix("var"), match.string, match.end())
    reason = f"unknown TeX command {match[0]}; write the name without a backslash"
    raise refusal(match.string, match.start(), reason)


def _comma_reason(text: str, at: int) -> str:
    before, after = re.search(r"[0-9]+$", text[:at]), re.match(r"[0-9]+", text[at + 1 :])
    if before and after:
        return (
            f"{before[0]},{after[0]} is ambiguous: if this is a decimal comma, write "
            f"{before[0]}.{after[0]}; otherwise leave the comma out"
        )
    return "unexpected comma; a formula is one expression, and functions take one argument"
