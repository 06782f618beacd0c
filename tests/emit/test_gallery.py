import difflib
import importlib
import os
import pickle

import gallery
import pytest
from support import CASES, arguments, close

MODELS = {
    "ou_law": "ou_below_mean",
    "ou": "ou_below_mean",
    "constant": "constant_away",
    "cir": "cir_downward",
}


@pytest.fixture(params=gallery.GALLERY)
def checked_in(request):
    module = importlib.import_module(f"generated.{request.param}")
    given = tuple(getattr(module, name, None) for name in ("DRIFT", "ORDER", "VOLATILITY"))
    is_users = request.param not in gallery.PLAIN and gallery.GALLERY[request.param] != given
    if is_users and not os.environ.get("CI"):
        pytest.skip("another model was written under this name")
    return request.param, module


def test_the_gallery_is_fresh(checked_in, tmp_path):
    for fresh in gallery.write(checked_in[0], tmp_path):
        texts = [
            p.read_text(encoding="utf-8").splitlines() for p in (gallery.FOLDER / fresh.name, fresh)
        ]
        difference = list(difflib.unified_diff(*texts, "checked in", "fresh", lineterm=""))
        assert not difference, "\n".join([*difference[:40], "Run: python examples/gallery.py"])


def test_the_gallery_is_right_and_pickles(checked_in):
    name, module = checked_in
    case = CASES[MODELS.get(name.removesuffix("_plain"), name)]
    pdf = pickle.loads(pickle.dumps(module.pdf))
    close(pdf(case["exact"]["t"][:3], **arguments(case)), case["exact"]["pdf"][:3], 1e-3)
    assert name in gallery.PLAIN or set(dir(module)) == set(module.__all__)
