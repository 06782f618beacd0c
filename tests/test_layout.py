"""Every folder is shipped, and the stages of the true law import one way."""

import ast
import tomllib

from support import ROOT

LAW = ROOT / "fptd_sym/runtime/law"
STAGES = ["numerics", "domain", "mesh", "transform", "inversion", "solvers", "distribution"]


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (path.parent.relative_to(ROOT) for path in ROOT.glob("fptd_sym/**/__init__.py"))
    assert {".".join(folder.parts) for folder in folders} == {*listed} - {"fptd_sym.templates"}


def imported_stages(path):
    """The stages that a module imports, however deep in its own stage it lies."""
    package = path.parent.relative_to(LAW).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == len(package) + 1:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (name.split(".")[0] for name in names)


def test_a_stage_imports_only_earlier_ones():
    for k, stage in enumerate(STAGES):
        for path in (LAW / stage).rglob("*.py"):
            assert set(imported_stages(path)) <= set(STAGES[:k]), path
    assert "numerics" in imported_stages(LAW / "solvers/mixtures/mixture.py")
