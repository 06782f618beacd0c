"""Fit a leaky integrate-and-fire neuron to recorded spike intervals by maximum likelihood.

After each spike the potential runs from 0 to the threshold 1 as
dV = (current - leak*V) dt + sigma dW, with time in milliseconds.

    python examples/neuron_fit.py [PICTURE]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import optimize, stats

from fptd_sym import FirstPassage

SPIKES = Path(__file__).parent / "data" / "grasshopper_spike_times.txt"


def neuron(current: float, leak: float, sigma: float) -> FirstPassage:
    return FirstPassage(
        "current - leak*x", x0=0, barrier=1, sigma=sigma, current=current, leak=leak
    )


def main(picture: str = "neuron_fit.png") -> tuple[float, float]:
    intervals = np.diff(np.loadtxt(SPIKES)) / 1000

    def cost(guess: NDArray[np.float64]) -> float:
        return -float(neuron(*guess).logpdf(intervals).sum())

    bounds = [(0.01, 1), (0, 1), (0.05, 1)]
    fit = optimize.minimize(cost, [0.15, 0.05, 0.25], method="L-BFGS-B", bounds=bounds)
    current, leak, sigma = fit.x
    rival = stats.invgauss(*stats.invgauss.fit(intervals, floc=0))
    ours, theirs = -float(fit.fun), float(rival.logpdf(intervals).sum())
    print(f"current {current:.4f}/ms, leak {leak:.4f}/ms, sigma {sigma:.4f}")
    print(f"log-likelihood {ours:.1f} with 3 parameters; inverse Gaussian {theirs:.1f} with 2")

    t = np.linspace(0, 45, 400)
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.hist(intervals, range(46), density=True, color="0.85", label="recorded intervals")
    fitted = neuron(current, leak, sigma).pdf(t)
    axes.plot(t, fitted, label=f"integrate-and-fire (log-likelihood {ours:.1f})")
    axes.plot(t, rival.pdf(t), "--", label=f"inverse Gaussian ({theirs:.1f})")
    axes.set(xlabel="interval (ms)", ylabel="density", title="Grasshopper auditory receptor")
    axes.legend(frameon=False)
    figure.savefig(picture, dpi=120)
    return ours, theirs


if __name__ == "__main__":
    main(*sys.argv[1:2])
