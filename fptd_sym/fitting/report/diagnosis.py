"""Put an optimum into words: which errors exist, what went wrong, and what to do about it."""

from typing import NamedTuple

import numpy as np

from ..data.cells import Array
from ..data.table import Table, listed
from ..model.likelihood import Likelihood
from ..search.search import Optimum


class Diagnosis(NamedTuple):
    covariance: Array  # NaN for parameters that have no standard error
    marks: dict[str, str]
    notes: list[str]


def diagnose(
    optimum: Optimum, likelihood: Likelihood, low: Array, table: Table, unit: float
) -> Diagnosis:
    """``unit`` is the weight that counts as 1 in the likelihood."""
    labels, curvature = likelihood.parameters.labels, optimum.curvature
    marks, notes = {}, []
    for k in np.flatnonzero(~curvature.is_free):
        marks[labels[k]] = f"on its {'lower' if optimum.values[k] == low[k] else 'upper'} bound"
    if marks:
        notes.append("A parameter on a bound has no standard error; the others take it as fixed")
    for places, ways in curvature.ridges:
        names = [labels[k] for k in places]
        marks |= dict.fromkeys(names, "not determined")
        notes.append(_ridge(names, ways, likelihood.family.noise_names))
        notes += filter(None, (_mistaken(name, table) for name in names))
    if loose := [labels[k] for k in optimum.unbounded if labels[k] not in marks]:
        marks |= dict.fromkeys(loose, "runs off")
        notes.append(
            f"The likelihood has no maximum in {listed(loose)}, but levels off far out; give "
            "bounds, or simplify the model"
        )
    elif not optimum.is_settled:
        notes.append(
            "The search ended where the likelihood has no maximum, so these are no estimates. It "
            "may rise towards an edge of the model, or have a kink; give bounds or a guess, or "
            "simplify the model"
        )
    elif optimum.rival is not None and not curvature.ridges:
        values, loglik = optimum.rival
        notes.append(
            f"The standard errors are too hopeful: {likelihood.parameters.spelled(values)} fits "
            f"nearly as well, with a log-likelihood of {loglik * unit:.2f}"
        )
    covariance = np.full((len(labels), len(labels)), np.nan)
    if curvature.covariance is not None and (optimum.is_settled or loose):
        has_error = np.array([name not in marks for name in labels])
        covariance = np.where(np.outer(has_error, has_error), curvature.covariance, np.nan)
    return Diagnosis((covariance + covariance.T) / (2 * unit), marks, notes)


def _ridge(names: list[str], ways: int, noise_names: list[str]) -> str:
    if ways == len(names):
        return f"The likelihood does not depend on {listed(names)} here; fix it, or give a guess"
    example = next((f", such as 1 for {name}" for name in noise_names if name in names), "")
    return (
        f"The data cannot tell {listed(names)} apart; fix {'one' if ways == 1 else ways} of them "
        f"by writing a number in its place{example}"
    )


def _mistaken(name: str, table: Table) -> str | None:
    """A covariate that was misspelled, or that has another role, is fitted without a word."""
    if len(name) < 2 or (header := table.nearest(name.partition("[")[0])) is None:
        return None
    if table.find(name) is not None:
        return f"{name} was fitted, since the column {header!r} has another role; use a copy of it"
    return f"{name} was fitted, since it is no column; did you mean {header!r}?"
