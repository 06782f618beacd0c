"""The true law beside its peers: pip install ".[bench]" && python benchmarks/law.py"""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyddm
from kramers.solvers import fokker_planck
from scipy.interpolate import CubicSpline
from scipy.stats import invgauss
from timing import Job, at_most, duration, race

from fptd_sym import FirstExit, FirstPassage
from fptd_sym.validation import talbot


@dataclass
class Problem:
    name: str
    formula: str
    model: dict[str, Any]
    drift: Callable[[Any], Any]
    end: float
    wall: float  # where the grid solvers stop, far enough not to matter

    @property
    def t(self) -> Any:
        return np.linspace(self.end / 100, self.end, 100)

    def ours(self) -> Any:
        """A new law each time; nothing but the parsed formula is kept between laws."""
        return FirstPassage(self.formula, **self.model).pdf(self.t)

    def kramers(self) -> Any:
        barrier = self.model["barrier"]
        sides = ("absorbing", "reflecting")[:: 1 if barrier < self.wall else -1]
        solution = fokker_planck.solve(
            self.drift,
            self.model.get("sigma", 1) ** 2 / 2,
            (min(barrier, self.wall), max(barrier, self.wall)),
            left=sides[0],
            right=sides[1],
            t_end=self.end,
            x0=self.model["x0"],
            n_cells=500,
            dt=self.end / 200,
            growth=1.05,
            richardson=False,
        )
        return CubicSpline(solution.t, solution.density_of_first_passage)(self.t)

    def pyddm(self) -> Any:
        """Its upper bound is our barrier, and its lower one the wall."""
        middle, half = (
            (self.wall + self.model["barrier"]) / 2,
            (self.model["barrier"] - self.wall) / 2,
        )
        sign = np.sign(half)
        model = pyddm.gddm(
            drift=lambda x: sign * self.drift(middle + sign * x),
            noise=self.model.get("sigma", 1),
            bound=abs(half),
            starting_position=(self.model["x0"] - middle) / half,
            mixture_coef=0,
            dx=0.005,
            dt=self.end / 2000,
            T_dur=self.end,
        )
        return np.interp(self.t, model.t_domain(), model.solve().pdf("correct"))

    def talbot(self) -> Any:
        return talbot.talbot(talbot.exact_transform(self.formula, **self.model), self.t)


PROBLEMS = [
    Problem(
        "A",
        "theta-x",
        {"x0": 0.5, "barrier": 0.2, "eps": 0.1, "sigma": 0.3, "theta": 0.3},
        lambda x: 0.1 * (0.3 - x),
        end=5,
        wall=2.7,
    ),
    Problem(
        "B",
        "theta-x",
        {"x0": 0, "barrier": 1, "eps": 1, "sigma": 1, "theta": 0},
        lambda x: -x,
        end=10,
        wall=-4,
    ),
    Problem(
        "C",
        "1/(2*x)",
        {"x0": 0.7, "barrier": 0.1, "eps": 0.1},
        lambda x: 0.05 / x,
        end=5,
        wall=7.6,
    ),
]


SOLVE = PROBLEMS[1].kramers  # the unit of time
WORKLOAD = json.loads(Path(__file__).with_name("workload.json").read_text())
LEAKY: dict[str, Any] = {"x0": 0.2, "lower": -1, "upper": 1, "v": 1, "k": 2}
BURST = 4  # calls in a row, as in a fitting loop; the first finds the caches full of the rival


def solves(job: Job, rounds: int = 20) -> tuple[float, float]:
    """The time of the job, and of a kramers solve."""
    seconds = race(*[job] * BURST, SOLVE, SOLVE, rounds=rounds)
    return min(seconds[:BURST]), min(seconds[BURST:])


def peers(problem: Problem) -> None:
    results: dict[str, Any] = {}

    def keep(name: str) -> None:
        results[name] = getattr(problem, name)()

    ours, unit = solves(partial(keep, "ours"), rounds=60)
    seconds = [ours, *race(partial(keep, "kramers"), rounds=20)]
    seconds += race(partial(keep, "pyddm"), rounds=3) + race(partial(keep, "talbot"), rounds=1)
    print(f"\n{problem.name}: 100 times; error against Talbot, as a share of the peak")
    for (name, values), taken in zip(results.items(), seconds, strict=True):
        error = np.abs(values - results["talbot"]).max() / results["talbot"].max()
        print(f"  {name:8}{duration(taken):>9}" + (f"  {error:.1e}" if name != "talbot" else ""))
    at_most(f"{problem.name}, a new law and 100 times, against a solve", ours, unit, 0.25)


