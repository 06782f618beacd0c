"""Every folder is shipped, and the stages of the true law import one way."""

import re
import tomllib

from support import ROOT

STAGES = ["numerics", "domain", "mesh", "transform", "inversion", "solvers", "distribution"]


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (path.parent.relative_to(ROOT) for path in ROOT.glob("fptd_sym/**/__init__.py"))
    assert {".".join(folder.parts) for folder in folders} == {*listed} - {"fptd_sym.templates"}


def test_a_stage_imports_only_earlier_ones():
    for k, stage in enumerate(STAGES):
        for path in (ROOT / "fptd_sym/runtime/law" / stage).glob("*.py"):
            imported = re.findall(r"^from \.\.(\w+)", path.read_text(encoding="utf-8"), re.M)
            assert set(imported) <= set(STAGES[:k]), path
