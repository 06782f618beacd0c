"""Models that depend on time: pip install ".[bench]" && python benchmarks/moving.py [ROITMAN_CSV]

benchmarks/fit.py says where that file is published.
"""

import json
import logging
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyddm
from fit import DECISIONS, against_solves
from law import PROBLEMS
from timing import at_most, duration, race

from fptd_sym import FirstExit, FirstPassage, fit

ENTRIES = json.loads((Path(__file__).parents[1] / "tests/data/moving.json").read_text())
TIMES = 1000
SOLVE = PROBLEMS[1].kramers


def densities(entry: dict[str, Any], rtol: float | None, t: Any = None) -> list[Any]:
    """Of a new law, on each side."""
    model = entry["model"] | {"rtol": rtol}
    t = np.linspace(entry["t"][0], entry["t"][-1], TIMES) if t is None else t
    if "barrier" in model:
        return [FirstPassage(**model).pdf(t)]
    law = FirstExit(**model)
    return [law.lower.pdf(t), law.upper.pdf(t)]


def entries() -> None:
    costs = []
    print(f"{'solves for':24}{'rtol 1e-6':>10}{'rtol 1e-3':>10}")
    for entry in ENTRIES:
        jobs = (partial(densities, entry, rtol) for rtol in (None, 1e-3))
        *ours, solve = race(*jobs, SOLVE, rounds=7)
        print(f"{entry['name']:24}{ours[0] / solve:10.2f}{ours[1] / solve:10.2f}", flush=True)
        costs.append([*ours, solve])
    has_two = np.array(["upper" in entry for entry in ENTRIES])
    usual, loose, solve = np.exp(np.log(costs)[has_two].mean(axis=0))
    at_most("two barriers, geometric mean, against a kramers solve", usual, solve, 1.5)
    at_most("the same with rtol=1e-3", loose, solve, 0.4)
    usual, _, solve = max(np.array(costs)[~has_two], key=lambda row: row[0] / row[2])
    at_most("one barrier, the slowest", usual, solve, 20)


def beside_pyddm() -> None:
    entry = next(each for each in ENTRIES if each["name"] == "exponential_collapse")
    m, t = entry["model"], np.array(entry["t"])

    def theirs(step: float) -> Any:
        model = pyddm.gddm(
            drift=lambda x: m["v"] - m["k"] * x,
            bound=lambda t: m["b"] * np.exp(-m["r"] * t),
            starting_position=m["x0"] / m["b"],
            mixture_coef=0,
            dx=step,
            dt=step,
            T_dur=t[-1],
        )
        return np.interp(t, model.t_domain(), model.solve().pdf("correct"))

    jobs = {f"ours, rtol {x:g}": partial(densities, entry, x, t) for x in (1e-3, 1e-6)}
    jobs |= {f"PyDDM, steps of {x:g}": partial(theirs, x) for x in (0.005, 0.001, 0.0002)}
    print(f"\n{entry['name']}: the time, and the largest error against the density's peak")
    true = np.array(entry["upper"]["pdf"])
    for (name, job), seconds in zip(jobs.items(), race(*jobs.values(), rounds=2), strict=True):
        error = abs(np.atleast_2d(job())[-1] - true).max() / true.max()
        print(f"{name:26}{duration(seconds):>9}{error:10.1e}")


def collapse(path: str) -> None:
    barriers: dict[str, Any] = {"lower": "-B*exp(-r*t)", "upper": "B*exp(-r*t)"}
    job = partial(fit, "k*coh - leak*x", path, **barriers, **DECISIONS)
    print(f"\n{job()}\n")
    against_solves("collapsing barriers", job, 2000, rounds=1)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    entries()
    beside_pyddm()
    for argument in sys.argv[1:2]:
        collapse(argument)
