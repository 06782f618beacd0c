"""What earlier releases wrote still opens, and gives the same values."""

import gzip
import json
import pickle
import runpy

import pytest
from support import OU, ROOT, close

import fptd_sym

FOLDER = ROOT / "tests/data/format1"
VALUES = json.loads((FOLDER / "values.json").read_text())


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(gzip.decompress((FOLDER / "objects.pickle.gz").read_bytes()))


@pytest.mark.parametrize("name", ["law", "cir_law", "reflect_at_law"])
def test_pickled_laws(stored, name):
    close(stored[name].pdf(VALUES["t"]), VALUES[name]["pdf"], 1e-10)
    close(stored[name].sf(VALUES["t"]), VALUES[name]["sf"], 1e-10)
    close(stored[name].mean(), VALUES[name]["mean"], 1e-10)


def test_pickled_derivations_modules_and_functions(stored):
    for pdf in (stored["derivation"].module().pdf, stored["module"].pdf, stored["function"]):
        close(pdf(VALUES["t"], check=False, **OU), VALUES["series"], 1e-12)


def test_a_written_module_runs_and_is_known_as_ours(tmp_path):
    path = tmp_path / "ou.py"
    path.write_bytes(gzip.decompress((FOLDER / "ou.py.gz").read_bytes()))
    close(runpy.run_path(str(path))["pdf"](VALUES["t"], check=False, **OU), VALUES["series"], 1e-12)
    derivation = fptd_sym.derive("theta-x", 1)
    derivation.write(tmp_path, "ou")
    assert path.read_text(encoding="utf-8") == derivation.source()
