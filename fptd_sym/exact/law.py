"""``FirstPassage``: the true law, with the methods of SciPy's frozen distributions."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from ..errors import AccuracyError, InputError, whole_number
from ..model.diffusion import Formula
from ..runtime.arrays import Array, in_blocks
from .arguments import array, formula_values, model_arguments, model_of
from .coefficients import compile_model
from .curves import Curves
from .field import Field
from .laplace import laplace_transform
from .moments import cumulants, raw_moment
from .paths import Paths
from .quantiles import Quantiles
from .solver import Solver

_BLOCK = 16384
_MAX_MOMENT = 30


class FirstPassage:
    """The time at which ``dX = eps*drift dt + sigma dW``, started at ``x0``, reaches ``barrier``.

    ``volatility`` is a formula in place of ``sigma``; further keywords give the formulas'
    parameters. Paths that never arrive have the time ``inf``. Where the far side of the state space
    ends, the process reflects if it can reach that end and leave it, and else stays there.

    Values are accurate to about 1e-10, relative; where that cannot be reached, ``AccuracyError``
    is raised. A law can be pickled, and shared between threads.

    >>> law = FirstPassage("theta-x", x0=0.5, barrier=0.2, eps=0.1, sigma=0.3, theta=0.3)
    >>> round(law.mean(), 4)
    5.3285
    """

    def __init__(
        self,
        /,
        drift: Formula,
        *,
        x0: float,
        barrier: float = 0.0,
        eps: float = 1.0,
        sigma: float | None = None,
        volatility: Formula | None = None,
        **parameters: float,
    ) -> None:
        self._model = model = model_of(drift, volatility)
        given = {"x0": x0, "barrier": barrier, "eps": eps, "sigma": sigma, **parameters}
        self._arguments = known = model_arguments(model, given)
        values = formula_values(model, known)
        self._lock = threading.RLock()
        with np.errstate(all="ignore"):
            field = Field(compile_model(model), known["x0"], known["barrier"], values)
            self._solver = Solver(field)
            if not 1e-100 < self._solver.atlas.distance < 1e100:
                raise InputError("(x0 - barrier)/sigma is too extreme; change the units")
            self._paths = Paths(self._solver, field.start, np.inf)
            self._curves = Curves(self._paths)
        self._quantiles = Quantiles(self._curves)

    def pdf(self, t: ArrayLike) -> Any:
        """The density. It integrates to ``hit_probability()``."""
        return self._of_time(t, self._plain(self._curves.log_density), 0, lambda: 0)

    def logpdf(self, t: ArrayLike) -> Any:
        return self._of_time(t, self._curves.log_density, -np.inf, lambda: -np.inf)

    def cdf(self, t: ArrayLike) -> Any:
        """The probability of having arrived by t."""
        return self._of_time(t, self._plain(self._log_cdf), 0, self.hit_probability)

    def logcdf(self, t: ArrayLike) -> Any:
        return self._of_time(t, self._log_cdf, -np.inf, lambda: self._log_hit)

    def sf(self, t: ArrayLike) -> Any:
        """The probability of not having arrived by t, which includes never arriving."""
        return self._of_time(t, self._plain(self._log_sf), 1, lambda: np.exp(self._log_miss))

    def logsf(self, t: ArrayLike) -> Any:
        return self._of_time(t, self._log_sf, 0, lambda: self._log_miss)

    def hazard(self, t: ArrayLike) -> Any:
        """The rate of arrival among the paths still under way, ``pdf/sf``."""
        return self._of_time(
            t, self._hazard, 0, lambda: self.decay_rate() if self._log_miss == -np.inf else 0
        )

    def ppf(self, q: ArrayLike) -> Any:
        """The inverse of ``cdf``; ``inf`` from ``hit_probability()`` on."""
        return self._of_probability(q, lambda q: (np.log(q), np.log1p(-q)))

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of ``sf``."""
        return self._of_probability(q, lambda q: (np.log1p(-q), np.log(q)))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        with self._working("the variance"):
            return cumulants(self._solver, 2)[1]

    def std(self) -> float:
        return math.sqrt(self.var())

    def moment(self, order: int) -> float:
        """``E[tau**order]``; ``inf`` if it does not exist or if some paths never arrive."""
        order = whole_number("the order of a moment", order, 0, _MAX_MOMENT)
        with self._working(f"moment {order}"):
            return raw_moment(cumulants(self._solver, order))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Samples, ``inf`` for paths that never arrive. ``random_state`` is a seed or generator."""
        try:
            is_legacy = isinstance(random_state, np.random.RandomState)
            generator = random_state if is_legacy else np.random.default_rng(random_state)
            uniform = np.asarray(generator.random(size))
        except (TypeError, ValueError) as problem:
            raise InputError(
                f"size must be a count or shape, and random_state a seed or generator: {problem}"
            ) from None
        if uniform.size < 2000:
            return self.ppf(uniform)

        def block(q: Array) -> Array:
            odds = np.log(q / (self.hit_probability() - q))
            return _where_finite(odds, self._quantiles.sample, np.where(q > 0, np.inf, 0))

        with self._working():
            return in_blocks(block, [uniform], 8 * _BLOCK)

    def laplace(self, s: ArrayLike) -> Any:
        """``E[exp(-s*tau)]`` at real or complex s; ``inf`` for real s below ``-decay_rate()``."""
        with self._working("the transform"):
            return in_blocks(
                partial(laplace_transform, self._paths), [array("s", s, "iufc")], _BLOCK
            )

    def hit_probability(self) -> float:
        """The probability of ever reaching the barrier."""
        return math.exp(self._log_hit)

    def decay_rate(self) -> float:
        """The limit of ``-logpdf(t)/t``; 0 for a tail that is heavier than exponential."""
        with self._working("the decay rate"):
            return float(self._paths.spectrum.below())

    @cached_property
    def _log_hit(self) -> float:
        with self._working("the probability of arriving"):
            return self._paths.log_mass + 0.0

    @cached_property
    def _log_miss(self) -> float:
        with self._working("the probability of arriving"):
            return float(log_expit(-self._paths.log_odds))

    def _plain(self, logarithm: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda t: np.exp(logarithm(self._curves.living(t)))

    def _log_cdf(self, t: Array) -> Array:
        return self._log_hit + log_expit(self._curves.log_odds(t))

    def _log_sf(self, t: Array) -> Array:
        odds = self._curves.log_odds(t)
        if self._log_miss == -np.inf:
            return log_expit(-odds)
        arrived = np.exp(self._log_hit + log_expit(odds))
        waiting = np.logaddexp(self._log_miss, self._log_hit + log_expit(-odds))
        return np.where(arrived < 0.5, np.log1p(-arrived), waiting)

    def _hazard(self, t: Array) -> Array:
        log_sf = self._log_sf(t)
        result = np.exp(self._curves.log_density(t) - log_sf)
        # Far out the two logarithms have too few digits to spare, so logsf is differentiated.
        late = ((log_sf < -1e4) & (log_sf > self._log_miss + 40)) | np.isinf(log_sf)
        if late.any():
            at = np.minimum(t[late], 1e280 * self._curves.typical)
            steps = {-2e-3: 1, -1e-3: -8, 1e-3: 8, 2e-3: -1}
            result[late] = -sum(w * self._log_sf(at * (1 + h)) for h, w in steps.items()) / (
                12e-3 * at
            )
        return result

    def _of_time(
        self,
        t: ArrayLike,
        function: Callable[[Array], Array],
        before: float,
        limit: Callable[[], float],
    ) -> Any:
        def block(t: Array) -> Array:
            if t.min() > 0 and t.max() < np.inf:
                return function(t)
            rest = np.where(
                t <= 0, before, np.where(t == np.inf, limit() if np.inf in t else 0, np.nan)
            )
            return _where_finite(np.where(t > 0, t, np.nan), function, rest)

        with self._working():
            return in_blocks(block, [array("t", t)], _BLOCK)

    def _of_probability(self, q: ArrayLike, logs: Callable[[Array], tuple[Array, Array]]) -> Any:
        def block(q: Array) -> Array:
            if np.any((q < 0) | (q > 1)):
                raise InputError(
                    f"a probability must lie between 0 and 1, not {q[(q < 0) | (q > 1)][0]}"
                )
            arrived, waiting = logs(q)
            # Of the two ways to get the mass that is yet to arrive, one has no cancellation.
            whole, part = (
                (waiting, self._log_miss) if self._log_hit > -0.7 else (self._log_hit, arrived)
            )
            odds = arrived - whole - np.log(-np.expm1(part - whole))
            rest = np.where(np.isnan(q), np.nan, np.where(arrived == -np.inf, 0, np.inf))
            return _where_finite(odds, self._quantiles.exact, rest)

        with self._working():
            return in_blocks(block, [array("q", q)], _BLOCK)

    @contextmanager
    def _working(self, subject: str = "") -> Iterator[None]:
        """Tables and meshes grow on demand, so one thread works on them at a time."""
        with self._lock, np.errstate(all="ignore"):
            self._solver.renew()
            try:
                yield
            except AccuracyError as problem:
                if not subject:
                    raise
                raise AccuracyError(f"{subject} cannot be computed accurately: {problem}") from None

    def _call(self) -> partial["FirstPassage"]:
        volatility = self._model.volatility_text
        extra: dict[str, Any] = {} if volatility is None else {"volatility": volatility}
        return partial(type(self), self._model.drift_text, **extra, **self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call(), ()

    def __repr__(self) -> str:
        keywords = "".join(f", {name}={value!r}" for name, value in self._call().keywords.items())
        return f"FirstPassage({self._model.drift_text!r}{keywords})"


def _where_finite(x: Array, function: Callable[[Array], Array], otherwise: Array) -> Array:
    finite = np.isfinite(x)
    if finite.all():
        return function(x)
    if finite.any():
        otherwise[finite] = function(x[finite])
    return otherwise
