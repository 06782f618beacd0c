"""The exceptions that are raised on purpose, and a check that several parts share."""

import numbers


class InputError(ValueError):
    """Input that is refused. The message names the cause and the remedy."""


class AccuracyError(ValueError):
    """A value that cannot be computed to the promised accuracy, and so is not returned."""


def whole_number(
    name: str, value: object, least: int, most: int | None = None, otherwise: str = ""
) -> int:
    """The value as an integer, if it is one within the bounds.

    ``otherwise`` names what else the caller would have taken.
    """
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
    bounds += f" or {otherwise}" * bool(otherwise)
    raise InputError(f"{name} must be a whole number {bounds}, not {value!r:.60}")
