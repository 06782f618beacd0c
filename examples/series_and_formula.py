"""Draw the series, the formula for all times and the true law of an Ornstein-Uhlenbeck process."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fptd_sym import FirstPassage, derive

MODEL: dict[str, Any] = {"x0": 0, "barrier": 1, "theta": 0}


def main(picture: Path) -> tuple[float, float]:
    """Save the picture, and return the largest relative errors of the series and the formula."""
    t = np.geomspace(0.03, 30, 300)
    with tempfile.TemporaryDirectory() as folder:
        module, _ = derive("theta-x", "all").write(folder, "ou", plain=True)
        formula = runpy.run_path(str(module))["pdf"](t, **MODEL)
    series = derive("theta-x", 4).module().pdf(t, check=False, **MODEL)
    true = FirstPassage("theta-x", **MODEL).pdf(t)

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(t, true, color="0.82", linewidth=7, label="true law")
    errors = []
    for values, label in ((formula, "formula for all times"), (series, "series, order 4")):
        errors.append(abs(values / true - 1))
        left.plot(t, values, label=label)
        right.plot(t, errors[-1].clip(1e-16))
    left.set(xscale="log", xlabel="t", ylabel="density", ylim=(-0.03, 0.42))
    right.set(yscale="log", xlabel="t", ylabel="relative error", ylim=(1e-16, 100))
    left.legend(frameon=False, fontsize="small", loc="upper right")
    figure.suptitle("dX = -X dt + dW, from 0 to 1")
    figure.savefig(picture, dpi=100)
    return errors[1].max(), errors[0].max()


if __name__ == "__main__":
    print(main(Path("series_and_formula.png")))