def built(problem: Problem) -> None:
    law = FirstPassage(problem.formula, **problem.model)
    t = np.random.default_rng(0).uniform(0, problem.end, 1_000_000)
    jobs = partial(law.pdf, t), partial(law.rvs, len(t), 0), partial(invgauss.pdf, t, 1.3)
    densities, samples, theirs = race(*jobs, rounds=10)
    at_most(f"{problem.name}, 1,000,000 densities, against invgauss.pdf", densities, theirs, 1.5)
    at_most(f"{problem.name}, 1,000,000 samples, against invgauss.pdf", samples, theirs, 1.4)


def anew(model: dict[str, Any], method: str, points: Any) -> Job:
    """A call on a law whose start no earlier law had."""
    shifts = iter(1e-9 * np.random.default_rng(0).random(10_000))
    return lambda: getattr(FirstPassage(**model | {"x0": model["x0"] + next(shifts)}), method)(
        points
    )


def workload() -> None:
    """Each model at 1,000 of its own draws, or at 1,000 complex points on their scale."""
    seconds: dict[str, list[tuple[float, float]]] = {"logpdf": [], "logsf": [], "laplace": []}
    print(f"\n{'A new law and 1,000 values, in solves':40}", *(f"{x:>8}" for x in seconds))
    for entry in WORKLOAD:
        t = FirstPassage(**entry["model"]).rvs(1000, 0)
        s = (1 + 1j * np.linspace(-100, 100, 1000)) / np.median(t)
        for method, rows in seconds.items():
            rows.append(solves(anew(entry["model"], method, s if method == "laplace" else t), 10))
        print(f"{entry['name']:40}", *(f"{x[-1][0] / x[-1][1]:8.2f}" for x in seconds.values()))
    for method, target in (("logpdf", 0.25), ("logsf", 0.4)):
        ours, unit = np.exp(np.log(seconds[method]).mean(axis=0))
        at_most(f"{method}, geometric mean", ours, unit, target)
    for method, target in (("logpdf", 0.75), ("laplace", 1)):
        at_most(f"{method}, slowest", *max(seconds[method], key=lambda x: x[0] / x[1]), target)


def parabola() -> None:
    """The transform on a contour that bends round the spectrum, as an inversion asks for it."""
    s = 0.5 * (1 + 1j * np.linspace(0, 20, 1000)) ** 2
    job = anew(WORKLOAD[1]["model"], "laplace", s)
    at_most("laplace at 1,000 points of a parabola, against a solve", *solves(job), 1)


def leaky() -> None:
    law = FirstExit("v - k*x", **LEAKY)
    draws = [side.conditional().rvs(1000, 0) for side in (law.lower, law.upper)]

    def ours() -> None:
        new = FirstExit("v - k*x", **LEAKY)
        new.lower.logpdf(draws[0])
        new.upper.logpdf(draws[1])

    print("\nA leaky decision; error against FirstExit, as a share of the peak")
    for step in (0.005, 0.001, 0.0002):
        model = pyddm.gddm(
            drift=lambda x: LEAKY["v"] - LEAKY["k"] * x,
            starting_position=LEAKY["x0"],
            mixture_coef=0,
            dx=step,
            dt=step,
            T_dur=4,
        )
        (taken,) = race(model.solve, rounds=3)
        solution, t = model.solve(), model.t_domain()
        theirs = np.array([solution.pdf("error"), solution.pdf("correct")])
        right = np.array([law.lower.pdf(t), law.upper.pdf(t)])
        error = abs(theirs - right).max() / right.max()
        print(f"  pyddm, dx = dt = {step:<8}{duration(taken):>9}  {error:.1e}")
    at_most("A new law and 1,000 times on each side, against a solve", *solves(ours, 60), 0.4)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # PyDDM reports the mass that is still under way
    workload()
    parabola()
    leaky()
    for each in PROBLEMS:
        peers(each)
        built(each)
