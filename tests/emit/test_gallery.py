import difflib
import importlib
import os
import pickle

import gallery
import pytest
from support import CASES, arguments, close

import fptd_sym


@pytest.mark.parametrize("file", gallery.GALLERY)
def test_the_gallery_is_fresh(file, tmp_path):
    fresh_files = gallery.write(file, tmp_path)
    skip_if_overwritten(fresh_files[0])
    for fresh in fresh_files:
        texts = [read(path) for path in (gallery.FOLDER / fresh.name, fresh)]
        difference = list(difflib.unified_diff(*texts, "checked in", "fresh", lineterm=""))
        assert not difference, "\n".join([*difference[:40], "Run: python examples/gallery.py"])


def read(path):
    return path.read_text(encoding="utf-8").splitlines()


def skip_if_overwritten(fresh):
    """The first lines of a file state its model and its order."""
    if read(fresh)[:4] != read(gallery.FOLDER / fresh.name)[:4] and not os.environ.get("CI"):
        pytest.skip("another model was written under this name")


@pytest.mark.parametrize(
    "name", ["ou", "ou_plain", "ou_all_times", "ou_law", "bessel", "exponential_shiryaev"]
)
def test_the_gallery_is_right_and_pickles(name, tmp_path):
    skip_if_overwritten(gallery.write(f"{name}.py", tmp_path)[0])
    module = importlib.import_module(f"generated.{name}")
    case = CASES["ou_below_mean" if name.startswith("ou") else name]
    pdf = pickle.loads(pickle.dumps(module.pdf))
    close(pdf(case["exact"]["t"][:3], **arguments(case)), case["exact"]["pdf"][:3], 1e-3)
    assert gallery.GALLERY[f"{name}.py"].form or set(dir(module)) == set(module.__all__)


@pytest.mark.parametrize("name", ["constant_away", "double_well", "complex_poles", "cir_downward"])
def test_written_modules_of_the_other_classes_are_right(name, tmp_path, monkeypatch):
    case = CASES[name]
    fptd_sym.derive(case["drift"], 4, volatility=case.get("volatility")).write(tmp_path, name)
    monkeypatch.syspath_prepend(tmp_path)
    pdf = importlib.import_module(name).pdf
    close(pdf(case["exact"]["t"][:2], **arguments(case)), case["exact"]["pdf"][:2], 1e-3)
