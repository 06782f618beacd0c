"""Draw a fit over its data. This needs matplotlib, the ``plot`` extra."""

import importlib.util
import os
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...emit.files import write_files
from ...emit.pictures import FORMATS, signed_picture
from ...errors import InputError
from ...runtime.arrays import Array
from ..data.observations import Observations
from ..model.likelihood import LogLikelihood
from .empirical import empirical_masses
from .facts import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_GROUPS = 6  # beyond, a covariate is cut into ranges and the groups of ``per`` are pooled
_RANGES = 3
_CELLS = 240  # of the grid of times
_BINS = np.array([6, 8, 10, 12, 15, 20, 24, 30, 40, 48, 60])  # each divides the cells
_TYPICAL_ROWS = 24  # over which the fitted law of a group is averaged
_SHOWN, _LONGEST = 0.995, 8  # the axis ends at this quantile of the times, or so many medians
_HEADROOM = 0.25  # above a histogram, for its label
_TITLE_WIDTH = 115  # characters
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555")  # Okabe and Ito's
_TEXT = {"parse_math": False, "usetex": False}  # a $ in a header is a $


class Subject(NamedTuple):
    """What is drawn."""

    likelihood: LogLikelihood
    point: Array  # the estimates
    title: tuple[str, ...]  # its lines
    time: str  # the name of the axis
    headers: dict[str, str]  # of the covariates


class Group(NamedTuple):
    """Masses at [side, cell]."""

    name: str
    events: int
    observed: Array
    fitted: Array


def check_file(path: Path | None) -> None:
    if path is not None and path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"the name of the picture must end in .{', .'.join(FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("a plot needs matplotlib; install it with: pip install matplotlib")


def draw(subject: Subject, file: str | os.PathLike[str] | None) -> "Figure":
    check_file(path := None if file is None else Path(file))
    if path is None:
        from matplotlib import pyplot

        return _drawn(subject, pyplot.figure)
    figure = figure_of(subject)
    write_files({path: lambda: picture(figure, path, "fptd-sym")}, lambda _: True)
    return figure


def figure_of(subject: Subject) -> "Figure":
    from matplotlib.figure import Figure

    return _drawn(subject, Figure)


def picture(figure: "Figure", path: Path, creator: str) -> bytes:
    return signed_picture(figure, path.suffix[1:].lower(), creator, dpi=110)


def _drawn(subject: Subject, new_figure: Any) -> "Figure":
    likelihood, point, data = subject.likelihood, subject.point, subject.likelihood.data
    edges = _edges(data)
    sides = (data.watched,) if data.watched or not data.side.any() else (1, -1)
    groups = [
        Group(
            name,
            int(np.ceil(some.weights[some.right < np.inf].sum())),
            empirical_masses(some, edges, sides)[:, :-1],
            _fitted_masses(replace(likelihood, data=some), point, edges, sides),
        )
        for name, some in _split(data, subject.headers)
    ]
    height = max(3.6, 0.9 + len(groups) * (0.75 + 0.2 * len(sides)), 2.4 * len(sides))
    figure: Figure = new_figure(figsize=(9, height), layout="constrained")
    halves = figure.add_gridspec(1, 2)
    histograms = _column(halves[0], len(groups), subject.time)
    for axes, group, colour in zip(histograms, groups, _COLOURS, strict=False):
        _histogram(axes, group, edges, colour, sides)
    histograms[0].set_title("Density" + ": upper above, lower below" * (len(sides) - 1), size=10)
    for k, axes in enumerate(_column(halves[1], len(sides), subject.time)):
        _curves(axes, groups, edges, k, sides[k])
    lines = (
        textwrap.shorten(printable(line), _TITLE_WIDTH, placeholder=" ...")
        for line in subject.title
    )
    figure.suptitle("\n".join(lines), size=10, **_TEXT)
    return figure


def _column(place: Any, count: int, time: str) -> list[Any]:
    column = list(place.subgridspec(count, 1).subplots(sharex=True, squeeze=False)[:, 0])
    for axes in column:
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    column[-1].set_xlabel(printable(time), **_TEXT)
    return column


def _edges(data: Observations) -> Array:
    times = np.where(data.right < np.inf, data.right, data.left)
    median, late = np.quantile(
        times[(times > 0) & (times < np.inf)], [0.5, _SHOWN], method="higher"
    )
    return np.linspace(0, min(late, _LONGEST * median), _CELLS + 1)


