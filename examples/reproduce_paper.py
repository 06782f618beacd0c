"""The numerical sections of Dassios and Li, "Explicit Asymptotics on First Passage Times of
Diffusion Processes": four models, each with its density, errors, left tail and timings.

    python examples/reproduce_paper.py [--out FOLDER] [--points N]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import fptd_sym
from fptd_sym.validation import talbot
from fptd_sym.validation.bridge import bridge_density
from fptd_sym.validation.ornstein_uhlenbeck import closed_form, spectral_series

Times = NDArray[np.float64]
Method = Callable[[Times], Any]

SERIES, TRUTH = "first order", "FirstPassage"
OU = {"x0": 0.5, "eps": 0.1, "sigma": 0.3, "theta": 0.3}
STYLES: dict[str, dict[str, Any]] = {
    TRUTH: {"color": "0.75", "linewidth": 4},
    SERIES: {"color": "C0"},
    "Talbot": {"color": "C1", "linestyle": "--"},
    "closed form": {"color": "C2", "linestyle": ":"},
    "spectral series": {"color": "C2", "linestyle": ":"},
    "bridge simulation": {"color": "C4", "linestyle": "-."},
}


@dataclass
class Experiment:
    name: str
    drift: str
    model: dict[str, Any]
    others: dict[str, Method]

    def methods(self) -> dict[str, Method]:
        module = fptd_sym.derive(self.drift, order=1).module()
        return {
            TRUTH: lambda t: fptd_sym.FirstPassage(self.drift, **self.model).pdf(t),
            SERIES: lambda t: module.pdf(t, check=False, **self.model),
            "Talbot": lambda t: talbot.talbot(talbot.exact_transform(self.drift, **self.model), t),
            **self.others,
        }


def ou_bridge(t: Times) -> Any:
    model: dict[str, Any] = {"x0": 0.5, "barrier": 0.2, "sigma": 0.3}
    return bridge_density(list(t), lambda x: 0.1 * (0.3 - x), lambda x: -0.1, paths=1000, **model)[
        0
    ]


EXPERIMENTS = [
    Experiment(
        "ou_at_mean",
        "theta-x",
        OU | {"barrier": 0.3},
        {"closed form": lambda t: closed_form(t, **OU)},
    ),
    Experiment(
        "ou_below_mean",
        "theta-x",
        OU | {"barrier": 0.2},
        {
            "spectral series": lambda t: spectral_series(t, barrier=0.2, terms=60, **OU)[0],
            "bridge simulation": ou_bridge,
        },
    ),
    Experiment("bessel", "1/(2*x)", {"x0": 0.7, "barrier": 0.1, "eps": 0.1}, {}),
    Experiment(
        "exponential_shiryaev",
        "exp(-2*alpha*x) - c",
        {"x0": 0.7, "barrier": 0.2, "eps": 0.1, "sigma": 0.5, "alpha": 0.5, "c": 0.2},
        {},
    ),
]


def run(experiment: Experiment, points: int, folder: Path) -> dict[str, float]:
    """Draw one model's four panels, print its table, and return each method's error at t = 5."""
    model = experiment.model
    scale = ((model["x0"] - model["barrier"]) / model.get("sigma", 1)) ** 2
    bulk, left = (
        np.linspace(5 / points, 5, points),
        scale * np.geomspace(2e-3, 0.2, points // 4 + 2),
    )
    figure = Figure(figsize=(10, 7), layout="constrained")
    panels = figure.subplots(2, 2)
    truth: list[Times] = []
    last = {}
    print(f"\n{experiment.name}: seconds for {points} times, then relative errors")
    print(f"{'':18} {'seconds':>9} {'largest':>9} {'at t = 5':>9} {'left tail':>9}")
    for name, method in experiment.methods().items():
        if name in (TRUTH, SERIES, "closed form"):
            method(bulk)  # the first call of a fast method pays for imports
        begin = time.perf_counter()
        values = [method(bulk)]
        seconds = time.perf_counter() - begin
        values.append(method(left))
        truth = truth or values
        errors = [np.abs(value / true - 1) for value, true in zip(values, truth, strict=True)]
        last[name] = float(errors[0][-1])
        cells = (seconds, errors[0].max(), errors[0][-1], errors[1].max())
        print(f"{name:18}", *(f"{cell:9.2e}" for cell in cells[: 1 if name == TRUTH else 4]))
        for row, t, value, error in zip(panels, (bulk, left), values, errors, strict=True):
            row[0].plot(t, value if t is bulk else np.abs(value), label=name, **STYLES[name])
            if name != TRUTH:
                row[1].plot(t, error.clip(1e-16), **STYLES[name])
    simulated_errors(experiment, panels[0, 1], points)
    panels[0, 0].set(title="Density", ylim=(0, 1.15 * truth[0].max()))
    panels[0, 0].legend(frameon=False)
    panels[0, 1].set(title="Relative error", yscale="log", ylim=(3e-17, 10))
    panels[1, 0].set(title="Left tail: size of the density", xlabel="t", xscale="log", yscale="log")
    panels[1, 1].set(title="Left tail: relative error", xlabel="t", xscale="log", yscale="log")
    panels[1, 1].set_ylim(3e-17, 1e4)
    figure.suptitle(f"h = {experiment.drift}, " + ", ".join(f"{k} = {v}" for k, v in model.items()))
    figure.savefig(folder / f"{experiment.name}.png", dpi=90)
    return last


def simulated_errors(experiment: Experiment, axes: Any, points: int) -> None:
    """The paper's "theoretical error": its expectation over paths, against the density."""
    t = np.linspace(5, 0.5, max(1, points // 10))
    derivation = fptd_sym.derive(experiment.drift, order=1)
    error, spread = fptd_sym.truncation_error(derivation, t, **experiment.model)
    density = derivation.module().pdf(t, check=False, **experiment.model) + error
    label = "first order, by the error representation"
    axes.errorbar(
        t, np.abs(error / density), spread / density, fmt="o", color="C3", ms=3, label=label
    )
    axes.legend(frameon=False, loc="center right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper_figures"))
    parser.add_argument("--points", type=int, default=100, help="times up to t = 5")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for experiment in EXPERIMENTS:
        run(experiment, options.points, options.out)


if __name__ == "__main__":
    main()
