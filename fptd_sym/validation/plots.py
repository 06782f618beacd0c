"""Draw a comparison. This needs matplotlib, the ``plot`` extra."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..emit.pictures import signed_picture
from .comparison import Comparison

_MAX_CURVES = 7


def picture(comparison: Comparison, subtitle: str, file_format: str, creator: str) -> bytes:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    top = len(comparison.series) - 1
    orders = np.unique(np.linspace(0, top, min(top + 1, _MAX_CURVES)).round().astype(int))
    colours = colormaps["viridis"](np.linspace(0.9, 0.15, len(orders)))
    t = comparison.t
    for order, colour in zip(orders, colours, strict=True):
        left.plot(t, comparison.series[order], color=colour, label=f"order {order}")
        right.plot(t, comparison.errors[order], color=colour)
        right.plot(t, comparison.estimates[order], color=colour, linestyle="--", linewidth=1)
    _densities(left, comparison)
    _errors(right, comparison)
    figure.suptitle(f"{comparison.title}\n{subtitle}", fontsize=10, wrap=True, parse_math=False)
    return signed_picture(figure, file_format, creator, dpi=130)


def _densities(axes: Axes, comparison: Comparison) -> None:
    t, true = comparison.t, comparison.true
    axes.plot(t, true, "k:", linewidth=2, label="true law")
    axes.set(xlabel="t", title="Density", xlim=(t[0], t[-1]))
    axes.set_xscale("log" if t[-1] > 25 * t[true.argmax()] else "linear")
    if true.max() > 0:
        axes.set_ylim(-0.1 * true.max(), 1.25 * true.max())
    axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    axes.legend(loc="best", edgecolor="none", framealpha=0.9)


def _errors(axes: Axes, comparison: Comparison) -> None:
    t = comparison.t
    least = np.clip(np.quantile(comparison.errors[-1].clip(max=1), 0.05) / 10, 1e-13, 1e-5)
    axes.set(xlabel="t", title="Relative error", xscale="log", xlim=(t[0], t[-1]))
    axes.set(ylim=(least, 10), yscale="log")
    for level, label in ((1e-2, "1%"), (1e-4, "0.01%")):
        axes.axhline(level, color="0.8", linewidth=0.8, zorder=0)
        axes.annotate(label, (1.01, level), xycoords=("axes fraction", "data"), va="center")
    axes.plot([], [], "k-", label="true")
    axes.plot([], [], "k--", linewidth=1, label="estimated by error()")
    axes.legend(loc="best", edgecolor="none", framealpha=0.9)
