"""The speed of fit(): pip install ".[bench]" && python benchmarks/fit.py [ROITMAN_CSV]

The file holds the decisions of two monkeys, from Roitman and Shadlen (2002), J. Neurosci. 22, 9475.
It is published with PyDDM, as roitman_rts.csv.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from law import PROBLEMS
from timing import Job, at_most, race

from fptd_sym import FirstPassage, fit

SIMULATED = Path(__file__).parents[1] / "tests/data/fits"
DECISIONS: dict[str, Any] = {
    "x0": 0,
    "time": "rt",
    "choice": "correct",
    "delay": "t0",
    "lapse": 0.02,
    "lapse_window": 2,
    "where": ["monkey == 1", "0.1 < rt < 1.65"],
}


def leaks() -> None:
    """A drift in the state with a covariate, on 600 rows."""
    for path in sorted(SIMULATED.glob("leak_and_covariate_*.csv")):
        job = partial(fit, "v + b*u - k*x", path, x0=0, barrier=1, sigma="s", time="time")
        against_solves(path.stem, job, 600)


def against_solves(what: str, job: Job, target: float, rounds: int = 5) -> None:
    solve = PROBLEMS[1].kramers
    ours, *theirs = race(job, solve, solve, solve, rounds=rounds)
    at_most(f"{what}, against a kramers solve", ours, min(theirs), target)


def decisions(path: str) -> None:
    for drift, bound, target in (("k*coh", "B", 60), ("k*coh - leak*x", "3", 100)):
        job = partial(fit, drift, path, lower=f"-{bound}", upper=bound, **DECISIONS)
        print(job(), end="\n\n")
        against_solves(drift, job, target)
        print()


def growth(drift: str, loads: Any) -> None:
    """Censored times, with a covariate that takes these values."""
    laws = [FirstPassage(drift, x0=0, barrier=1, sigma=0.5, v=1, b=0.5, load=x) for x in loads]
    size = 1_000_000 // len(loads)
    lives = np.column_stack([law.rvs(size, k) for k, law in enumerate(laws)]).ravel()
    data = {"t": np.minimum(lives, 2), "seen": lives < 2, "load": np.tile(loads, size)}
    job = partial(fit, drift, x0=0, barrier=1, sigma="s", time="t", event="seen")
    # All ten tenths are fitted, so that both jobs are as long and meet the same disturbances.
    tenths = [{name: np.split(x, 10)[k] for name, x in data.items()} for k in range(10)]
    whole, parts = race(partial(job, data), lambda: [*map(job, tenths)], rounds=3)
    at_most(f"{drift}, 1,000,000 rows against 100,000", whole, parts / 10, 10)


if __name__ == "__main__":
    for argument in sys.argv[1:2]:
        decisions(argument)
    leaks()
    growth("v + b*load", np.linspace(0, 1, 100))
    growth("v + b*load - x", np.linspace(0, 1, 5))
