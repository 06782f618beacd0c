"""FirstPassage beside its peers: pip install ".[bench]" && python benchmarks/law.py"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyddm
from kramers.solvers import fokker_planck
from scipy.interpolate import CubicSpline
from scipy.stats import invgauss
from timing import at_most, duration, race

from fptd_sym import FirstPassage
from fptd_sym.validation import talbot


@dataclass
class Problem:
    name: str
    formula: str
    model: dict[str, Any]
    drift: Callable[[Any], Any]
    transform: Callable[..., talbot.Transform]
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
        return talbot.talbot(self.transform(**self.model), self.t)


PROBLEMS = [
    Problem(
        "A",
        "theta-x",
        {"x0": 0.5, "barrier": 0.2, "eps": 0.1, "sigma": 0.3, "theta": 0.3},
        lambda x: 0.1 * (0.3 - x),
        talbot.ornstein_uhlenbeck,
        end=5,
        wall=2.7,
    ),
    Problem(
        "B",
        "theta-x",
        {"x0": 0, "barrier": 1, "eps": 1, "sigma": 1, "theta": 0},
        lambda x: -x,
        talbot.ornstein_uhlenbeck,
        end=10,
        wall=-4,
    ),
    Problem(
        "C",
        "1/(2*x)",
        {"x0": 0.7, "barrier": 0.1, "eps": 0.1},
        lambda x: 0.05 / x,
        talbot.bessel,
        end=5,
        wall=7.6,
    ),
]


def peers(problem: Problem) -> None:
    results: dict[str, Any] = {}

    def keep(name: str) -> None:
        results[name] = getattr(problem, name)()

    seconds = race(partial(keep, "ours"), partial(keep, "kramers"), rounds=60)
    seconds += race(partial(keep, "pyddm"), rounds=3) + race(partial(keep, "talbot"), rounds=1)
    print(f"\n{problem.name}: 100 times; error against Talbot, as a share of the peak")
    for (name, values), taken in zip(results.items(), seconds, strict=True):
        error = np.abs(values - results["talbot"]).max() / results["talbot"].max()
        print(f"  {name:8}{duration(taken):>9}" + (f"  {error:.1e}" if name != "talbot" else ""))
    at_most(f"{problem.name}, a new law and 100 times, against kramers", seconds[0], seconds[1], 1)


def built(problem: Problem) -> None:
    law = FirstPassage(problem.formula, **problem.model)
    t = np.random.default_rng(0).uniform(0, problem.end, 1_000_000)
    jobs = partial(law.pdf, t), partial(law.rvs, len(t), 0), partial(invgauss.pdf, t, 1.3)
    densities, samples, theirs = race(*jobs, rounds=10)
    at_most(f"{problem.name}, 1,000,000 densities, against invgauss.pdf", densities, theirs, 3)
    at_most(f"{problem.name}, 1,000,000 samples, against invgauss.pdf", samples, theirs, 3)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # PyDDM reports the mass that is still under way
    for each in PROBLEMS:
        peers(each)
        built(each)
