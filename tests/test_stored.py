"""What earlier releases wrote still opens, and gives the same values."""

import gzip
import json
import pickle
import runpy

import numpy as np
import pytest
from support import OU, ROOT, close

import fptd_sym
from fptd_sym.cli.fit import main as fit_command

FOLDER = ROOT / "tests/data/format1"
VALUES = json.loads((FOLDER / "values.json").read_text())
SECOND_FOLDER = ROOT / "tests/data/format2"
SECOND = json.loads((SECOND_FOLDER / "values.json").read_text())


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(gzip.decompress((FOLDER / "objects.pickle.gz").read_bytes()))


@pytest.fixture(scope="module")
def second():
    return pickle.loads(gzip.decompress((SECOND_FOLDER / "objects.pickle.gz").read_bytes()))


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


@pytest.mark.parametrize("name", SECOND["laws"])
def test_pickled_exits_sides_and_conditional_laws(second, name):
    law, then = second[name], SECOND["laws"][name]
    close(law.pdf(SECOND["t"]), then["pdf"], 1e-9)
    close(law.sf(SECOND["t"]), then["sf"], 1e-9)
    assert repr(law) == then["text"]


@pytest.mark.parametrize("name", SECOND["fits"])
def test_pickled_fits_print_plot_and_give_their_law(second, name, tmp_path):
    result, then = second[name], SECOND["fits"][name]
    close(result.law(**then["covariates"]).pdf(SECOND["t"]), then["pdf"], 1e-9)
    assert str(result) == then["text"]
    assert len(result.plot(tmp_path / "fit.png").axes) == then["axes"]


def test_a_pickled_module_of_all_orders(second):
    close(second["module"].pdf(SECOND["t"], **OU), SECOND["modules"]["ou_law"], 1e-10)


@pytest.mark.parametrize("name", SECOND["modules"])
def test_plain_modules_and_those_of_all_orders_run_and_are_known_as_ours(name, tmp_path):
    path = tmp_path / f"{name}.py"
    path.write_bytes(gzip.decompress((SECOND_FOLDER / f"{name}.py.gz").read_bytes()))
    values = runpy.run_path(str(path))["pdf"](np.array(SECOND["t"]), **OU)
    close(values, SECOND["modules"][name], 1e-10)
    derivation = fptd_sym.derive("theta-x", 1)
    derivation.write(tmp_path, name)
    assert path.read_text(encoding="utf-8") == derivation.source()


def test_the_json_of_a_fit_keeps_its_keys(capsys):
    options = "--drift v+b*load --x0 0 --barrier 1 --sigma s --time hours --event failed --json"
    assert fit_command([str(SECOND_FOLDER / "parts.csv"), *options.split()]) == 0
    now = json.loads(capsys.readouterr().out)
    then = json.loads((SECOND_FOLDER / "parts.json").read_text())
    assert {key: type(now[key]) for key in then} == {key: type(x) for key, x in then.items()}
    assert then["rows"].items() <= now["rows"].items()
    for key in ("params", "stderr"):
        close([now[key][name] for name in then[key]], list(then[key].values()), 1e-3)
    close(now["covariance"], then["covariance"], 1e-3, atol=1e-7)
    close([now["loglik"], now["aic"]], [then["loglik"], then["aic"]], 1e-7)
