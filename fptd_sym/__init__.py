"""First passage times of diffusions: perturbation series as code, and the true law."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import AccuracyError, InputError

if TYPE_CHECKING:
    from .derivation import Derivation, derive
    from .exact.law import FirstExit, FirstPassage
    from .fitting.driver import fit
    from .fitting.likelihood import Likelihood
    from .validation.monte_carlo import truncation_error

__version__ = "1.2.0"
__all__ = [
    "AccuracyError",
    "Derivation",
    "FirstExit",
    "FirstPassage",
    "InputError",
    "Likelihood",
    "derive",
    "fit",
    "truncation_error",
]

# Loaded on first use, so that the commands start without SymPy and derive without NumPy.
_HOMES = {
    "Derivation": "derivation",
    "FirstExit": "exact.law",
    "FirstPassage": "exact.law",
    "Likelihood": "fitting.likelihood",
    "derive": "derivation",
    "fit": "fitting.driver",
    "truncation_error": "validation.monte_carlo",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
