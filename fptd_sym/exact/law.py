"""``FirstPassage`` and ``FirstExit``: they join formulas to the engine that modules carry."""

from functools import partial
from typing import Any

import sympy
from numpy.typing import ArrayLike

from ..model.diffusion import Formula, Model, moving_barriers, text_of
from ..model.names import python_name
from ..model.tokens import name_tokens
from ..runtime.law.distribution.barriers import ExitLaw, PassageLaw, Plan
from ..runtime.law.solvers.choice import AnySets
from ..runtime.law.solvers.mixtures.nesting import with_rules
from ..runtime.law.solvers.time.solver import Histories
from .compiled import check_own_names, formulas_of, model_of
from .rules import rules_of

_BARRIERS = ("barrier", "lower", "upper")


class FirstPassage(PassageLaw):
    """The time at which ``dX = eps*drift dt + sigma dW``, started at ``x0``, reaches ``barrier``.

    ``volatility`` is a formula in place of ``sigma``; further keywords give the formulas'
    parameters. ``reflect_at`` puts a reflecting wall at the start or behind it. Where the state
    space ends there, the process reflects if it can reach that end and leave it, and else stays.

    Any number may be text: a formula in further keywords, or a distribution from which it is drawn
    for each trial, such as ``v="normal(mu, sv)"``. ``delay`` is added to the time.

    The drift, the volatility and the barrier may be formulas of the time ``t``. Such a law is
    accurate to about 1e-6, or to an ``rtol`` from 1e-9 to 1e-3.

    Paths that never arrive have the time ``inf``. Numbers may be arrays, which broadcast. Values
    are accurate to about 1e-10, relative, or to a looser ``rtol`` of up to 1e-3, which costs less.
    Where that cannot be reached, ``AccuracyError`` is raised. A law can be pickled, and shared
    between threads.

    >>> law = FirstPassage("theta-x", x0=0.5, barrier=0.2, eps=0.1, sigma=0.3, theta=0.3)
    >>> round(law.mean(), 4)
    5.3285
    """

    def __init__(
        self,
        /,
        drift: Formula,
        *,
        x0: ArrayLike,
        barrier: ArrayLike = 0.0,
        eps: ArrayLike = 1.0,
        sigma: ArrayLike | None = None,
        volatility: Formula | None = None,
        reflect_at: ArrayLike | None = None,
        delay: ArrayLike | None = None,
        rtol: float | None = None,
        **parameters: ArrayLike,
    ) -> None:
        states = {"x0": x0, "barrier": barrier, "reflect_at": reflect_at}
        given = {"eps": eps, "sigma": sigma, "delay": delay, **parameters}
        super().__init__(*_planned(type(self), drift, volatility, states, given, rtol))


class FirstExit(ExitLaw):
    """The time at which that process first leaves the interval from ``lower`` to ``upper``.

    It has every method of ``FirstPassage``, and the attributes ``lower`` and ``upper`` are the laws
    of leaving on each side. One of the two barriers may be infinite.

    >>> choice = FirstExit("v - k*x", x0=0.2, lower=-1, upper=1, v=1, k=2)
    >>> round(choice.upper.hit_probability(), 4), round(choice.upper.conditional().mean(), 4)
    (0.9499, 1.244)
    """

    def __init__(
        self,
        /,
        drift: Formula,
        *,
        x0: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        eps: ArrayLike = 1.0,
        sigma: ArrayLike | None = None,
        volatility: Formula | None = None,
        delay: ArrayLike | None = None,
        rtol: float | None = None,
        **parameters: ArrayLike,
    ) -> None:
        states = {"x0": x0, "lower": lower, "upper": upper}
        given = {"eps": eps, "sigma": sigma, "delay": delay, **parameters}
        super().__init__(*_planned(type(self), drift, volatility, states, given, rtol))


def _planned(
    kind: type,
    drift: Formula,
    volatility: Formula | None,
    states: dict[str, Any],
    others: dict[str, Any],
    rtol: float | None,
) -> tuple[Plan, dict[str, Any]]:
    """The plan, with a rule for each argument that is text; and the arguments that are numbers."""
    moving = moving_barriers({key: x for key, x in states.items() if key in _BARRIERS})
    model = model_of(drift, volatility, **moving)
    given = {key: x for key, x in (states | others).items() if key not in moving}
    check_own_names(model)
    formulas = formulas_of(model)
    texts = {python_name(key): text_of(x, key) for key, x in given.items() if _is_formula(x)}
    numbers = {key: x for key, x in given.items() if not _is_formula(x)}
    if texts:  # An unknown keyword is not read. It goes with the numbers, and is refused there.
        numbers |= {key: texts.pop(key) for key in _find_unknown(texts, model, states)}
    rules = rules_of(formulas, tuple(states), tuple(texts.items())) if texts else ()
    noise = {} if volatility is None else {"volatility": model.volatility_text}
    barriers = {barrier.keyword: barrier.text for barrier in model.barriers}
    maker = partial(kind, model.drift_text, **noise, **barriers, **texts)
    choose = partial(with_rules, Histories() if model.has_time else AnySets)
    return Plan(formulas, maker, choose, rules), numbers | {"rtol": rtol}


def _find_unknown(texts: dict[str, str], model: Model, states: dict[str, Any]) -> list[str]:
    """List the keywords of the texts that the law does not take, and that no formula names."""
    named = {python_name(token.text) for text in texts.values() for token in name_tokens(text)}
    return sorted(texts.keys() - {*named, *states, "sigma", "delay", *model.arguments})


def _is_formula(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, sympy.Expr) and not value.is_number)
