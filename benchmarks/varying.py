"""Arguments that vary between trials: pip install ".[bench]" && python benchmarks/varying.py [DIR]

The folder holds med_dec.csv, which is published with the R package fddm (experienced participant
2), and rr98.csv, with rtdists (subject jf under the accuracy instruction, in five bins).
"""

import json
import sys
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from fit import against_solves
from hddm_wfpt import wfpt
from law import PROBLEMS
from timing import duration, race

from fptd_sym import FirstExit, fit

_FILE = Path(__file__).parents[1] / "tests/data/varying.json"
ENTRIES = {entry["name"]: entry for entry in json.loads(_FILE.read_text())}
TIMES = 5000
RATCLIFF: dict[str, Any] = {"lower": 0, "upper": "a", "delay": "t0", "time": "rt"}
RATCLIFF |= {"choice": "response", "vary": {"v": "normal(mu, sv)"}}


def times_of(name: str, count: int = TIMES) -> Any:
    return np.linspace(ENTRIES[name]["t"][0], ENTRIES[name]["t"][-1], count)


def densities(name: str, t: Any, rtol: float | None = None) -> Any:
    law = FirstExit(**ENTRIES[name]["model"], rtol=rtol)
    return np.append(law.lower.pdf(t), law.upper.pdf(t))


def by_hddm(t: Any, depth: int, error: float) -> Any:
    """The entry ratcliff, in its relative start and its middle delay."""
    model = {"v": 1, "sv": 1, "a": 1.5, "z": 0.5, "sz": 0.2, "t": 0.4, "st": 0.2}
    rules = {"err": error / 100, "n_st": depth, "n_sz": depth, "simps_err": error}
    return wfpt.pdf_array(np.append(-t, t), **model, **rules)


def beside_hddm() -> None:
    t = times_of("ratcliff")
    jobs = {"ours, rtol 1e-6": partial(densities, "ratcliff", t, 1e-6)}
    jobs |= {f"hddm-wfpt, {x:g}": partial(by_hddm, t, 10, x) for x in (1e-4, 1e-6, 1e-8)}
    true = densities("ratcliff", t)
    *seconds, solve = race(*jobs.values(), PROBLEMS[1].kramers, rounds=2)
    print("\nratcliff: the time, in solves, and the largest relative error")
    for (name, job), own in zip(jobs.items(), seconds, strict=True):
        print(f"{name:20}{duration(own):>9}{own / solve:9.1f}{abs(job() / true - 1).max():10.1e}")


def memory() -> None:
    print()
    for count in (TIMES, 100 * TIMES):
        tracemalloc.start()
        densities("leaky_ratcliff", times_of("leaky_ratcliff", count), 1e-6)
        print(f"{count:,} times on each side: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def fits(folder: Path) -> None:
    start = "uniform(z*a - sz/2, z*a + sz/2)"
    for name, x0, column, upper, target in (
        ("med_dec.csv", "z*a", "classification", "blast", 100),
        ("rr98.csv", start, "bin", "light", 600),
    ):
        own: dict[str, Any] = {"x0": x0, "per": {"mu": column}, "upper_choice": upper}
        job = partial(fit, "v", folder / name, **own, **RATCLIFF)
        print(f"\n{job()}\n")
        against_solves(name, job, target, rounds=2)


if __name__ == "__main__":
    for each, most in (("ratcliff", 3), ("leaky_ratcliff", 20)):
        against_solves(each, partial(densities, each, times_of(each)), most)
    against_solves("the same at 1e-6", partial(densities, each, times_of(each), 1e-6), most)
    beside_hddm()
    memory()
    for argument in sys.argv[1:2]:
        fits(Path(argument))
