"""``Likelihood``: what ``fit`` maximises, row by row, for samplers and optimisers of any kind."""

import keyword
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from ..errors import AccuracyError, InputError
from ..model.diffusion import Formula
from ..runtime.arrays import Array, numeric
from ..runtime.law.distribution.arguments import checked_rtol
from .bridges import bridge
from .data.table import listed
from .model.likelihood import LogLikelihood, likelihood_of
from .model.parameters import parameters_of
from .problem import pose


class Likelihood:
    """The log-likelihood of each row, for the model and the data that ``fit`` would take.

    Call it with a value for each of ``names``: one number, or one for each row that is used. A
    point that the law does not allow gives ``-inf``. So does one that it cannot compute accurately;
    those are counted in ``refused``, and the first gives a warning.

    >>> likelihood = Likelihood("v", [0.6, 0.9, 1.4], x0=0, barrier=1, sigma="s")
    >>> likelihood.names, likelihood(v=1, s=0.5).round(3)
    (('v', 's'), array([ 0.007, -0.09 , -0.959]))
    """

    def __init__(
        self,
        drift: Formula,
        data: Any,
        *,
        x0: Formula,
        barrier: Formula | None = None,
        lower: Formula | None = None,
        upper: Formula | None = None,
        reflect_at: Formula | None = None,
        eps: Formula | None = None,
        sigma: Formula | None = None,
        volatility: Formula | None = None,
        time: str | Sequence[str] | None = None,
        event: str | None = None,
        censored: str | None = None,
        choice: str | None = None,
        upper_choice: Any = None,
        entry: str | float | None = None,
        cutoff: str | float | None = None,
        weights: str | None = None,
        missing: Any = None,
        deadline: str | float | None = None,
        silent: str | None = None,
        signed: bool = False,
        delay: Formula | None = None,
        lapse: Formula | None = None,
        lapse_window: float | None = None,
        per: Mapping[str, str | Sequence[str]] | None = None,
        vary: Mapping[str, str] | None = None,
        where: str | Sequence[str] = (),
        rtol: float | None = None,
        **unknown: Never,
    ) -> None:
        problem = pose(locals())
        self._model, self._data = problem.model, problem.observed.rows
        self._parameters = parameters_of(
            self._model["fitted"], self._model["per"], self._data.levels
        )
        self._rtol = rtol
        self.names = tuple(self._parameters.labels)
        self.index = self._data.rows.astype(np.intp) - problem.first_row
        dropped = [f"{count:,} {why}" for why, count in problem.observed.dropped.items()]
        self.notes = [f"Rows dropped: {listed(dropped)}"] * bool(dropped) + problem.notes
        self.refused = 0
        if rtol is not None:
            checked_rtol(rtol, self._of(()).family.has_time)

    def __call__(self, /, **values: ArrayLike) -> Array:
        """The log-likelihood of each row, times its weight."""
        return self._evaluated(self._checked(values), has_slopes=False)[0]

    def gradient(self, /, **values: ArrayLike) -> dict[str, Array]:
        """Each row's derivative in each of the given names; 0 in a row that is ``-inf``."""
        slopes = self._evaluated(self._checked(values), has_slopes=True)[1]
        return dict(zip(values, slopes, strict=True))

    def jax(self, /, **values: Any) -> Any:
        """The log-likelihood of each row as a JAX array, under ``jit``, ``grad`` and ``vmap``."""
        return bridge("jax").log_likelihood(self, values)

    def pymc(self, name: str, /, **values: Any) -> Any:
        """Add the rows to the current PyMC model, as an observed variable of this name."""
        return bridge("pymc").observed(self, name, values)

    def __repr__(self) -> str:
        return f"<Likelihood of {len(self.index):,} rows, in {listed(self.names)}>"

    def _places(self, keys: Sequence[str]) -> list[tuple[str, Any]]:
        """For each key, its name and the rows that it serves. ``v`` stands for all ``v[...]``."""
        parameters, found = self._parameters, []
        counts = np.zeros(len(self.names), int)
        for key in keys:
            spelled = key[:-1] if keyword.iskeyword(key[:-1]) and key[-1] == "_" else key
            ((_, places, _),) = parameters.addressed({spelled: None}, "the call")
            counts[places] += 1
            name = parameters.name_at(places[0])
            is_whole = len(places) == len(parameters.places[name])
            found.append((name, is_whole or np.isin(parameters.index(name, self._data), places)))
        for wrong, fault in ((counts == 0, "no value"), (counts > 1, "more than one value")):
            if wrong.any():
                names = listed([self.names[k] for k in np.flatnonzero(wrong)])
                raise InputError(f"{fault} for {names}; give one for each of {listed(self.names)}")
        return found

    def _check_shape(self, key: str, shape: tuple[Any, ...]) -> None:
        """A length of None is not known yet."""
        if shape not in ((), (1,), (None,), (count := len(self.index),)):
            raise InputError(
                f"{key} must be one number, or one for each of the {count:,} rows that are used, "
                f"not of the shape {shape}; likelihood.index gives those rows, as in {key}[index]"
            )

    def _checked(self, values: Mapping[str, ArrayLike]) -> dict[str, Array]:
        arrays = {key: numeric(key, value) for key, value in values.items()}
        for key, array in arrays.items():
            self._check_shape(key, array.shape)
        return {key: x.reshape(()) if x.size == 1 else x for key, x in arrays.items()}

    def _of(self, by_row: Sequence[str]) -> LogLikelihood:
        is_free = np.ones(len(self.names), bool)
        found = likelihood_of(self._model, self._parameters, self._data, is_free, by_row)
        return replace(found, rtol=self._rtol)

    def _evaluated(self, given: Mapping[str, Array], has_slopes: bool) -> tuple[Array, Array]:
        """At [row], and the derivatives at [key, row]."""
        places, weights = self._places([*given]), self._data.weights
        values: dict[str, Any] = {}
        for (name, rows), value in zip(places, given.values(), strict=True):
            values[name] = np.where(rows, value, values.get(name, np.nan))
        likelihood = self._of([name for name, value in values.items() if value.ndim])
        logs, slopes = np.full(len(weights), -np.inf), np.zeros((len(given), len(weights)))
        if not all(np.isfinite(value).all() for value in values.values()):
            return logs, slopes
        values |= self._data.covariates
        try:
            found, scores = (
                likelihood.scores(values) if has_slopes else (likelihood.logs(values), {})
            )
        except InputError:
            return logs, slopes
        except AccuracyError as problem:
            self._refuse(str(problem))
            return logs, slopes
        for row, (name, rows) in zip(slopes, places if has_slopes else (), strict=False):
            np.multiply(weights, scores[name], out=row, where=rows & (found > -np.inf))
        if not ((found < np.inf).all() and np.isfinite(slopes).all()):
            self._refuse("it has no finite value or slope")
            return logs, np.zeros(slopes.shape)
        return weights * found, slopes

    def _refuse(self, reason: str) -> None:
        self.refused += 1
        if self.refused == 1:
            warnings.warn(
                f"a point was given the log-likelihood -inf, as the law could not be computed: "
                f"{reason}. If that is frequent it biases a posterior, so look at the count in "
                "likelihood.refused, and keep such points out with a prior",
                RuntimeWarning,
                stacklevel=4,
            )
