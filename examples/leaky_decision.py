"""A decision between two thresholds, when the evidence leaks away: dX = (v - leak*X) dt + dW.

python examples/leaky_decision.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from fptd_sym import FirstExit


def main(picture: str = "leaky_decision.png") -> dict[float, float]:
    t = np.linspace(0, 4, 400)
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    accuracy = {}
    for leak in (0.0, 1.0, 3.0):
        choice = FirstExit("v - leak*x", x0=0, lower=-1, upper=1, v=0.5, leak=leak)
        accuracy[leak] = choice.upper.hit_probability()
        label = f"leak {leak:g}: {accuracy[leak]:.0%} correct, mean time {choice.mean():.2f}"
        print(label)
        (line,) = axes.plot(t, choice.upper.pdf(t), label=label)
        axes.plot(t, -choice.lower.pdf(t), color=line.get_color())
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.1f}")
    axes.set(xlabel="decision time", ylabel="density: correct above, errors below", xlim=(0, 4))
    axes.set_title("A leak makes decisions slower and more accurate")
    axes.legend(frameon=False)
    figure.savefig(picture, dpi=110)
    return accuracy


if __name__ == "__main__":
    main(*sys.argv[1:2])
