"""The formula for all times against the true law: python benchmarks/all_times_study.py

A model is met if logpdf and cdf are within 1e-5, relatively, from the quantile 1e-6 to 1 - 1e-6 at
each barrier. The largest error is that of any value of logpdf, cdf or sf that is returned, also far
beyond those quantiles.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import twins
from twins import Draw

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError, derive
from fptd_sym.emit.loading import load

Model = dict[str, Any]  # the keywords of a law
MET, WRONG = 1e-5, 1e-3
TAIL = 1e-6
LATEST = 1e25  # for tails so heavy that their quantiles are beyond any use
SMALLEST_LOG = -650  # below which a probability underflows, and a log density loses digits


def leaky_decisions(d: Draw) -> Model:
    half = d.even(0.4, 2.5)
    ends = {"x0": half * d.even(-0.8, 0.8), "lower": -half, "upper": half}
    return {"drift": "v - k*x", "v": d.even(-4, 4), "k": d.even(-2, 4), **ends}


def neurons(d: Draw) -> Model:
    values = {"m": d.even(14, 28), "sigma": d.size(1, 5), "x0": d.even(0, 10)}
    return {"drift": "(m - x)/10", "barrier": 20, **values}


def leaks_with_one_barrier(d: Draw) -> Model:
    values = {"v": d.even(-2, 3), "k": d.size(0.1, 5), "sigma": d.size(0.5, 2)}
    return {"drift": "v - k*x", "x0": 0, "barrier": d.size(0.2, 2), **values}


def drifts_that_repel(d: Draw) -> Model:
    model = leaks_with_one_barrier(d)
    return model | {"k": -model["k"]}


def starts_beside_a_barrier(d: Draw) -> Model:
    model = leaky_decisions(d) if d.even(0, 1) < 0.5 else leaks_with_one_barrier(d)
    return model | {
        "x0": model["upper" if "upper" in model else "barrier"] * (1 - d.size(1e-7, 0.1))
    }


def very_low_noise(d: Draw) -> Model:
    model = leaks_with_one_barrier(d)
    push = model["k"] * model["barrier"] * d.even(0.9, 3)
    return model | {"v": push, "sigma": d.size(0.003, 0.3)}


def interest_rates(d: Draw) -> Model:
    values = {"k": d.size(0.2, 3), "m": d.size(0.02, 0.1), "s": d.size(0.05, 0.5)}
    ends = {"x0": d.size(0.02, 0.1), "barrier": d.size(0.01, 0.15)}
    return {"drift": "k*(m - x)", "volatility": "s*sqrt(x)", **values, **ends}


def constant_elasticities(d: Draw) -> Model:
    values = {"r": d.even(-0.1, 0.1), "p": d.even(-1, 1.5), "s": d.size(0.1, 0.6)}
    return {"drift": "r*x", "volatility": "s*x^p", "x0": 1, "barrier": d.size(0.5, 2), **values}


def drifts_that_do_not_confine(d: Draw) -> Model:
    drifts = ["a/x", "-a*x/(1 + x^2)", "-a*tanh(x)", "a*sin(x)", "a*exp(-x) - 0.3", "a"]
    values = {"a": d.even(-2, 3), "x0": d.even(0.6, 3), "barrier": d.even(0.1, 0.5)}
    return {"drift": str(d.random.choice(drifts)), **values}


def bumps_and_spikes(d: Draw) -> Model:
    values = {"v": d.even(-3, 1), "k": d.even(0, 1), "a": d.even(-6, 6), "c": d.even(0, 5)}
    values |= {"w": d.size(0.003, 1), "x0": d.even(0.2, 2)}
    far = {"lower": 0, "upper": values["x0"] + d.even(0.2, 3)}
    ends = far if d.even(0, 1) < 0.4 else {"barrier": 0}
    return {"drift": "v - k*x + a*exp(-((x - c)/w)^2)", **values, **ends}


def seven_families_over_many_decades(d: Draw) -> Model:
    model = twins.FAMILIES[d.random.integers(len(twins.FAMILIES))](d)
    states = twins.states_of(model, "two barriers" if d.even(0, 1) < 0.3 else "", d)
    formulas = {"drift": model.drift, "volatility": model.volatility}
    return {key: text.replace("X", "x") for key, text in formulas.items()} | model.values | states


# A seed picks one of these in turn, so the first and the last come up most.
FAMILIES: list[Callable[[Draw], Model]] = [
    *[leaky_decisions] * 4,
    neurons,
    leaks_with_one_barrier,
    drifts_that_repel,
    starts_beside_a_barrier,
    very_low_noise,
    interest_rates,
    constant_elasticities,
    drifts_that_do_not_confine,
    bumps_and_spikes,
    *[seven_families_over_many_decades] * 3,
]


class Outcome(NamedTuple):
    is_met: bool
    returned: float  # the share of the log densities between the quantiles
    largest_error: float


@cache
def formula_for(drift: str, volatility: str | None, has_two: bool) -> ModuleType:
    ends: Model = {"lower": "lower", "upper": "upper"} if has_two else {}
    return load(derive(drift, "all", volatility=volatility, **ends).source(plain=True))


def compare(model: Model, sides: tuple[bool | None, ...] = (False, True)) -> Outcome:
    """Compare the formula with the true law. With two barriers, None stands for either."""
    values = dict(model)
    formula = formula_for(values.pop("drift"), values.pop("volatility", None), "lower" in model)
    whole = (FirstExit if "lower" in model else FirstPassage)(**model)
    outcomes = []
    for side in sides if "lower" in model else (None,):
        law: Any = whole if side is None else getattr(whole, "upper" if side else "lower")
        arriving = law.conditional()
        first, last = np.minimum([arriving.ppf(TAIL), arriving.isf(TAIL)], LATEST)
        t = np.r_[first / 20, first / 3, np.geomspace(first, last, 60), 3 * last, 20 * last]
        with warnings.catch_warnings(action="ignore"):
            at = [t] if side is None else [t, side]
            ours = [formula.logpdf(*at, **values)]
            ours += [np.log(function(*at, **values)) for function in (formula.cdf, formula.sf)]
            true = np.array([law.logpdf(t), law.logcdf(t), law.logsf(t)])
            errors = abs(np.maximum(ours, SMALLEST_LOG) - np.maximum(true, SMALLEST_LOG))
        inner = errors[:2, 2:-2]
        outcomes.append(
            ((inner < MET).all(), np.isfinite(inner[0]).mean(), np.nanmax(errors, initial=0))
        )
    met, returned, largest = zip(*outcomes, strict=True)
    return Outcome(all(met), float(np.mean(returned)), float(max(largest)))


def try_seed(seed: int) -> Outcome | None:
    """Compare the model of a seed; None if the true law refuses it."""
    try:
        return compare(FAMILIES[seed % len(FAMILIES)](Draw(seed)))
    except (AccuracyError, InputError):
        return None


def report(seeds: range) -> None:
    by_family: dict[str, list[Outcome]] = {}
    with ProcessPoolExecutor() as pool:
        for seed, outcome in zip(seeds, pool.map(try_seed, seeds, chunksize=8), strict=True):
            family = FAMILIES[seed % len(FAMILIES)]
            if outcome is None or outcome.largest_error > WRONG:
                print(f"seed {seed}: {outcome or 'no true law'}, {family(Draw(seed))}")
            if outcome:
                by_family.setdefault(family.__name__.replace("_", " "), []).append(outcome)
    print(f"{'family':36}models    met  returned  largest error (target {WRONG:g})")
    for name, outcomes in by_family.items():
        met, returned, errors = np.transpose(outcomes)
        print(f"{name:36}{len(met):6}{met.mean():7.1%}{returned.mean():10.1%}{errors.max():10.0e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1024)
    parser.add_argument("--first", type=int, default=100_000, help="the first seed")
    options = parser.parse_args()
    report(range(options.first, options.first + options.count))
