"""Reference values and helpers that several test files use."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
import twins

import fptd_sym

ROOT = Path(__file__).parent.parent


def entries(name):
    return json.loads((ROOT / f"tests/data/{name}.json").read_text())


CASES = {case["name"]: case for case in entries("cases")}
PUBLISHED = entries("published")
OU = {"x0": 0.5, "barrier": 0.2, "eps": 0.1, "sigma": 0.3, "theta": 0.3}
BESSEL = {"x0": 0.7, "barrier": 0.1, "eps": 0.1}

x, barrier, beta, t = sympy.symbols("x barrier beta t")
gamma = sympy.Symbol("gamma", positive=True)

every_case = pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
series_cases = pytest.mark.parametrize(
    "case", [pytest.param(case, id=name) for name, case in CASES.items() if "series" in case]
)


@cache
def module(drift, order=4, **options):
    return fptd_sym.derive(drift, order, **options).module()


def arguments(case):
    return {key: case[key] for key in ("x0", "barrier", "eps", "sigma") if key in case} | case[
        "params"
    ]


def law_of(case):
    return fptd_sym.FirstPassage(
        case["drift"], volatility=case.get("volatility"), **arguments(case)
    )


def built(model, side=None):
    """The law of an entry's model, or of one of its sides."""
    law = (fptd_sym.FirstExit if "lower" in model else fptd_sym.FirstPassage)(**model)
    return getattr(law, side) if side in ("lower", "upper") else law


def close(actual, expected, rtol, atol=0):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)


def in_gamma(expression):
    return expression.xreplace({beta: gamma**2 / 2})


def random_model(seed):
    """A drift of one of the three classes, with arguments for which its series exists."""
    random = np.random.default_rng(seed)
    drift = ["a + b*x + c*x^2 - k*x^3", "a + b*x + c/(k + x^2)", "a + b*x + c*exp(-k*x)"][seed % 3]
    model = dict(zip("abc", random.uniform(-1, 1, 3), strict=True)) | {"k": random.uniform(0.3, 1)}
    level = random.uniform(-1, 1)
    start = level + random.choice([-1, 1]) * random.uniform(0.2, 1.5)
    ends = {"x0": start, "barrier": level, "sigma": random.uniform(0.5, 1.5)}
    return drift, model | ends | {"eps": 10 ** random.uniform(-1.5, 0.2)}


def quadrature(function, edges):
    """Integrals between consecutive times, by Gauss-Legendre rules in log t."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    totals = []
    for low, high in zip(np.log(edges[:-1]), np.log(edges[1:]), strict=True):
        cuts = np.linspace(low, high, 4 + int(2 * (high - low)))
        half = np.diff(cuts)[:, None] / 2
        times = np.exp(cuts[:-1, None] + half * (1 + nodes))
        totals.append(np.sum(function(times) * times * half * weights))
    return np.array(totals)


def random_twin_model(seed):
    d = twins.Draw(seed)
    model = twins.FAMILIES[seed % 7](d)
    states = twins.states_of(model, ("", "two barriers", "wall")[seed % 3], d)
    formulas = {"drift": model.drift, "volatility": model.volatility}
    return formulas | model.values | states