def _split(data: Observations, headers: dict[str, str]) -> list[tuple[str, Observations]]:
    """By as many columns with few values as fit; or else by ranges of the first covariate."""
    columns = {header: (data.levels[header], codes) for header, codes in data.groups.items()}
    for name, values in data.covariates.items():
        levels, codes = np.unique(values, return_inverse=True)
        if len(levels) <= _MAX_GROUPS:
            columns[headers[name]] = [f"{x:.6g}" for x in levels], codes
    names, owner = [""], np.zeros(len(data), int)
    for header, (labels, codes) in columns.items():
        if 1 < len(labels) <= _MAX_GROUPS // len(names):
            names = [f"{a}{', ' * bool(a)}{header:.24} = {b:.24}" for a in names for b in labels]
            owner = owner * len(labels) + codes
    for name, values in data.covariates.items():
        if len(names) == 1 and np.ptp(values):
            cuts = np.quantile(values, np.arange(1, _RANGES) / _RANGES, method="lower")
            owner = np.unique(np.searchsorted(cuts, values), return_inverse=True)[1]
            parts = (values[owner == k] for k in range(owner.max() + 1))
            names = [f"{headers[name]:.24} {x.min():.4g} to {x.max():.4g}" for x in parts]
    return [(names[k], data.take(owner == k)) for k in np.unique(owner)]


def _fitted_masses(
    likelihood: LogLikelihood, point: Array, edges: Array, sides: tuple[int, ...]
) -> Array:
    """Of the group's mixture of laws, among the times that any of its rows could have had."""
    data = likelihood.data
    table = np.array([np.zeros(len(data)), *data.groups.values(), *data.covariates.values()])
    order = np.lexsort(table[::-1])
    shares = (np.arange(_TYPICAL_ROWS) + 0.5) / _TYPICAL_ROWS
    typical = order[np.searchsorted(data.weights[order].cumsum(), shares * data.weights.sum())]
    _, first, counts = np.unique(table[:, typical], axis=1, return_index=True, return_counts=True)
    entry, cutoff = data.entry.min(), data.cutoff.max()

    def masses_until(times: Array, side: int) -> Array:
        rows = data.take(np.repeat(typical[first], len(times)))
        rows = replace(rows, side=np.full(len(rows), side))
        logs = replace(likelihood, data=rows).log_masses(
            point, np.full(len(rows), entry), np.tile(times, len(first))
        )
        return counts @ np.exp(logs).reshape(len(first), -1)

    totals, times = np.zeros((len(sides), len(edges))), np.minimum(edges, cutoff)
    if (later := times > entry).any():
        totals[:, later] = [masses_until(times[later], side) for side in sides]
    return np.diff(totals) / masses_until(np.array([cutoff]), data.watched)


def _histogram(axes: Any, group: Group, edges: Array, colour: str, sides: tuple[int, ...]) -> None:
    # Rice's rule, over the part of the axis that the times take up.
    masses = group.fitted.sum(axis=0).cumsum()
    taken = 1 + np.ptp(np.searchsorted(masses, np.array([1 - _SHOWN, _SHOWN]) * masses[-1]))
    bins = _BINS[abs(_BINS - 2 * group.events ** (1 / 3) * _CELLS / taken).argmin()]
    for side, observed, fitted in zip(sides, group.observed, group.fitted, strict=True):
        scale = (side if len(sides) > 1 else 1) / edges[1]
        heights = scale * observed.reshape(bins, -1).mean(axis=1)
        axes.stairs(heights, edges[:: _CELLS // bins], fill=True, color=colour, alpha=0.3)
        axes.plot((edges[1:] + edges[:-1]) / 2, scale * fitted, color=colour)
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.3g}")
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + _HEADROOM * (top - bottom) * bool(group.name))
    axes.locator_params(axis="y", nbins=4)
    corner = {"transform": axes.transAxes, "ha": "right", "va": "top"}
    axes.text(0.99, 0.97, printable(group.name), color=colour, size=9, **corner, **_TEXT)


def _curves(axes: Any, groups: list[Group], edges: Array, k: int, side: int) -> None:
    for group, colour in zip(groups, _COLOURS, strict=False):
        observed, fitted = (np.append(0, x[k].cumsum()) for x in (group.observed, group.fitted))
        if not side:
            observed, fitted = 1 - observed, 1 - fitted
        axes.step(edges, observed, where="post", color=colour, alpha=0.45, linewidth=2.2)
        axes.plot(edges, fitted, color=colour, linewidth=1.1)
    titles = ("Share still running", "Share that has left at upper", "Share that has left at lower")
    axes.set_title(titles[side], size=10)
    axes.set_ylim(bottom=0)
    if not k:
        axes.step([], [], color="0.2", alpha=0.45, linewidth=2.2, label="data")
        axes.plot([], [], color="0.2", linewidth=1.1, label="fit")
        axes.legend(frameon=False, fontsize=9)
