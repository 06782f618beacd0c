"""The solver for time against the transform: python benchmarks/disguises.py

A random model Y without t is disguised as ``X(t) = shift(t) + scale(t) Y(clock(t))``. That depends
on time in its drift, its volatility and its barriers, and its passage time is Y's on that clock.
"""

import argparse
import re
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import sympy
from twins import FAMILIES, Draw, Model, states_of

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError
from fptd_sym.model.parser import parse
from fptd_sym.model.printing import numpy_function

TOLERANCE = 3e-6
SLOW = 5.0  # seconds
SHARES = [1e-12, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4]  # of the paths that arrive, before the times
# Left out are models whose drift is worth more e-folds than this between their states, and those
# whose median is so many times their earliest time: escapes that are too rare to be followed.
STRONGEST, SLOWEST = 1e4, 1e6
LATEST = 100.0  # medians: where a heavy tail is left


class Disguise(NamedTuple):
    """Formulas in U = t/unit, and their derivatives in U."""

    shift: tuple[str, str]
    scale: tuple[str, str]
    clock: tuple[str, str]


DISGUISES = [
    Disguise(("A*sin(U)", "A*cos(U)"), ("1 + B*U", "B"), ("U + C*U^2", "1 + 2*C*U")),
    Disguise(("A*U", "A"), ("exp(-B*U)", "-B*exp(-B*U)"), ("U + C*sin(U)", "1 + C*cos(U)")),
    Disguise(
        ("A*U^2/(1 + U)", "A - A/(1 + U)^2"),
        ("1/(1 + B*U)", "-B/(1 + B*U)^2"),
        ("(exp(C*U) - 1)/C", "exp(C*U)"),
    ),
]


def has_end_in_reach(model: Model) -> bool:
    """By Feller's test at the finite ends of the families that have one."""
    x = model.values
    if "u" in x:
        return min(x["u"], x["v"]) < 0.5
    return (
        x["n"] < 2 if "n" in x else "sqrt" in model.volatility and 2 * x["k"] * x["m"] < x["s"] ** 2
    )


def disguised(model: Model, disguise: Disguise, states: dict[str, float]) -> dict[str, Any]:
    (shift, speed), (scale, growth), (_, pace) = disguise
    y = f"((x - ({shift}))/({scale}))"
    drift, noise = (formula.replace("X", y) for formula in (model.drift, model.volatility))
    formulas = {
        "drift": f"({speed} + ({growth})*{y})/unit + ({scale})*({pace})*({drift})",
        "volatility": f"({scale})*sqrt({pace})*({noise})",
        **{key: f"{shift} + ({scale})*{key}_level" for key in states if key != "x0"},
    }
    in_time = {key: re.sub(r"\bU\b", "(t/unit)", text) for key, text in formulas.items()}
    return in_time | {key if key == "x0" else f"{key}_level": x for key, x in states.items()}


def law_of(model: dict[str, Any]) -> Any:
    return FirstPassage(**model) if "barrier" in model else FirstExit(**model).lower


def ordinary(d: Draw, seed: int) -> tuple[Model, dict[str, float], Any, Any] | None:
    """A model, its states, its law and the times; or None if it is not of the kind studied."""
    if has_end_in_reach(model := FAMILIES[seed % len(FAMILIES)](d)):
        return None
    states = states_of(model, "two barriers" * (seed % 2), d)
    formulas = {"drift": model.drift, "volatility": model.volatility}
    x = np.linspace(min(states.values()), max(states.values()), 200)
    symbols = sympy.symbols(["X", *model.values])
    drift, noise = (
        numpy_function(symbols, parse(each))(x, *model.values.values()) + 0 * x
        for each in formulas.values()
    )
    if np.trapezoid(abs(drift) / noise**2, x) > STRONGEST:
        return None
    plain = law_of(formulas | states | model.values)
    try:
        times = plain.conditional().ppf(SHARES)
    except (AccuracyError, InputError):
        return None
    return (model, states, plain, times) if times[3] < SLOWEST * times[0] else None


def compare(seed: int, rtol: float | None = None) -> tuple[str, float, float, str]:
    """The verdict, the largest difference, the seconds for the disguised model, and the model."""
    d = Draw(seed)
    while (drawn := ordinary(d, seed)) is None:
        pass
    model, states, plain, times = drawn
    disguise, values = DISGUISES[seed % len(DISGUISES)], model.values
    text = f"{model.drift}, {model.volatility}, {states}, {values}"
    unit = min(times[-1], LATEST * times[3]) / d.even(1, 8)
    width = np.ptp([*states.values()])
    values |= {
        "unit": unit,
        "A": width * d.even(-1, 1),
        "B": d.even(0, 0.2),
        "C": d.even(0.05, 0.5),
    }
    clock, pace = (numpy_function(sympy.symbols("U C"), parse(each)) for each in disguise.clock)
    grid = np.append(0, np.geomspace(1e-30, 8, 4000))
    u = np.interp(np.minimum(times, LATEST * times[3]) / unit, clock(grid, values["C"]), grid)
    own = unit * clock(u, values["C"])
    expected = np.r_[
        plain.logpdf(own) + np.log(pace(u, values["C"])), plain.logcdf(own), plain.logsf(own)
    ]
    moving = disguised(model, disguise, states) | values | {"rtol": rtol}
    try:
        law_of(moving)  # which reads the formulas, once for each kind
        begin, law = time.perf_counter(), law_of(moving)
        found = np.r_[law.logpdf(unit * u), law.logcdf(unit * u), law.logsf(unit * u)]
    except (AccuracyError, InputError) as problem:
        return "refused", 0.0, 0.0, f"{text}: {problem}"
    seconds = time.perf_counter() - begin
    difference = float((abs(found - expected) / np.maximum(1, -expected / 700)).max())
    verdict = "slow" if seconds > SLOW else "agrees"
    return (
        verdict if difference <= TOLERANCE * (rtol or 1e-6) / 1e-6 else "differs",
        difference,
        seconds,
        text,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    seeds, results = range(options.first, options.first + options.count), []
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, result in zip(seeds, pool.map(compare, seeds), strict=True):
            results.append(result)
            if result[0] != "agrees":
                print("seed {} {} ({:.1e}, {:.1f} s): {}".format(seed, *result), flush=True)
    verdicts, differences, seconds, _ = zip(*results, strict=True)
    print(f"{dict(Counter(verdicts))}; the largest difference is {max(differences):.1e}")
    print(f"seconds for a model: median {np.median(seconds):.2f}, longest {max(seconds):.1f}")
