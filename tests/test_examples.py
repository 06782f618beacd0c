from concurrent.futures import ThreadPoolExecutor

import censored_fit
import leaky_decision
import many_subjects
import neuron_fit
import numpy as np
import pytest
import reproduce_paper
import series_and_formula
import series_fit
import spread_exit
from support import close


def test_the_neuron_beats_the_inverse_gaussian(tmp_path):
    ours, theirs = neuron_fit.main(tmp_path / "fit.png")
    close(theirs, -2727.0, 0, atol=0.05)
    close(ours, -2717.18604, 0, atol=1e-4)  # found with L-BFGS-B on the values of logpdf
    assert (tmp_path / "fit.png").stat().st_size > 10_000


@pytest.mark.parametrize(("example", "within"), [(censored_fit, 0.03), (series_fit, 0.15)])
def test_fits_recover_their_parameters(example, within):
    assert example.main() == pytest.approx(example.TRUTH, abs=within)


def test_subjects_are_fitted_side_by_side():
    with ThreadPoolExecutor(2) as pool:
        results = many_subjects.main(pool)
    for true, result in zip(many_subjects.SKILLS, results, strict=True):
        assert abs(result.params["k"] - true) < 3 * result.stderr["k"]


def test_a_leak_makes_decisions_more_accurate(tmp_path):
    none, some, much = leaky_decision.main(tmp_path / "decision.png").values()
    close(none, 1 / (1 + np.exp(-1)), 1e-9)
    assert none < some < much
    assert (tmp_path / "decision.png").stat().st_size > 10_000


def test_the_formula_holds_where_the_series_does_not(tmp_path):
    series, formula = series_and_formula.main(tmp_path / "errors.png")
    assert formula < 1e-9 < 1 < series
    assert (tmp_path / "errors.png").stat().st_size > 10_000


def test_the_spread_has_a_best_exit():
    assert spread_exit.main() == 1.0


@pytest.mark.parametrize("experiment", reproduce_paper.EXPERIMENTS, ids=lambda each: each.name)
@pytest.mark.slow
def test_the_papers_experiments(experiment, tmp_path):
    errors = reproduce_paper.run(experiment, 4, tmp_path)
    assert errors.pop("Talbot") < 1e-11
    assert 1e-3 < errors.pop("first order") < 0.04
    assert max(errors.values()) < 5e-3
    assert (tmp_path / f"{experiment.name}.png").stat().st_size > 10_000
