"""Accuracy on request."""

import pickle

import numpy as np
import pytest
from support import CASES, OU, arguments, built, close, entries, module

from fptd_sym import FirstExit, FirstPassage, InputError
from fptd_sym.runtime.law.numerics.accuracy import Work


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_reference_values_hold_to_a_loose_tolerance(case, rtol):
    law = FirstPassage(
        case["drift"], volatility=case.get("volatility"), rtol=rtol, **arguments(case)
    )
    for name in ("pdf", "cdf", "sf"):
        close(getattr(law, name)(case["exact"]["t"]), case["exact"][name], rtol)


@pytest.mark.parametrize("entry", entries("gradients"), ids=lambda entry: entry["name"])
def test_so_do_gradients(entry):
    gradient = built(entry["model"] | {"rtol": 1e-5}, entry["side"]).gradient(entry["t"])
    for key, expected in entry["logpdf"].items():
        close(gradient[key], expected, 1e-4, atol=1e-5)


def test_a_looser_tolerance_takes_less_work(monkeypatch):
    spent, spend = [], Work.spend
    monkeypatch.setattr(Work, "spend", lambda work, n: (spent.append(n), spend(work, n)))
    v, t = np.linspace(1, 2, 400), np.linspace(1.5, 0.4, 400)

    def run(rtol):
        spent.clear()
        law = FirstPassage("v - x", x0=0, barrier=1, sigma=0.3, v=v, rtol=rtol)
        return law.logpdf(t), sum(spent)

    (exact, full), (rough, less) = run(None), run(1e-4)
    close(rough, exact, 0, atol=1e-4)
    assert less < 0.7 * full


def test_it_is_kept_by_pickles_sides_and_modules():
    law = FirstExit("-x", x0=0, lower=-1, upper=1, rtol=1e-4)
    assert "rtol" not in law.arguments
    assert "rtol=0.0001" in repr(pickle.loads(pickle.dumps(law.upper.conditional())))
    assert "rtol" not in repr(FirstPassage("-x", x0=1))
    generated, expected = module("theta-x", "all"), FirstPassage("theta-x", **OU).pdf(2)
    close(generated.pdf(2, rtol=1e-4, **OU), expected, 1e-4)
    assert "rtol=0.0001" in repr(generated.first_passage(rtol=1e-4, **OU))


@pytest.mark.parametrize("rtol", [0, 1e-16, 0.1, np.nan, "1e-3", [1e-3]])
def test_other_values_are_refused(rtol):
    with pytest.raises(InputError, match="rtol must be a number from"):
        FirstPassage("-x", x0=1, rtol=rtol)
