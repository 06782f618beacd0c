"""Gradients against differences, and arrays against single laws: python benchmarks/gradients.py

Half of each random model's parameters are 0, 1 or a whole number, where models degenerate. The
times run from far in the left tail to far in the right.
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from twins import Draw

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError

LOGARITHMS = ("logpdf", "logcdf", "logsf")
EARLY, LATE = [1e-100, 1e-8, 0.5], [1e-8, 1e-60]  # shares of the paths before, and after, the times
LATEST = 300.0  # medians: where a heavy tail is left
STEPS = (1e-4, 1e-3, 1e-5, 1e-6, 1e-7)  # of differences, in the order in which they are tried
SLOPE_TOLERANCE, ARRAY_TOLERANCE, ARRAY_SLOPE_TOLERANCE = 1e-5, 2e-8, 1e-6
SLOW = 10.0  # seconds, from which a model is listed
ROWS = 200  # enough to be interpolated

Model = dict[str, Any]
Range = tuple[float, float]


class Family(NamedTuple):
    drift: str
    volatility: str
    ranges: dict[str, Range]
    states: Range = (-1.5, 1.5)


NOISE, STATES = (0.15, 2.0), (0.2, 3.0)
FAMILIES = [
    Family("v - k*x", "s", {"v": (-2, 3), "k": (-1, 3), "s": NOISE}),
    Family("v + a*x - b*x^3", "s", {"v": (-1, 1), "a": (-1, 2), "b": (0, 2), "s": (0.4, 2)}),
    Family("k*(m - x)", "s*sqrt(x)", {"k": (0, 3), "m": (0, 2), "s": NOISE}, STATES),
    Family("r*x", "s*x^p", {"r": (-1, 1), "p": (0.2, 1.4), "s": (0.15, 1)}, STATES),
    Family("r*x - k*x^2", "s*x", {"r": (-1, 2), "k": (0, 1), "s": (0.15, 1)}, STATES),
    Family("v + c/x - k*x", "s", {"v": (-1, 1), "c": (-1, 2), "k": (0, 2), "s": NOISE}, STATES),
    Family("v - k*x", "s + b*x", {"v": (-1, 2), "k": (0, 2), "b": (0, 1), "s": NOISE}, STATES),
    Family("v - a*sign(x - c) - b*abs(x - d)", "s", dict.fromkeys("vabcd", (-1, 1)) | {"s": NOISE}),
    Family("v - k*x", "s + b*step(x - c)", dict.fromkeys("vkbc", (0, 1)) | {"s": NOISE}),
    Family("b - v*x/(K + x)", "s", {"b": (0, 2), "v": (0, 2), "K": (0.5, 3), "s": NOISE}, STATES),
    Family(
        "b + v*x^n/(K^n + x^n) - x",
        "s",
        {"b": (0, 1), "v": (0, 3), "n": (1, 4), "K": (0.5, 2), "s": NOISE},
        STATES,
    ),
    Family("v - x + a*exp(b*x)", "s", {"v": (-1, 2), "a": (0, 1), "b": (-1, 2), "s": NOISE}),
    Family("v - a*tanh(b*x)", "s", {"v": (-1, 1), "a": (0, 2), "b": (0, 3), "s": NOISE}),
    Family("v - k*log(1 + exp(b*x))", "s", {"v": (-1, 2), "k": (0, 2), "b": (0, 5), "s": NOISE}),
    Family("v", "s", {"v": (-2, 2), "s": NOISE}),
]


def drawn(d: Draw, family: Family) -> tuple[Model, list[str]]:
    """A model, and its parameters with the round ones first."""
    names = [str(name) for name in d.random.permutation(list(family.ranges))]
    values = {name: d.even(*family.ranges[name]) for name in names}
    for name in names[: (len(names) + int(d.random.integers(2))) // 2]:
        low, high = family.ranges[name]
        choices = [x for x in (0, 0, 1, 1, round(values[name])) if low <= x <= high]
        values[name] = float(d.random.choice(choices))
    points = sorted(round(d.even(*family.states), 1) + 0.1 * k for k in range(3))
    while len(set(np.round(points, 6))) < 3:
        points = sorted(round(d.even(*family.states), 1) + 0.1 * k for k in range(3))
    low, x0, high = np.round(points, 1).tolist()
    near, far = (low, high) if d.even(0, 1) < 0.5 else (high, low)
    states = [{"barrier": near}, {"barrier": near}, {"lower": low, "upper": high}]
    states.append({"barrier": near, "reflect_at": far})
    formulas = {"drift": family.drift, "volatility": family.volatility, "x0": x0}
    return formulas | states[d.random.integers(4)] | values, names


def law_of(model: Model, is_whole: bool) -> Any:
    if "barrier" in model:
        return FirstPassage(**model)
    return FirstExit(**model) if is_whole else FirstExit(**model).upper


class Trial:
    """One model. ``faults`` differ in silence, and ``refusals`` were said aloud."""

    def __init__(self, seed: int) -> None:
        self.d = d = Draw(seed)
        self.family = FAMILIES[seed % len(FAMILIES)]
        self.of, self.is_whole = LOGARITHMS[d.random.integers(3)], d.even(0, 1) < 0.5
        self.model, self.names = drawn(d, self.family)
        self.faults: list[str] = []
        self.refusals: list[str] = []
        self.unchecked = 0  # slopes whose differences do not settle

    def run(self) -> None:
        law = law_of(self.model, self.is_whole)
        if law.logcdf(np.inf) == -np.inf:
            raise InputError("no path arrives")
        given = law.conditional()
        early = given.ppf(EARLY)
        late = np.full(len(LATE), LATEST * early[-1])
        is_sooner = given.sf(late) < LATE
        late[is_sooner] = given.isf(np.array(LATE)[is_sooner])
        self.t = t = np.append(early, late)
        self.bulk = given.ppf([0.01, 0.9])
        slopes = dict(law.gradient(t, self.of))
        lacking = [key for key, x in slopes.items() if np.isnan(x).any()]
        for key in lacking:
            self.check_corner(key, np.isnan(slopes[key]))
        keys = [key for key in slopes if key not in lacking]
        mixture = {key: self.d.even(0.5, 1) * self.d.random.choice([-1, 1]) for key in keys}
        for direction in [mixture, {self.names[0]: 1.0}][: 2 - (self.names[0] in lacking)]:
            self.check_slope(direction, slopes)
        self.check_array()

    def unit(self, key: str) -> Any:
        return self.t if key == "t" else 1.0 if key in (*self.names, "eps") else 0.1

    def moved(self, direction: dict[str, float], step: float) -> Any:
        model = {"eps": 1.0, "t": self.t} | self.model
        model |= {key: model[key] + step * x * self.unit(key) for key, x in direction.items()}
        t = model.pop("t")
        return getattr(law_of(model, self.is_whole), self.of)(t)

    def check_slope(self, direction: dict[str, float], slopes: dict[str, Any]) -> None:
        terms = [x * self.unit(key) * slopes[key] for key, x in direction.items()]
        ours, allowed = sum(terms), SLOPE_TOLERANCE * (1 + sum(map(abs, terms)))
        is_open, found = np.ones(len(self.t), bool), []
        for step in STEPS:
            found.append(extrapolated(lambda h: self.moved(direction, h), step))
            if not (is_open := is_open & ~(abs(found[-1] - ours) <= allowed)).any():
                return
        gaps = np.diff(np.sort(found, axis=0), axis=0)
        is_wrong = is_open & (np.fmin.reduce(gaps) <= allowed / 10)
        self.unchecked += int(np.sum(is_open & ~is_wrong))
        if is_wrong.any():
            self.faults.append(f"slope in {[*direction]} is {ours}, not {found[0]}, at {self.t}")

    def check_corner(self, key: str, is_lacking: Any) -> None:
        """A NaN is right if the law does not exist, or has other slopes, on the two sides."""
        try:
            down, middle, up = (self.moved({key: 1}, h) for h in (-1e-7, 0, 1e-7))
        except (AccuracyError, InputError):
            return
        bend = abs(up - 2 * middle + down) / (1e-7 + abs(up - down))
        if (bend[is_lacking] < 1e-7).all():
            self.refusals.append(f"no slope in {key} at {self.t[is_lacking]}")

    def check_array(self) -> None:
        """The range of one argument ends at the model's own value, or has it in the middle."""
        d, key = self.d, self.names[0] if self.d.even(0, 1) < 0.8 else "x0"
        low, high = self.family.ranges.get(key, (self.model[key] - 0.09, self.model[key] + 0.09))
        own = self.model[key]
        values = np.append(own, own + d.even(0.1, 1) * (d.random.uniform(low, high, ROWS) - own))
        values = values[(values >= own) == (own < high)] if d.even(0, 1) < 0.5 else values
        values = np.append(values, d.random.uniform(values.min(), values.max(), ROWS - 1))[:ROWS]
        t = np.exp(d.random.uniform(np.log(self.bulk[0]), np.log(self.bulk[1]), ROWS))
        t[1:3] = d.random.choice(self.t[:2]), d.random.choice(self.t[-2:])
        law = law_of(self.model | {key: values}, self.is_whole)
        logs, slopes = getattr(law, self.of)(t), dict(law.gradient(t, self.of))
        for k in {0, 1, 2, int(values.argmin()), int(values.argmax())}:
            one = law_of(self.model | {key: values[k]}, self.is_whole)
            log = getattr(one, self.of)(t[k])
            if not (log == logs[k] or abs(log - logs[k]) <= ARRAY_TOLERANCE * (1 + abs(log) / 1e4)):
                self.faults.append(f"{logs[k]} for {log} at {key} = {values[k]}, t = {t[k]}")
            for name, slope in one.gradient(t[k], self.of).items():
                unit = t[k] if name == "t" else self.unit(name)
                miss = abs(slope - slopes[name][k]) * unit / (1 + abs(slope) * unit)
                if miss > ARRAY_SLOPE_TOLERANCE or np.isnan(slope) != np.isnan(slopes[name][k]):
                    self.faults.append(
                        f"slope in {name} {slopes[name][k]} for {slope} at {key} = {values[k]}, "
                        f"t = {t[k]}"
                    )


