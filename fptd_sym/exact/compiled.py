"""Read formulas, and run the source that a generated module would hold for them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..emit.formulas import formulas_source
from ..errors import InputError
from ..model.diffusion import Formula, Model, read_model
from ..model.printing import namespace_of
from ..runtime.law.distribution.arguments import check_values, checked_arguments
from ..runtime.law.domain.process import Formulas, Guard, Motion
from ..runtime.law.domain.rules import resolved
from ..runtime.law.numerics.rounding import _side
from .rules import rules_of

_KEPT_MODELS = 64
_read_text = lru_cache(maxsize=_KEPT_MODELS)(read_model)


def model_of(drift: Formula, volatility: Formula | None, **barriers: Formula) -> Model:
    """Like ``read_model``, but a fitting loop reads its text only once."""
    is_text = all(isinstance(x, str | None) for x in (drift, volatility, *barriers.values()))
    return (_read_text if is_text else read_model)(drift, volatility, **barriers)


@lru_cache(maxsize=_KEPT_MODELS)
def formulas_of(model: Model) -> Formulas:
    source = formulas_source(model)
    records = {"Any": Any, "Formulas": Formulas, "Guard": Guard, "Motion": Motion, "_side": _side}
    namespace: dict[str, Any] = records | namespace_of(*source.expressions)
    # What is run is our own print of a parsed tree, never the user's text.
    exec(source.coefficients + source.record, namespace)
    return namespace["_FORMULAS"]


def check_own_names(model: Model) -> None:
    """Only a generated module can take a barrier's keyword for a number in its formula."""
    for barrier in (each for each in model.barriers if each.names_itself):
        raise InputError(f"{barrier.keyword} is given in terms of itself; rename the parameter")


def model_arguments(model: Model, given: Mapping[str, Any]) -> dict[str, float]:
    """x0, barrier and the formulas' values for one barrier, as single numbers."""
    states = ("x0", "barrier")
    check_own_names(model)
    formulas, texts = formulas_of(model), tuple((x.keyword, x.text) for x in model.standing)
    rules = rules_of(formulas, states, texts)
    arguments = checked_arguments(formulas, states, given, rules)
    with np.errstate(all="ignore"):
        check_values(resolved(arguments, (*rules, *formulas.rules)), states)
    for name in (name for name, value in arguments.items() if np.ndim(value)):
        raise InputError(f"{name} must be a single number; make one call for each value")
    return arguments
