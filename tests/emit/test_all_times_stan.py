"""Compile the formula for all times with CmdStan, whose folder is given as CMDSTAN."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ports import PORTS
from support import close

CMDSTAN = os.environ.get("CMDSTAN")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CMDSTAN, reason="needs CmdStan")]
FUNCTIONS = {"lpdf": "logpdf", "lccdf": "logsf"}


def program():
    """One program for all models, since compiling is slow. Its data choose what to evaluate."""
    lines = []
    for k, port in enumerate(PORTS):
        values = ", ".join(f"p[{j + 1}]" for j in range(len(port.arguments("stan"))))
        for f, function in enumerate(FUNCTIONS):
            for has_side in {side is not None for side in port.sides}:
                call = f"{port.name}_{function}(t | {'at_upper, ' * has_side}{values})"
                chosen = f"port == {k} && f == {f} && has_side == {has_side:d}"
                lines.append(f"if ({chosen}) target += {call};")
    return "\n".join(
        [
            "functions {",
            *(f"#include {port.name}.stanfunctions" for port in PORTS),
            "}",
            "data { int port, f, has_side, count, n; array[n] int at_upper; }",
            "parameters { vector[count] p; vector[n] t; }",
            "model {",
            *lines,
            "}",
        ]
    )


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory):
    """A function that gives the sum of a function over some times, and its gradient."""
    folder = tmp_path_factory.mktemp("stan")
    for port in PORTS:
        port.derivation.write(folder, port.name, language="stan")
    (folder / "all.stan").write_text(program())
    make = ["make", "-C", CMDSTAN, "O=0", f"STANCFLAGS=--include-paths={folder}", folder / "all"]
    built = subprocess.run(make, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout[-3000:] + built.stderr[-3000:]

    def run(port, function, side, times, **changes):
        values = [changes.get(name, x) for name, _, x in port.arguments("stan")]
        data = {"port": PORTS.index(port), "f": [*FUNCTIONS].index(function), "n": len(times)}
        data |= {"has_side": int(side is not None), "at_upper": [int(side or 0)] * len(times)}
        (folder / "data.json").write_text(json.dumps(data | {"count": len(values)}))
        (folder / "at.json").write_text(json.dumps({"p": values, "t": list(times)}))
        words = "log_prob constrained_params=at.json data file=data.json output sig_figs=17"
        done = subprocess.run([folder / "all", *words.split()], cwd=folder, capture_output=True)
        if done.returncode:
            raise ValueError(done.stdout.decode() + done.stderr.decode())
        total, *slopes = pd.read_csv(folder / "output.csv", comment="#").iloc[0]
        return total, slopes[: len(values)], slopes[len(values) :]

    return run


def test_stan_agrees_with_numpy_and_the_true_gradient_and_rejects_what_is_wrong(evaluate):
    """One test, so that only one process has to compile."""
    for port in PORTS:
        for side in port.sides:
            check_values(evaluate, port, side)
    leaky, neuron, rate, _ = PORTS
    assert evaluate(leaky, "lpdf", True, [1.0, -0.1])[0] == -np.inf
    assert evaluate(leaky, "lccdf", None, [0.0, -0.1])[0] == 0
    for port, side, changes, message in [
        (leaky, True, {"x0": 2.0}, "x0 between the barriers"),
        (leaky, 2, {}, "a 0 or a 1"),
        (neuron, None, {"sigma": -1.0}, "sigma > 0"),
        (neuron, None, {"sigma": 0.1, "m": 30.0}, "not accurate at t = 12"),
        (rate, None, {"barrier": -0.1}, "singular"),
        (rate, None, {"m": 0.001, "s": 0.5}, "not accurate"),  # paths reflect at 0
    ]:
        for function in FUNCTIONS:
            with pytest.raises(ValueError, match=message):
                evaluate(port, function, side, [12.0], **changes)


def check_values(evaluate, port, side):
    expected = port.expected("logpdf", side), np.log(port.expected("sf", side))
    for (function, of), values in zip(FUNCTIONS.items(), expected, strict=True):
        true = port.law(side).gradient(port.times, of)
        for k, t in enumerate(port.times):
            value, slopes, (in_time,) = evaluate(port, function, side, [t])
            close(value, values[k], 0, atol=1e-8)
            right = [true[key][k] for _, key, _ in port.arguments("stan")]
            close([*slopes, in_time], [*right, true["t"][k]], 1e-5, atol=1e-5)
        close(evaluate(port, function, side, port.times)[0], values.sum(), 0, atol=1e-8)


@pytest.mark.parametrize("port", PORTS, ids=lambda port: port.name)
def test_the_program_in_the_header_is_valid(port, tmp_path):
    text = port.derivation.write(tmp_path, port.name, language="stan")[0].read_text()
    shown = re.search(r"^//   functions \{\n(//   .*\n)+", text, re.MULTILINE)[0]
    (tmp_path / "shown.stan").write_text(re.sub("(?m)^//   ", "", shown))
    command = [Path(CMDSTAN, "bin", "stanc"), "--include-paths=.", "shown.stan"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
