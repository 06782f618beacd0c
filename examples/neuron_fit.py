"""Fit a leaky integrate-and-fire neuron to recorded spike intervals by maximum likelihood.

After each spike the potential runs from 0 to the threshold 1 as
dV = (current - leak*V) dt + sigma dW, with time in milliseconds.

    python examples/neuron_fit.py [PICTURE]
"""

import sys
from pathlib import Path

import numpy as np

from fptd_sym import fit

SPIKES = Path(__file__).parent / "data" / "grasshopper_spike_times.txt"


def main(picture: str = "neuron_fit.png") -> tuple[float, float]:
    intervals = {"interval (ms)": np.diff(np.loadtxt(SPIKES)) / 1000}
    leaky = fit("current - leak*x", intervals, x0=0, barrier=1, sigma="sigma")
    perfect = fit("current", intervals, x0=0, barrier=1, sigma="sigma")
    print(leaky)
    print(f"Without a leak, which is the inverse Gaussian law: {perfect.loglik:.4f}")
    leaky.plot(picture)
    return leaky.loglik, perfect.loglik


if __name__ == "__main__":
    main(*sys.argv[1:2])
