"""The search does not depend on how a model is spelled, and finds the best of several maxima."""

import numpy as np
import pytest
import sympy
from fit_maxima import SPELLINGS, case_of, fitted
from support import close

from fptd_sym import fit
from fptd_sym.fitting.search import surface

WALD = {"x0": 0, "barrier": 1, "sigma": "s", "time": "t"}
LIFE_TESTS = range(len(SPELLINGS) * 5 // 4)  # each spelling once, with some kinks between them


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("decision", 0), ("decision", 1), ("leak", 79), ("leak", 15), ("life_test", 99)]
    + [("life_test", seed) for seed in LIFE_TESTS],
)
@pytest.mark.slow
def test_a_slice_of_the_study_does_as_well_as_a_search_from_the_truth(kind, seed):
    alone = fitted(case := case_of(kind, seed))
    assert alone.converged
    assert alone.loglik > fitted(case, case.guesses[0]).loglik - 1e-3


@pytest.mark.parametrize(
    ("drift", "ends", "truth"),
    [
        ("L/(1 + exp(-k*(u - m)))", (1990, 2020), {"L": 2, "k": 0.2, "m": 2005}),
        ("v + A*exp(-(u - m)^2/w)", (1990, 2020), {"v": 0.5, "A": 2, "m": 2008, "w": 30}),
        ("A*exp(-B/(u - c))", (320, 410), {"A": 15, "B": 300, "c": 250}),
        ("V*u/(K + u)", (1e-7, 1e-5), {"V": 3, "K": 2e-6}),
    ],
)
def test_a_curve_is_found_where_its_covariate_lies(drift, ends, truth):
    random = np.random.default_rng(0)
    u = random.uniform(*ends, 200)
    t = random.wald(1 / sympy.lambdify("u", sympy.sympify(drift).subs(truth))(u), 50)
    alone, helped = (fit(drift, {"t": t, "u": u}, guess=g, **WALD) for g in (None, truth))
    assert alone.converged
    assert alone.loglik > helped.loglik - 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_a_jump_is_in_the_best_of_all_gaps(seed):
    """With a constant drift on each side, the likelihood rises with the sum of n²/Σt."""
    random = np.random.default_rng(seed)
    u = np.sort(random.uniform(0, 10, 400))
    t = random.wald(1 / (1 + (0.5 + seed) * (u > random.uniform(2, 8))), 9)
    count, total = np.arange(1, 400), t.cumsum()[:-1]
    best = np.argmax(count**2 / total + (400 - count) ** 2 / (t.sum() - total))
    assert u[best] < fit("v + b*step(u - c)", {"t": t, "u": u}, **WALD).params["c"] < u[best + 1]


@pytest.mark.parametrize("seed", [3, 5, 7])
def test_free_lapses_are_never_worse_than_none(seed):
    case = case_of("decision", seed)
    without = case.options | {"lapse": None, "lapse_window": None}
    assert fitted(case).loglik > fitted(case._replace(options=without)).loglik - 1e-6


def test_noise_that_vanishes_is_not_followed_for_ever(monkeypatch):
    """The likelihood of these rows keeps rising as the leak turns into a delay."""
    monkeypatch.setattr(surface, "_PECLET", 300)
    result = fitted(case_of("leak", 10)._replace(drift="v - k*x"))
    assert not result.converged and "no maximum" in result.notes[0]
    close(result.params["k"] / 2 / result.params["s"] ** 2, 300, 0.5)
