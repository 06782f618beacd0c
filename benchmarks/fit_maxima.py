"""Does fit() find the maximum without a guess? python benchmarks/fit_maxima.py [COUNT [KIND]]

It fits so many seeded small data sets (100) of each kind, and compares each fit with the best of
many that start from a guess. The true values are one of the guesses.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fptd_sym import AccuracyError, FirstExit, FirstPassage, InputError, fit

GUESSES = 8
LEAKS = np.array([-4, 2.5, 9])  # guesses, times the median; each search walks on from there
TOLERANCE = 0.01  # of the log-likelihood
Random = np.random.Generator
Values = dict[str, float]


class Case(NamedTuple):
    drift: str
    data: dict[str, Any]
    options: dict[str, Any]
    guesses: list[Values]  # the truth first


def decision(random: Random, seed: int) -> Case:
    """The delay varies between trials, and some lapses are quick guesses. The model has neither."""
    rows, spread = random.choice([60, 120, 300]), random.uniform(0, 0.3)
    v, z, a, t0, p = random.uniform([0, 0.4, 1, 0.2, 0], [2, 0.6, 2.5, 0.6, 0.1])
    t, up = FirstExit("v", x0=z * a, lower=0, upper=a, v=v).sample(rows, random)
    t += t0 + spread * random.uniform(-0.5, 0.5, rows)
    window, is_lapse = random.choice([4, 10]), random.random(rows) < p
    lapses = random.uniform(0.05, random.choice([t0, window]), rows)
    data = {"t": np.where(is_lapse, lapses, t).round(3), "up": up ^ (is_lapse & (t % 0.01 < 0.005))}
    options = {"x0": "z*a", "lower": 0, "upper": "a", "delay": "t0", "choice": "up"}
    options |= {"lapse": "p" if seed % 2 else 0.05, "lapse_window": window}
    truth = {"v": v, "z": z, "a": a} | ({"p": max(p, 0.01)} if seed % 2 else {})
    delays = np.linspace(0.02, np.quantile(data["t"], 0.2), GUESSES - 1)
    return Case("v", data, options, [truth | {"t0": delay} for delay in (t0, *delays)])


class Spelling(NamedTuple):
    """A rate that is ``exp(level + slope*stress(u))``, and the parameters that say so."""

    drift: str
    levels: tuple[float, ...]  # of u
    stress: Callable[[Any], Any]
    values: Callable[[float, float], Values]


def arrhenius(drift: str, boltzmann: float) -> Spelling:
    def values(level: float, slope: float) -> Values:
        return {"A": np.exp(level), "E": slope * boltzmann}

    return Spelling(drift, (60, 85, 105, 125), lambda u: -1 / (u + 273.15), values)


VOLTS, LOADS, KELVIN = (200, 280, 400), (19_950, 20_000, 20_020, 20_050), (330, 360, 400)
SPELLINGS = [
    arrhenius("A*exp(-E/(8.617e-5*(u + 273.15)))", 8.617e-5),
    arrhenius("A*exp(-E/(8.314*(u + 273.15)))", 8.314),
    arrhenius("A*exp(-E/(1.381e-23*(u + 273.15)))", 1.381e-23),
    Spelling(
        "1/(tau*exp(Q/u))", KELVIN, lambda u: -1 / u, lambda c, b: {"tau": np.exp(-c), "Q": b}
    ),
    Spelling(
        "10^(c - Q/u)/3",
        KELVIN,
        lambda u: -1 / u,
        lambda c, b: {"c": (c + np.log(3)) / np.log(10), "Q": b / np.log(10)},
    ),
    Spelling(
        "A*q^((u - 298)/10)",
        KELVIN,
        lambda u: (u - 298) / 10,
        lambda c, b: {"A": np.exp(c), "q": np.exp(b)},
    ),
    Spelling("(u/V)^n", VOLTS, np.log, lambda c, b: {"V": np.exp(-c / b), "n": b}),
    Spelling("A*u^n", VOLTS, np.log, lambda c, b: {"A": np.exp(c), "n": b}),
    Spelling("1/(K*u^n)", VOLTS, np.log, lambda c, b: {"K": np.exp(-c), "n": -b}),
    Spelling("A*exp(b*u)", LOADS, lambda u: u, lambda c, b: {"A": np.exp(c), "b": b}),
    Spelling("A*exp(u/w)", LOADS, lambda u: u, lambda c, b: {"A": np.exp(c), "w": 1 / b}),
    Spelling("exp(b*(u - m))", LOADS, lambda u: u, lambda c, b: {"b": b, "m": -c / b}),
]


def life_test(random: Random, seed: int) -> Case:
    """In any unit of time and of wear, and ended before all parts have failed."""
    if seed % 5 == 4:
        return threshold(random, seed // 5)
    spelling = SPELLINGS[(seed - seed // 5) % len(SPELLINGS)]
    u = np.resize(np.array(spelling.levels, float), random.choice([24, 60, 150]))
    hour, barrier = 10 ** random.uniform(-2, 6), 10 ** random.uniform(-3, 3)
    stress, sign = spelling.stress(u), random.choice([1, 1, -1])

    def parameters(digits: float) -> tuple[float, float]:
        """For rates that differ by a factor of exp(digits) over the levels."""
        slope = digits / np.ptp(stress)
        return np.log(barrier / hour) - slope * stress.mean(), slope

    level, slope = parameters(sign * random.uniform(0.7, 3.2))
    rate, sigma = np.exp(level + slope * stress), random.uniform(0.1, 0.6) * barrier / hour**0.5
    t = random.wald(barrier / rate, (barrier / sigma) ** 2)
    end = np.quantile(t, random.uniform(0.6, 1))
    data = {"t": np.minimum(t, end), "failed": t <= end, "u": u}
    others = [parameters(digits) for digits in np.linspace(-3.2, 3.3, GUESSES - 1)]
    guesses = [spelling.values(*pair) | {"s": sigma} for pair in [(level, slope), *others]]
    options = {"x0": 0, "barrier": barrier, "sigma": "s", "event": "failed"}
    return Case(spelling.drift, data, options, guesses)


def threshold(random: Random, seed: int) -> Case:
    """Wear that quickens beyond some load."""
    spellings: list[tuple[str, Callable[[float, float], Values]]] = [
        ("v + b*max(u - c, 0)", lambda b, c: {"v": 1, "b": b, "c": c}),
        ("max(v, a + b*u)", lambda b, c: {"v": 1, "a": 1 - b * c, "b": b}),
        ("v + b*(u - c)*step(u - c)", lambda b, c: {"v": 1, "b": b, "c": c}),
        ("v + b*step(u - c)", lambda b, c: {"v": 1, "b": 3 * b * unit, "c": c}),
    ]
    drift, values = spellings[seed % len(spellings)]
    unit, offset = 10 ** random.uniform(-3, 3), random.choice([0, 100])
    u = (offset + random.uniform(0, 10, random.choice([60, 150]))) * unit
    slope, places = random.uniform(0.2, 0.8) / unit, np.linspace(0.1, 0.9, GUESSES - 1)
    guesses = [values(slope, c) for c in np.quantile(u, [random.uniform(0.2, 0.8), *places])]
    t = FirstPassage(drift, x0=0, barrier=1, sigma=0.4, u=u, **guesses[0]).rvs(None, random)
    options = {"x0": 0, "barrier": 1, "sigma": "s"}
    return Case(drift, {"t": t, "u": u}, options, [each | {"s": 0.4} for each in guesses])


def leak(random: Random, seed: int) -> Case:
    """A neuron above or below its threshold."""
    spellings: list[tuple[str, Callable[[float, float], Values]]] = [
        ("v - k*x", lambda v, k: {"v": v, "k": k}),
        ("k*(m - x)", lambda v, k: {"m": v / k, "k": k}),
        ("v - x/tau", lambda v, k: {"v": v, "tau": 1 / k}),
    ]
    drift, values = spellings[seed % len(spellings)]
    second, rows = 10 ** random.uniform(-2, 3), random.choice([50, 150, 400])
    k, s = random.uniform(0.3, 4) / second, random.uniform(0.15, 0.8) / second**0.5
    v = k + s * k**0.5 * random.uniform(-0.8, 1.5)
    t = FirstPassage("v - k*x", x0=0, barrier=1, sigma=s, v=v, k=k).rvs(rows, random)
    leaks = LEAKS / np.median(t)
    # These drifts would take the typical time without any noise.
    pairs = [(v, k), *((each / -np.expm1(-each * np.median(t)), each) for each in leaks)]
    guesses = [values(*pair) | {"s": s} for pair in pairs]
    return Case(drift, {"t": t}, {"x0": 0, "barrier": 1, "sigma": "s"}, guesses)


KINDS = {kind.__name__: kind for kind in (decision, life_test, leak)}


def case_of(kind: str, seed: int) -> Case:
    return KINDS[kind](np.random.default_rng(seed), seed)


def fitted(case: Case, guess: Values | None = None) -> Any:
    return fit(case.drift, case.data, time="t", guess=guess, **case.options)


def best_guessed(case: Case) -> float:
    best = -np.inf
    for guess in case.guesses:
        try:
            best = max(best, fitted(case, guess).loglik)
        except (InputError, AccuracyError):  # the law does not allow this guess
            continue
    return best


def report(kind: str, count: int) -> None:
    lower = silent = converged = 0
    seconds = []
    for seed in range(count):
        case, begin = case_of(kind, seed), time.process_time()
        result = fitted(case)
        seconds.append(time.process_time() - begin)
        loss = best_guessed(case) - result.loglik
        converged += result.converged
        lower += loss > TOLERANCE
        silent += loss > TOLERANCE and not result.notes
        if loss > TOLERANCE or not result.converged:
            print(f"  {kind} {seed}, {case.drift}: {loss:.3f} lower; {result.notes}", flush=True)
    print(
        f"{kind}: {converged} of {count} converged; {lower} end more than {TOLERANCE} lower, "
        f"{silent} of them without a note; median {np.median(seconds):.2f} s, "
        f"longest {max(seconds):.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    for name in sys.argv[2:] or KINDS:
        report(name, int(sys.argv[1]) if sys.argv[1:] else 100)
