"""Arrays of parameters, and gradients: pip install ".[bench]" && python benchmarks/arrays.py

With hddm-wfpt installed, that compiled closed form is timed too.
"""

import importlib.util
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from law import SOLVE, solves
from scipy.stats import invgauss
from timing import Job, at_most, duration, race

from fptd_sym import FirstExit, FirstPassage

MODEL: dict[str, Any] = {"x0": 0, "barrier": 1, "v": 1.5, "k": 2, "sigma": 1}
LOOSE = 1e-4  # an rtol such as a search explores with
START, WIDTH = 0.6, 1.5  # of the decisions at a constant drift


def observations(count: int, **spreads: float) -> Job:
    """Each has its own values of these arguments, within their spreads."""
    random = np.random.default_rng(0)
    t = FirstPassage("v - k*x", **MODEL).rvs(count, random)
    own = {key: MODEL[key] + random.uniform(-x, x, count) for key, x in spreads.items()}
    return lambda: FirstPassage("v - k*x", **MODEL | own).logpdf(t)


def trials(count: int) -> tuple[Any, Any]:
    random = np.random.default_rng(0)
    return random.uniform(0.05, 2, count), random.normal(1, 1, count)


def decisions(count: int) -> Job:
    t, v = trials(count)
    return lambda: FirstExit("v", x0=START, lower=0, upper=WIDTH, v=v).upper.logpdf(t)


def closed_form() -> None:
    t, v = trials(100_000)
    ours, scipy = decisions(len(t)), partial(invgauss.logpdf, t, 1 + abs(v))
    taken, unit = race(ours, scipy, rounds=50)
    at_most("100,000 constant drifts, against invgauss.logpdf", taken, unit, 5)
    if importlib.util.find_spec("wfpt"):
        rest = [np.full(len(t), x) for x in (0.0, WIDTH, START / WIDTH, 0.0, 0.0, 0.0)]
        peer = partial(importlib.import_module("wfpt").wiener_logp_array, t, v, *rest, 1e-12)
        theirs, unit = race(peer, scipy, rounds=20)
        print(
            f"  hddm-wfpt: {duration(theirs)}, {theirs / unit:.2f} times as long; "
            f"its logarithms differ from ours by {abs(peer() - ours()).max():.0e}"
        )


def gradient() -> None:
    law = partial(FirstPassage, "v - k*x", **MODEL)
    t = law().rvs(1000, 0)
    slopes, value = race(lambda: law().gradient(t), lambda: law().logpdf(t), rounds=60)
    at_most("The whole gradient at 1,000 times, against the value", slopes, value, 4)


def ridge(sigma: float, key: str, low: float, high: float) -> None:
    """The gradient for 600 rows with a covariate: at the truth, and far from it, as in a fit."""
    random = np.random.default_rng(0)
    model: dict[str, Any] = MODEL | {"v": 2, "k": 1, "sigma": sigma}
    model[key] = random.uniform(low, high, 600)
    t = FirstPassage("v - k*x", **model).rvs(random_state=random)
    for k in (1, -1.5, 3):
        for rtol in (None, LOOSE):

            def job(k: float = k, rtol: float | None = rtol) -> Any:
                moved: dict[str, Any] = model | {"k": k, "rtol": rtol}
                return FirstPassage("v - k*x", **moved).gradient(t)

            what = f"600 values of {key}, sigma {sigma}, k = {k}, rtol {rtol}"
            taken, _, unit = race(job, SOLVE, SOLVE, rounds=3)
            at_most(what, taken, unit, 25)
            print(f"  {megabytes(job):.0f} MB")


def megabytes(job: Job) -> float:
    """The most that it holds at a time, beyond its result."""
    tracemalloc.start()
    result = job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - getattr(result, "nbytes", 0)) / 1e6


def tenfold(what: str, small: Job, large: Job, rounds: int) -> None:
    def ten_times() -> None:  # so that both are exposed to the machine's noise for as long
        for _ in range(10):
            small()

    many, few = race(large, ten_times, rounds=rounds)
    at_most(f"{what}, ten times as many", many, few / 10, 10)
    print(f"  {megabytes(large):.0f} MB beyond the data")


if __name__ == "__main__":
    one = partial(observations, v=0.9)
    four = partial(observations, v=0.9, k=0.3, x0=0.3, sigma=0.3)
    at_most("10,000 values of v, against a solve", *solves(one(10_000), 10), 4)
    at_most("1,000 values of v, k, x0 and sigma, against a solve", *solves(four(1000), 2), 60)
    gradient()
    for noise in (0.5, 0.1, 0.03):
        ridge(noise, "v", 1.5, 2.5)
        ridge(noise, "x0", 0, 0.99)
    closed_form()
    tenfold("Values of v", one(10_000), one(100_000), 5)
    tenfold("Values of v, k, x0 and sigma", four(1000), four(10_000), 2)
    tenfold("Constant drifts", decisions(100_000), decisions(1_000_000), 20)
