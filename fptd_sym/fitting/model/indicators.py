"""Comparisons in a formula, such as ``(level == "hard")``, which become covariates of 1 and 0."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...model.tokens import MAX_LENGTH
from ..data.selection import Comparison, comparisons
from ..data.table import Table

# Text in quotes, a bracket that belongs to a header, or any other character.
_PART = r"""(?:"[^"]*"|'[^']*'|`[^`]*`|\([^()<>="'`]*\)|[^()"'`%s])"""
_BRACKETED = re.compile(rf"\(({_PART % '<>='}*[<>=]{_PART % ''}*)\)")


def without_comparisons(
    model: Mapping[str, Any], table: Table
) -> tuple[dict[str, Any], dict[str, str], dict[str, list[Comparison]]]:
    """The formulas with a new name for each comparison; and by name, its text and its parts."""
    used = " ".join([*map(str, model.values()), *table.headers]).lower()
    unused = (name for k in itertools.count(1) if (name := f"indicator{k}") not in used)
    names: dict[str, str] = {}

    def named(match: re.Match[str]) -> str:
        if (text := match[1].strip()) not in names:
            names[text] = next(unused)
        return f"({names[text]})"

    def replaced(formula: Any) -> Any:
        if not isinstance(formula, str) or len(formula) > MAX_LENGTH:
            return formula
        return _BRACKETED.sub(named, formula)

    formulas = {role: replaced(formula) for role, formula in model.items()}
    for text in names:
        if re.match(r"x\s*[<>=!]|.*[<>=]\s*x$", text) and text.count("==") == 0:
            raise InputError(f"({text}) compares the state; write that as step(x - 1)")
    parts = {name: list(comparisons(table, text, f"({text})")) for text, name in names.items()}
    return formulas, {name: text for text, name in names.items()}, parts
