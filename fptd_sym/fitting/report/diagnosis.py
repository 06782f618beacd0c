"""Put an optimum into words: which errors exist, what went wrong, and what to do about it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...runtime.arrays import Array
from ..data.table import listed
from ..model.likelihood import LogLikelihood
from ..search.curvature import Curvature, Ridge
from ..search.polish import Optimum

_EXTREME = 1e250  # a factor beyond this, or its reciprocal, is about to leave the range of floats
_PREFERENCE = 1e3  # by which a parameter that is natural to hold wins over the others


class Diagnosis(NamedTuple):
    errors: Array  # NaN for parameters that have none
    covariance: Array
    marks: dict[str, str]
    notes: list[str]


def diagnose(
    optimum: Optimum,
    likelihood: LogLikelihood,
    low: Array,
    high: Array,
    hints: Mapping[str, str],
) -> Diagnosis:
    """``hints`` are notes on the names that may have been meant as a column."""
    labels, curvature = likelihood.parameters.labels, optimum.curvature
    marks = {labels[k]: "fixed" for k in np.flatnonzero(low == high)}
    notes = [*_crowded(likelihood), *([] if optimum.is_unique else _eventless(likelihood))]
    sizes, covariance = np.ones(len(labels)), np.full((len(labels), len(labels)), np.nan)
    if curvature is None:
        notes.append(
            "The time limit passed, so this is only the best point so far; give a longer "
            "time_limit, and these values as the guess"
        )
        return Diagnosis(np.diag(covariance), covariance, marks, notes)
    for k, (below, above) in optimum.gaps.items():
        marks[labels[k]] = "between two rows"
        notes.append(
            f"Any {labels[k]} between {below:.7g} and {above:.7g} fits alike. The place of a jump "
            "has no standard error; the others take it as fixed"
        )
    if resting := [k for k in np.flatnonzero(~curvature.is_free) if labels[k] not in marks]:
        ends = np.where(optimum.values == low, "lower", "upper")
        marks |= {labels[k]: f"on its {ends[k]} bound" for k in resting}
        notes.append("A parameter on a bound has no standard error; the others take it as fixed")
    for ridge in curvature.ridges:
        names = [labels[k] for k in ridge.places]
        marks |= dict.fromkeys(names, "not determined")
        notes.append(_ridge(ridge, optimum.values, likelihood))
        notes += [hints[name] for name in names if name in hints]
    loose = [labels[k] for k in optimum.unbounded if labels[k] not in marks]
    marks |= dict.fromkeys(loose, "runs off")
    notes += _verdict(optimum, curvature, loose, likelihood)
    if curvature.covariance is not None and (optimum.is_settled or loose):
        has_error = np.array([name not in marks for name in labels])
        symmetric = (curvature.covariance + curvature.covariance.T) / 2
        sizes, covariance = (
            curvature.sizes,
            np.where(np.outer(has_error, has_error), symmetric, np.nan),
        )
    with np.errstate(all="ignore"):
        errors = sizes * np.sqrt(np.diag(covariance))
        return Diagnosis(errors, covariance * np.outer(sizes, sizes), marks, notes)


def _crowded(likelihood: LogLikelihood) -> Iterator[str]:
    data = likelihood.data
    for name, header in likelihood.parameters.per.items():
        alone = np.sum(np.bincount(data.groups[header], data.weights) <= 1)
        if alone > max(1, len(data) / 2):
            yield (
                f"{name} has a value of its own for {'' if alone == len(data) else 'nearly '}every "
                f"row, as {header} seldom repeats, so none is estimated well; give per a column of "
                "groups, or put this one into the formula"
            )


def _eventless(likelihood: LogLikelihood) -> Iterator[str]:
    parameters, data = likelihood.parameters, likelihood.data
    for name, header in parameters.per.items():
        events = np.bincount(data.groups[header], data.right < np.inf)
        if labels := [parameters.labels[k] for k in parameters.places[name][events == 0]]:
            yield (
                f"No row of {listed(labels)} has an event; join such a group with another, or "
                "give it a value with fixed"
            )


def _verdict(
    optimum: Optimum, curvature: Curvature, loose: list[str], likelihood: LogLikelihood
) -> Iterator[str]:
    parameters, sizes = likelihood.parameters, abs(optimum.values)
    is_extreme = (sizes > _EXTREME) | ((sizes > 0) & (sizes < 1 / _EXTREME))
    if not optimum.is_unique and (is_extreme & parameters.among(likelihood.family.factors)).any():
        yield (
            f"{parameters.labels[is_extreme.argmax()]} is at the end of the range of floats; "
            "subtract a typical value from the covariate in the exponent, or divide by one in a "
            "power"
        )
    elif loose:
        yield (
            f"The likelihood has no maximum in {listed(loose)}, but levels off far out; give "
            "bounds, or simplify the model"
        )
    elif not optimum.is_settled:
        yield (
            "The search ended where the likelihood has no maximum, so these are no estimates. It "
            "may rise towards an edge of the model; give bounds or a guess, or simplify the model"
        )
    elif optimum.rival is not None and not curvature.ridges:
        values, loglik = optimum.rival
        yield (
            f"The standard errors are too hopeful: {parameters.spelled(values)} fits nearly as "
            f"well, with a log-likelihood of {loglik:.2f}"
        )
    if optimum.is_on_kink and optimum.is_settled:
        yield (
            "The maximum has a kink of the formula on a row, so the standard errors come from the "
            "spread of the rows' slopes, not from the curvature"
        )


def _ridge(ridge: Ridge, values: Array, likelihood: LogLikelihood) -> str:
    """Names parameters whose holding ends the ridge, with values that lie on it."""
    family, parameters = likelihood.family, likelihood.parameters
    places, ways = np.array(ridge.places), ridge.directions.shape[1]
    names = [parameters.labels[k] for k in places]
    if ways == len(names):
        return (
            f"The likelihood does not depend on {listed(names)} here; give a guess, or a value "
            "with fixed"
        )
    is_noise = parameters.among(family.noise_names)[places]
    # Of a sum of effects, the first group of the last one is the usual reference.
    is_first = np.isin(places, [own[0] for own in parameters.places.values()])
    merit = np.where(is_noise, _PREFERENCE**2, np.where(is_first, _PREFERENCE, 1))
    merit = merit * _PREFERENCE ** (np.arange(len(places)) / len(places))
    held = np.sort(qr(ridge.directions.T * merit, mode="r", pivoting=True)[1][:ways])
    is_sum = family.is_linear and parameters.among(family.fitted_in("drift"))[places].all()
    round_values = np.where(is_noise, 1, 0 if is_sum else values[places])
    example = listed([f"{names[k]} at {round_values[k]:.3g}" for k in held])
    return (
        f"The data cannot tell {listed(names)} apart; fix {'one' if ways == 1 else ways} of them "
        f"with the argument fixed, such as {example}"
    )