def extrapolated(function: Callable[[float], Any], step: float) -> Any:
    """Richardson's central difference of the fourth order; NaN where the law is refused."""
    try:
        far_down, down, up, far_up = (function(k * step) for k in (-2, -1, 1, 2))
    except (AccuracyError, InputError):
        return np.full(len(EARLY + LATE), np.nan)
    return (8 * (up - down) - far_up + far_down) / (12 * step)


def compare(seed: int) -> tuple[str, int, float, str]:
    """The verdict, how many slopes could not be checked, the seconds, and what was found."""
    trial, begin = Trial(seed), time.perf_counter()
    verdict = "agrees"
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "the derivative in")
        try:
            trial.run()
        except AccuracyError as problem:
            trial.refusals.append(str(problem))
        except InputError:
            verdict = "invalid"
        except Exception as problem:  # a fault of ours, which must not end the study
            trial.faults.append(repr(problem))
    verdict = "differs" if trial.faults else "refused" if trial.refusals else verdict
    text = f"{trial.of} of {trial.model}: {'; '.join(trial.faults + trial.refusals)}"
    return verdict, trial.unchecked, time.perf_counter() - begin, text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    options = parser.parse_args()
    seeds, results = range(options.first, options.first + options.count), []
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, result in zip(seeds, pool.map(compare, seeds), strict=True):
            results.append(result)
            if result[0] != "agrees" or result[1] or result[2] > SLOW:
                print("seed {} {} ({} unchecked, {:.1f} s): {}".format(seed, *result), flush=True)
    verdicts, unchecked, seconds, _ = zip(*results, strict=True)
    print(f"{dict(Counter(verdicts))}; {sum(unchecked)} slopes without a settled difference")
    print(f"seconds for a model: median {np.median(seconds):.2f}, longest {max(seconds):.1f}")
