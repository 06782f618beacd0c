"""Random models against their mirrored, shifted and scaled twins: python benchmarks/twins.py

A twin is the same process in other coordinates, so every difference is an error of one of the two.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError

TOLERANCE = 2e-8
SLOW = 5.0  # seconds for a model, without its twin
MOVED = "((x - shift)/scale)"
BOUNDARIES = ("two barriers", "wall", "singular end")


@dataclass
class Model:
    """In the formulas, ``X`` is the state. Two points and the ends of the state space follow."""

    drift: str
    volatility: str
    values: dict[str, float]
    points: tuple[float, float]
    space: tuple[float, float] = (-np.inf, np.inf)


class Draw:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def size(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def even(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def pair(self, draw: Callable[[float, float], float], low: float, high: float) -> Any:
        return draw(low, high), draw(low, high)


def ornstein_uhlenbeck(d: Draw) -> Model:
    values = {"k": d.size(0.01, 30), "m": d.even(-2, 2), "s": d.size(0.03, 5)}
    return Model("k*(m - X)", "s", values, d.pair(d.even, -2, 2))


def double_well(d: Draw) -> Model:
    values = {"a": d.size(0.1, 10), "b": d.size(0.1, 10), "c": d.even(-1, 1), "s": d.size(0.1, 3)}
    return Model("a*X - b*X^3 + c", "s", values, d.pair(d.even, -2, 2))


def cir(d: Draw) -> Model:
    values = {"k": d.size(0.05, 10), "m": d.size(0.005, 0.5), "s": d.size(0.02, 1.5)}
    return Model("k*(m - X)", "s*sqrt(X)", values, d.pair(d.size, 0.003, 0.5), (0, np.inf))


def wright_fisher(d: Draw) -> Model:
    values = {"a": d.even(-1, 1) * d.size(0.1, 100), "u": d.size(1e-4, 10), "v": d.size(1e-4, 10)}
    drift = "a*X*(1 - X) + u*(1 - X) - v*X"
    return Model(drift, "sqrt(X*(1 - X))", values, d.pair(d.even, 0.005, 0.995), (0, 1))


def logistic(d: Draw) -> Model:
    values = {"r": d.size(0.03, 10), "K": d.size(1, 1000), "s": d.size(0.03, 2)}
    points = d.pair(d.size, 0.01 * values["K"], 2 * values["K"])
    return Model("r*X*(1 - X/K)", "s*X", values, points, (0, np.inf))


def radial(d: Draw) -> Model:
    values = {
        "n": d.size(0.1, 30),
        "k": d.size(0.01, 10) * (d.even(0, 1) < 0.7),
        "s": d.size(0.2, 3),
    }
    return Model("s^2*(n - 1)/(2*X) - k*X", "s", values, d.pair(d.size, 0.03, 5), (0, np.inf))


def exponential_neuron(d: Draw) -> Model:
    values = {"D": d.size(0.2, 5), "T": d.size(5, 40), "m": d.even(-1, 3), "s": d.size(0.2, 8)}
    drift = "(-65 - X + D*exp((X + 50)/D))/T + m"
    return Model(drift, "s", values, (d.even(-75, -55), d.even(-48, -20)))


FAMILIES = [
    ornstein_uhlenbeck,
    double_well,
    cir,
    wright_fisher,
    logistic,
    radial,
    exponential_neuron,
]


def states_of(model: Model, boundary: str, d: Draw) -> dict[str, float]:
    start, barrier = model.points
    end = model.space[start > barrier]
    share = d.even(0.05, 0.95)
    behind = start + (start - barrier) * share / (1 - share)
    if (end - behind) * (start - barrier) <= 0:
        behind = start + (end - start) * share
    if boundary == "singular end" and np.isfinite(model.space[0]):
        if d.even(0, 1) < 0.5:
            return {"x0": start, "barrier": model.space[0]}
        top = model.space[1] if np.isfinite(model.space[1]) else start / share
        return {"x0": start, "lower": model.space[0], "upper": top}
    if boundary == "wall":
        return {"x0": start, "barrier": barrier, "reflect_at": start if share < 0.2 else behind}
    if boundary:
        return {"x0": start, "lower": min(barrier, behind), "upper": max(barrier, behind)}
    return {"x0": start, "barrier": barrier}


def law_of(model: Model, states: dict[str, float], scale: float, shift: float) -> Any:
    """That of ``scale*X + shift``; with two barriers, of leaving at the image of ``lower``."""
    moved: dict[str, Any] = {name: scale * x + shift for name, x in states.items()}
    drift, noise = (f"scale*({f.replace('X', MOVED)})" for f in (model.drift, model.volatility))
    values: dict[str, Any] = model.values | {"scale": scale, "shift": shift}
    if "barrier" in moved:
        return FirstPassage(drift, volatility=noise, **moved, **values)
    moved["lower"], moved["upper"] = sorted([moved["lower"], moved["upper"]])
    law = FirstExit(drift, volatility=noise, **moved, **values)
    return law.lower if scale > 0 else law.upper


def readings(law: Any, t: Any) -> Any:
    """Logarithms, whose differences are relative errors."""
    with np.errstate(divide="ignore"):
        hit = law.logcdf(np.inf)
        mean = law.conditional().mean() if hit > -1e4 else np.inf
        return np.r_[law.logpdf(t), law.logsf(t), np.log(mean), hit]


def compare(seed: int, with_boundaries: bool = False) -> tuple[str, float, float, str]:
    """The verdict, the largest difference, the seconds for the model, and the model."""
    d = Draw(seed)
    model = FAMILIES[seed % len(FAMILIES)](d)
    boundary = BOUNDARIES[seed % len(BOUNDARIES)] if with_boundaries else ""
    # Powers of two and short fractions keep the twin's states exact.
    states = {
        k: float(np.round(x * 2**30) / 2**30) for k, x in states_of(model, boundary, d).items()
    }
    scale, shift = -(2.0 ** d.random.integers(-6, 7)), float(d.random.integers(-2000, 2000) / 16)
    text = f"{model.drift}; {model.volatility}; {model.values | states}; {scale}*X + {shift}"
    t = d.size(0.3, 3) * np.array([0.3, 3, 30])
    try:
        begin = time.perf_counter()
        one = readings(law_of(model, states, 1, 0), t)
        seconds = time.perf_counter() - begin
        other = readings(law_of(model, states, scale, shift), t)
    except (AccuracyError, InputError) as problem:
        return "refused", 0.0, 0.0, f"{text}: {problem}"
    with np.errstate(invalid="ignore"):
        # Far beyond underflow, it is the logarithm that has a relative accuracy.
        differences = np.where(one == other, 0, abs(one - other) / np.maximum(1, abs(one) / 1e4))
    worst = float(differences.max())
    verdict = "differs" if not worst <= TOLERANCE else "slow" if seconds > SLOW else "agrees"
    return verdict, worst, seconds, text


def report(seeds: range, with_boundaries: bool, workers: int | None) -> Iterator[str]:
    with ProcessPoolExecutor(workers) as pool:
        results = list(pool.map(partial(compare, with_boundaries=with_boundaries), seeds))
    for seed, (verdict, worst, seconds, text) in zip(seeds, results, strict=True):
        if verdict != "agrees":
            yield f"  seed {seed} {verdict} ({worst:.1e}, {seconds:.1f} s): {text}"
    verdicts, differences, times, _ = zip(*results, strict=True)
    yield f"{'Other boundaries' if with_boundaries else 'One barrier'}: {dict(Counter(verdicts))}"
    yield f"  largest difference {max(differences):.1e}; seconds for a model: "
    yield f"  median {np.median(times):.3f}, longest {max(times):.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    for each in (False, True):
        print(
            *report(range(options.first, options.first + options.count), each, options.workers),
            sep="\n",
        )
