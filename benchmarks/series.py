"""Generated modules and fptd-derive against their targets: python benchmarks/series.py"""

import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import invgauss
from timing import at_most, faster, race

import fptd_sym
from fptd_sym.validation import talbot

RANDOM = np.random.default_rng(0)
OU = {"x0": 0.5, "barrier": 0.2, "eps": 0.1, "sigma": 0.3, "theta": 0.3}
BESSEL = {"x0": 0.7, "barrier": 0.1, "eps": 0.1}
COMMANDS = [
    ("theta-x", 4, 2.5),
    ("theta-x", 20, 15),
    ("1/(2*x)", 4, 15),
    ("s - v*x/(k+x)", 3, 15),
    ("exp(-2*alpha*x) - c", 4, 15),
]


def unseen(function: Any, t: Any, model: dict[str, float]) -> Any:
    """A call whose start differs each time, so that no cache can answer."""
    shifts = iter((1e-6 * RANDOM.random(10_000)).tolist())
    rest = {name: value for name, value in model.items() if name != "x0"}
    return lambda: function(t, x0=model["x0"] + next(shifts), **rest)


def modules() -> None:
    ou, bessel = (fptd_sym.derive(drift, 4).module() for drift in ("theta-x", "1/(2*x)"))
    few, many = np.linspace(0.05, 5, 100), np.linspace(5e-6, 5, 1_000_000)
    rival_few, rival_many = partial(invgauss.pdf, few, 1.3), partial(invgauss.pdf, many, 1.3)

    ours, theirs = race(unseen(ou.pdf, few, OU), rival_few, rounds=5000)
    at_most("OU, 100 times, against invgauss.pdf", ours, theirs, 1)
    (theirs,) = race(lambda: talbot.talbot(talbot.exact_transform("theta-x", **OU), few), rounds=1)
    faster("OU, 100 times, against Talbot", ours, theirs, 50_000)
    ours, theirs = race(unseen(ou.pdf, many, OU), rival_many, rounds=20)
    at_most("OU, 1,000,000 times, against invgauss.pdf", ours, theirs, 1)

    t, theta, x0 = RANDOM.uniform([[0.0], [0.2], [0.4]], [[5.0], [0.4], [0.6]], (3, 100_000))
    own = partial(ou.pdf, t, check=False, **OU | {"theta": theta, "x0": x0})
    ours, theirs = race(own, partial(invgauss.pdf, t, 1 + theta), rounds=200)
    at_most("OU, 100,000 parameter sets, against invgauss.pdf", ours, theirs, 3)

    (ours,) = race(unseen(bessel.pdf, few, BESSEL), rounds=50)
    (theirs,) = race(
        lambda: talbot.talbot(talbot.exact_transform("1/(2*x)", **BESSEL), few), rounds=1
    )
    faster("Bessel, 100 times, against Talbot", ours, theirs, 1000)
    ours, theirs = race(unseen(bessel.pdf, many, BESSEL), rival_many, rounds=10)
    at_most("Bessel, 1,000,000 times, against invgauss.pdf", ours, theirs, 3)

    huge = np.linspace(1e-6, 5, 10_000_000)
    tracemalloc.start()
    result = ou.pdf(huge, **OU)
    extra = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
    tracemalloc.stop()
    print(f"OU, 10,000,000 times: {extra:.1f} MB beyond inputs and result, target < 50")


def commands() -> None:
    program = Path(sys.executable).with_name("fptd-derive")
    run = partial(subprocess.run, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        for drift, order, target in COMMANDS:
            command = [program, "--drift", drift, "--order", str(order), "--out", folder]
            importing = partial(run, [sys.executable, "-c", "import sympy"])
            ours, theirs = race(partial(run, command), importing, rounds=7)
            at_most(f"derive {drift}, order {order}, against import sympy", ours, theirs, target)


if __name__ == "__main__":
    modules()
    commands()
