"""Let a setting that names a barrier, as in ``lower="-upper"``, mean that barrier."""

import math
from collections.abc import Mapping

from ...errors import InputError
from ...model.settings import is_distribution
from ...model.tokens import name_tokens

BARRIERS = ("barrier", "lower", "upper")


def write_out_barriers(settings: Mapping[str, str | float]) -> dict[str, str | float]:
    """Replace the name of a barrier, wherever a setting holds it, by that barrier's formula.

    A barrier that holds its own name is given by a parameter of that name, and one that is a
    distribution is a draw of that name. Those names stay.

    >>> write_out_barriers({"x0": "lower/2", "lower": "-upper", "upper": "B"})
    {'x0': '(-(B))/2', 'lower': '-(B)', 'upper': 'B'}
    """
    barriers = {
        key: text
        for key, text in settings.items()
        if key in BARRIERS
        and key not in _names(text)
        and not (isinstance(text, str) and is_distribution(key, text))
    }

    def write_out(key: str, askers: tuple[str, ...]) -> str | float:
        text = settings[key]
        if key in askers:
            raise InputError(
                f"{key} and {askers[-1]} are given in terms of each other; give one of them a "
                "number or a parameter, such as 'B'"
            )
        for token in reversed(name_tokens(text)):
            if isinstance(text, str) and token.text in barriers:
                formula = write_out(token.text, (*askers, key))
                _check_usable(key, token.text, formula)
                end = token.column + len(token.text)
                text = f"{text[: token.column]}({formula}){text[end:]}"
        return text

    return {key: write_out(key, ()) for key in settings}


def _check_usable(key: str, barrier: str, formula: str | float) -> None:
    """Refuse a barrier that is infinite, or one that moves in a setting that cannot."""
    if isinstance(formula, float) and not math.isfinite(formula):
        raise InputError(f"{key} cannot be a formula of {barrier}, which is {formula}")
    if key not in BARRIERS and "t" in _names(formula):
        raise InputError(f"{key} cannot be a formula of {barrier}, which moves; write that out")


def _names(text: str | float) -> set[str]:
    return {token.text for token in name_tokens(text)}
