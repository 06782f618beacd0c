"""Do the 95% intervals of fit() hold the truth? python benchmarks/fit_coverage.py [COUNT [STUDY]]

Each study simulates so many seeded data sets (300), and fits them without guesses.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fptd_sym import FirstExit, FirstPassage, fit

ROWS = 500
Z = 1.959964
WALD: dict[str, Any] = {"x0": 0, "barrier": 1, "sigma": "s"}


def censored(random: np.random.Generator) -> Any:
    load, end = random.uniform(0, 1, ROWS), random.uniform(0.3, 2, ROWS)
    t = random.wald(1 / (1 + 0.8 * load), 4)
    data = {"t": np.minimum(t, end), "seen": t < end, "load": load}
    return fit("v + b*load", data, time="t", event="seen", **WALD)


def inspected(random: np.random.Generator) -> Any:
    t, entry = random.wald(1, 4, ROWS), random.integers(0, 3, ROWS) / 4
    data = {"from": np.floor(4 * t) / 4, "to": np.ceil(4 * t) / 4, "entry": entry}
    data = {name: column[t > entry] for name, column in data.items()}
    return fit("v", data, time=("from", "to"), entry="entry", **WALD)


def decisions(random: np.random.Generator) -> Any:
    strength = np.resize([0, 0.1, 0.2, 0.4], ROWS)
    t, up = FirstExit("v", x0=0.1, lower=-0.8, upper=0.8, v=6 * strength).sample(None, random)
    lapses = random.random(ROWS) < 0.1
    data = {
        "rt": np.where(lapses, random.uniform(0, 3, ROWS), 0.3 + t),
        "up": np.where(lapses, random.random(ROWS) < 0.5, up),
        "strength": strength,
    }
    model: dict[str, Any] = {"x0": "z", "lower": "-B", "upper": "B", "delay": "t0", "lapse": "p"}
    return fit("k*strength", data, time="rt", choice="up", lapse_window=3, **model)


def leaky(random: np.random.Generator) -> Any:
    t, up = FirstExit("0.7 - 1.5*x", x0=0, lower=-1, upper=1).sample(ROWS, random)
    data = {"rt": 0.3 + t, "up": up}
    return fit("v - leak*x", data, x0=0, lower=-1, upper=1, delay="t0", time="rt", choice="up")


def random_wear(random: np.random.Generator) -> Any:
    t = FirstPassage("v", x0=0, barrier=1, sigma=0.2, v="normal(1, 0.35)").rvs(ROWS, random)
    return fit("v", t, deadline=2.5, vary={"v": "normal(mu, sv)"}, **WALD)


def variable_leak(random: np.random.Generator) -> Any:
    model: dict[str, Any] = {"x0": 0, "lower": -1, "upper": 1, "delay": "uniform(t0, t0 + st)"}
    law = FirstExit("v - 1.5*x", v="normal(1.5, 1.5)", t0=0.3, st=0.3, rtol=1e-5, **model)
    data = dict(zip(("rt", "up"), law.sample(ROWS, random), strict=True))
    return fit("v - 1.5*x", data, vary={"v": "normal(mu, sv)"}, time="rt", choice="up", **model)


STUDIES = {
    censored: {"v": 1, "b": 0.8, "s": 0.5},
    inspected: {"v": 1, "s": 0.5},
    decisions: {"k": 6, "z": 0.1, "B": 0.8, "t0": 0.3, "p": 0.1},
    leaky: {"v": 0.7, "leak": 1.5, "t0": 0.3},
    random_wear: {"mu": 1, "sv": 0.35, "s": 0.2},
    variable_leak: {"mu": 1.5, "sv": 1.5, "t0": 0.3, "st": 0.3},
}


def report(study: Callable[[np.random.Generator], Any], truth: Any, count: int) -> None:
    results = [study(np.random.default_rng(seed)) for seed in range(count)]
    print(f"\n{study.__name__}: {sum(each.converged for each in results)} of {count} converged")
    print("parameter    true    mean  spread  mean std. error  covered")
    for name, true in truth.items():
        values, errors = np.array([(each.params[name], each.stderr[name]) for each in results]).T
        covered = np.mean(abs(values - true) < Z * errors)  # a missing error counts as a miss
        print(
            f"{name:9}{true:8.3f}{values.mean():8.3f}{values.std():8.4f}"
            f"{np.nanmean(errors):17.4f}{covered:9.1%}",
            flush=True,
        )


if __name__ == "__main__":
    for each, values in STUDIES.items():
        if each.__name__ in sys.argv[2:] or not sys.argv[2:]:
            report(each, values, int(sys.argv[1]) if sys.argv[1:] else 300)
