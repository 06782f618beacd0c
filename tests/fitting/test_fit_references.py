"""The calls of tests/data/fits.json and tables.json, from Python and from the command line."""

import json
import re

import pytest
from support import ROOT, close, entries

from fptd_sym import InputError, fit
from fptd_sym.cli.fit import main

FOLDER = ROOT / "tests/data/fits"


def every(name):
    return pytest.mark.parametrize("entry", entries(name), ids=lambda entry: entry["file"])


def from_python(entry, capsys):
    try:
        return vars(fit(entry["drift"], FOLDER / entry["file"], **entry["keywords"]))
    except InputError as problem:
        return {"refusal": str(problem)}


def from_the_command(entry, capsys):
    """The file comes last, also after options that take several values."""
    words = ["--json", "--drift", entry["drift"]]
    for key, value in entry["keywords"].items():
        if isinstance(value, dict):
            value = [f"{k}={','.join(x) if isinstance(x, list) else x}" for k, x in value.items()]
        values = [] if value is True else value if isinstance(value, list) else [value]
        words += [f"--{key.replace('_', '-')}", *map(str, values)]
    status = main([*words, str(FOLDER / entry["file"])])
    out, err = capsys.readouterr()
    return {"refusal": err} if status == 2 else json.loads(out)


@every("fits")
def test_the_maximum_is_found_without_a_guess(entry):
    found = from_python(entry, None)
    assert found["converged"]
    close(found["loglik"], entry["loglik"], 0, atol=1e-4)


@every("tables")
@pytest.mark.parametrize("way", [from_python, from_the_command])
def test_tables_are_read_as_they_are_meant(entry, way, capsys):
    found = way(entry, capsys)
    if "refusal" in entry:
        assert re.search(entry["refusal"], found["refusal"])
        return
    assert re.search(entry.get("note", "^$"), " ".join(found["notes"]))
    assert entry.keys() & {"note", "loglik"}
    if "used" in entry:
        assert found["rows"]["used"] == entry["used"]
    if "loglik" in entry:
        close(found["loglik"], entry["loglik"], 0, atol=1e-4)
