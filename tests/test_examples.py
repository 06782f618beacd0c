import censored_fit
import neuron_fit
import pytest
import reproduce_paper
import series_fit
import spread_exit
from support import close


def test_the_neuron_beats_the_inverse_gaussian(tmp_path):
    ours, theirs = neuron_fit.main(tmp_path / "fit.png")
    close(theirs, -2727.0, 0, atol=0.05)
    assert ours > theirs + 5
    assert (tmp_path / "fit.png").stat().st_size > 10_000


@pytest.mark.parametrize(("example", "within"), [(censored_fit, 0.03), (series_fit, 0.15)])
def test_fits_recover_their_parameters(example, within):
    assert example.main() == pytest.approx(example.TRUTH, abs=within)


def test_the_spread_has_a_best_exit():
    assert spread_exit.main() == 1.0


@pytest.mark.parametrize("experiment", reproduce_paper.EXPERIMENTS, ids=lambda each: each.name)
def test_the_papers_experiments(experiment, tmp_path):
    errors = reproduce_paper.run(experiment, 4, tmp_path)
    assert errors.pop("Talbot") < 1e-11
    assert 1e-3 < errors.pop("first order") < 0.04
    assert max(errors.values()) < 5e-3
    assert (tmp_path / f"{experiment.name}.png").stat().st_size > 10_000
