"""Modules and documents of all orders."""

import ast
import json
import pickle
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from support import CASES, OU, arguments, close, module

import fptd_sym
from fptd_sym.cli import derive as command
from fptd_sym.emit.example import law_example

ODD = [
    ("tan(pi/2 - x)*abs(sign) - max(x, partial)", None),
    ("-1/x^2 + s*lambda", "sqrt(x*(1 - x))"),
    ("lower - reflect_at*x", "1 + step(x)"),
]
ALONE = """
import json, sys
sys.modules["fptd_sym"] = sys.modules["sympy"] = sys.modules["mpmath"] = None
from generated import law
t, model = json.loads(sys.argv[1])
print(json.dumps([getattr(law, name)(t, **model).tolist() for name in ("pdf", "cdf", "sf")]))
"""


@pytest.mark.parametrize("name", ["ou_below_mean", "cir_upward"])
def test_a_written_module_stands_alone_and_is_right(name, tmp_path, monkeypatch, capsys):
    case = CASES[name]
    noise = ["--volatility", case["volatility"]] if "volatility" in case else []
    monkeypatch.chdir(tmp_path)
    assert not command.main(["--drift", case["drift"], *noise, "--order", "all", "--name", "law"])
    assert "Order       all" in capsys.readouterr().out
    call = [
        sys.executable,
        "-W",
        "error",
        "-c",
        ALONE,
        json.dumps([case["exact"]["t"], arguments(case)]),
    ]
    values = json.loads(subprocess.run(call, capture_output=True, check=True).stdout)
    close(values, [case["exact"][key] for key in ("pdf", "cdf", "sf")], 1e-8)


def test_calls_for_a_truncated_module_work_and_give_what_the_class_gives():
    made, law = module("theta-x", "all"), fptd_sym.FirstPassage("theta-x", **OU)
    assert (made.DRIFT, made.VOLATILITY, made.ORDER) == ("theta-x", None, "all")
    assert made.PARAMETERS == ("theta",)
    for name in ("pdf", "logpdf", "cdf", "sf", "laplace"):
        assert getattr(made, name)(2.0, check=False, order=made.ORDER, **OU) == getattr(law, name)(
            2
        )
    values = made.pdf([[1], [2]], **OU | {"theta": [0.3, np.nan]})
    close(values, [[law.pdf(1), np.nan], [law.pdf(2), np.nan]], 1e-10)
    with pytest.raises(made.InputError, match="sums all orders"):
        made.pdf(1, order=4, **OU)


def test_frozen_laws_of_a_module_pickle():
    made = module("theta-x", "all")
    side = made.first_exit(x0=0, lower=-1, upper=1, theta=0.3).upper
    walled = made.first_passage(x0=0, barrier=1, reflect_at=0, theta=0.3)
    for law in (side, walled):
        assert pickle.loads(pickle.dumps(law)).cdf(1) == law.cdf(1)
    assert walled.mean() == fptd_sym.FirstPassage("theta-x", **walled.arguments).mean()
    assert repr(side).startswith("first_exit(x0=0.0, lower=-1.0")


@pytest.mark.parametrize(("drift", "volatility"), ODD)
def test_any_formula_gives_a_module_whose_example_runs(drift, volatility, tmp_path):
    derivation = pickle.loads(pickle.dumps(fptd_sym.derive(drift, "all", volatility=volatility)))
    assert np.all(eval(f"pdf({law_example(derivation._model)})", vars(derivation.module())) > 0)
    if shutil.which("pdflatex"):
        document = derivation.write(tmp_path, "odd")[1]
        subprocess.run(
            ["pdflatex", "-halt-on-error", document], cwd=tmp_path, check=True, capture_output=True
        )


@pytest.mark.parametrize("drift", [ODD[0][0], "sin(t) - x"])
def test_no_name_of_the_machinery_hides_another(drift):
    names = []
    for node in ast.parse(fptd_sym.derive(drift, "all").source()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names += [alias.asname or alias.name for alias in node.names]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (
                part for part in ast.walk(node) if isinstance(getattr(part, "ctx", 0), ast.Store)
            )
            names += [part.id for part in stored if isinstance(part, ast.Name)]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_terms_exist_where_the_drift_has_a_series():
    everything, truncated = fptd_sym.derive("theta-x", "all"), fptd_sym.derive("theta-x", 7)
    assert everything.transform(7) == truncated.transform(7)
    assert everything.density(2) == truncated.density(2)
    assert "C_{k}" in everything.latex() or "C_k" in everything.latex()
    for call, message in [
        (lambda: fptd_sym.derive("sin(x)", "all").transform(1), "no term of order 1: no series"),
        (lambda: fptd_sym.truncation_error(everything, 1, **OU), "no truncation error"),
        (lambda: fptd_sym.derive("x", "every"), 'or "all"'),
    ]:
        with pytest.raises(fptd_sym.InputError, match=message):
            call()
