"""``FirstPassage`` and ``FirstExit``: they join formulas to the engine that modules carry."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..model.diffusion import Formula
from ..runtime.law.distribution.barriers import ExitLaw, Maker, PassageLaw
from ..runtime.law.domain.process import Formulas
from .compiled import formulas_of, model_of


class FirstPassage(PassageLaw):
    """The time at which ``dX = eps*drift dt + sigma dW``, started at ``x0``, reaches ``barrier``.

    ``volatility`` is a formula in place of ``sigma``; further keywords give the formulas'
    parameters. ``reflect_at`` puts a reflecting wall at the start or behind it. Where the state
    space ends there, the process reflects if it can reach that end and leave it, and else stays.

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
        rtol: float | None = None,
        **parameters: ArrayLike,
    ) -> None:
        given = {"eps": eps, "sigma": sigma, "rtol": rtol, **parameters}
        if reflect_at is not None:
            given["reflect_at"] = reflect_at
        super().__init__(*_compiled(type(self), drift, volatility), x0, barrier, given)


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
        rtol: float | None = None,
        **parameters: ArrayLike,
    ) -> None:
        given = {"eps": eps, "sigma": sigma, "rtol": rtol, **parameters}
        super().__init__(*_compiled(type(self), drift, volatility), x0, lower, upper, given)


def _compiled(kind: type, drift: Formula, volatility: Formula | None) -> tuple[Formulas, Maker]:
    model = model_of(drift, volatility)
    noise: dict[str, Any] = {} if volatility is None else {"volatility": model.volatility_text}
    return formulas_of(model), partial(kind, model.drift_text, **noise)
