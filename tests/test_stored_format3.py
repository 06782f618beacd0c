"""What version 1.2 stored, with time, draws and likelihoods, still opens and gives its values."""

import gzip
import json
import pickle
import runpy

import pytest
from support import ROOT, close

import fptd_sym

FOLDER = ROOT / "tests/data/format3"
VALUES = json.loads((FOLDER / "values.json").read_text())
TIMES = VALUES["t"]
WITH_TIME = 1e-5  # ten times the aim of a law that depends on time


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(gzip.decompress((FOLDER / "objects.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", VALUES["laws"])
def test_pickled_laws(stored, name):
    law, then = stored["laws"][name], VALUES["laws"][name]
    close(law.pdf(TIMES), then["pdf"], WITH_TIME)
    close(law.sf(TIMES), then["sf"], WITH_TIME)
    assert repr(law) == then["text"]


@pytest.mark.parametrize("name", VALUES["fits"])
def test_pickled_fits_print_plot_and_give_their_law(stored, name, tmp_path):
    result, then = stored["fits"][name], VALUES["fits"][name]
    close(result.law(**then["covariates"]).pdf(TIMES), then["pdf"], WITH_TIME)
    assert result.params == then["params"]
    assert str(result) == then["text"]
    assert len(result.plot(tmp_path / "fit.png").axes) == then["axes"]


@pytest.mark.parametrize("name", VALUES["likelihoods"])
def test_pickled_likelihoods(stored, name):
    likelihood, then = stored["likelihoods"][name], VALUES["likelihoods"][name]
    close(likelihood(**then["at"]), then["logs"], 0, atol=WITH_TIME)
    slopes = {key: slope.sum() for key, slope in likelihood.gradient(**then["at"]).items()}
    assert slopes == pytest.approx(then["gradient"], rel=1e-4)
    assert list(likelihood.names) == then["names"]
    assert list(likelihood.index) == then["index"]
    assert (likelihood.notes, repr(likelihood)) == (then["notes"], then["text"])


@pytest.mark.parametrize("name", VALUES["modules"])
def test_modules_with_time_run_and_are_known_as_ours(stored, name, tmp_path):
    then, path = VALUES["modules"][name], tmp_path / f"{name}.py"
    path.write_bytes(gzip.decompress((FOLDER / f"{name}.py.gz").read_bytes()))
    for pdf in (runpy.run_path(str(path))["pdf"], stored["derivations"][name].module().pdf):
        close(pdf(TIMES, **then["at"]), then["pdf"], WITH_TIME)
    derivation = fptd_sym.derive("theta-x", 1)
    derivation.write(tmp_path, name)
    assert path.read_text(encoding="utf-8") == derivation.source()


def test_a_pickled_module_with_time_and_its_law(stored):
    then = VALUES["modules"]["collapse"]
    close(stored["module"].pdf(TIMES, **then["at"]), then["pdf"], WITH_TIME)
    close(stored["module_law"].pdf(TIMES), then["pdf"], WITH_TIME)
