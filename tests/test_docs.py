"""Run every code block of the README and the docs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

DOCS = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", *(pytest.param(page, marks=pytest.mark.slow) for page in DOCS)]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# The tests already run in an installed environment; .ci/run covers the installation itself.
SETUP = re.compile(r"python3? -m venv \.venv && \.venv/bin/pip install [^&\n]*&& ")


def shell(text, folder):
    text = SETUP.sub("", text).replace(
        ".venv/bin/pytest", f"pytest -n0 --co '{ROOT}/tests/test_docs.py'"
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return execute(
        ["bash", "-ec", text.replace(".venv/bin/", "")], folder, os.environ | {"PATH": path}
    )


def execute(command, folder, environment=None):
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_links_lead_somewhere(page, tmp_path):
    """A text block is the output of the shell block before it. A page's Python is one program.

    Blocks marked ``py`` need the extras, and are left to tests/extras.
    """
    text, program, output = page.read_text(encoding="utf-8"), [], ""
    for language, block in BLOCK.findall(text):
        assert language in ("sh", "python", "py", "text")
        if language == "sh":
            output = shell(block, tmp_path)
        elif language == "text":
            assert block in output
        elif language == "python":
            program.append(block)
    if program:
        execute([sys.executable, "-W", "error::RuntimeWarning", "-c", "\n".join(program)], tmp_path)
    prose = re.sub(r"`[^`\n]*`|\n    .*", "", text)
    for target in re.findall(r"\]\(([^)#]+)", prose):
        assert (page.parent / target).exists()
