"""The page on samplers, as one program."""

import re
import subprocess
import sys

from support import ROOT


def test_its_code_runs(tmp_path):
    text = (ROOT / "docs/likelihood.md").read_text(encoding="utf-8")
    program = "\n".join(re.findall(r"^```py\w*\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
