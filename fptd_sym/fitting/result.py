"""What ``fit`` returns. Pickles name this module and class, and hold nothing but plain data."""

import html
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .data.cells import Array, label
from .data.observations import Observations
from .data.selection import matching
from .data.table import identifier, listed, loosely
from .model.family import OWN, expressions_of, family_of, names_in, written_law
from .model.likelihood import Likelihood
from .model.parameters import parameters_of
from .report.plot import Subject, draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLED = 6  # estimates that the title of a plot has room for


@dataclass(frozen=True, repr=False, eq=False)
class FitResult:
    """The estimates of a fit, and how far they can be trusted. It prints as a table."""

    params: dict[str, float]
    stderr: dict[str, float]  # NaN where there is none, and then ``notes`` say why
    covariance: Array  # in the order of ``params``
    loglik: float
    aic: float
    converged: bool
    rows: dict[str, int]  # how many were used, censored in each way, and dropped
    notes: list[str]
    _model: dict[str, Any]  # texts, window, fitted, per, and the header of each covariate
    _data: dict[str, Any]  # the fields of ``Observations``
    _facts: dict[str, str]  # the lines above the table
    _marks: dict[str, str]  # beside a parameter

    def law(self, /, **covariates: Any) -> Any:
        """The fitted ``FirstPassage`` or ``FirstExit``, without delay and lapses.

        Give a value, or an array, for each covariate and for each column of ``per``.
        """
        texts, per = self._model["texts"], self._model["per"]
        expressions = {k: e for k, e in expressions_of(texts).items() if k not in OWN}
        known = [*self._model["covariates"], *per.values()]
        given = {_known(key, known): value for key, value in covariates.items()}
        values: dict[str, Any] = {}
        for name in names_in(*expressions.values()):
            if name in self.params:
                values[name] = self.params[name]
            elif loosely(column := per.get(name, name)) not in given:
                raise InputError(f"the law depends on {column}; call law({identifier(column)}=...)")
            else:
                value = given[loosely(column)]
                values[name] = self._of_group(name, value) if name in per else _numbers(name, value)
        return written_law(texts, values)

    def _of_group(self, name: str, groups: Any) -> Array:
        column = self._model["per"][name]
        levels = self._data["levels"][column]

        def value(group: Any) -> float:
            text = label(group)
            if not (found := [levels.index(text)] if text in levels else matching(levels, text)):
                raise InputError(f"{column} is never {text!r} in the data, only {listed(levels)}")
            return self.params[f"{name}[{levels[found[0]]}]"]

        return np.vectorize(value, [float])(np.asarray(groups, object))

    def plot(self, file: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the fit over the data: into a .png, .pdf or .svg file, or else with pyplot."""
        return draw(self._subject(), file)

    def _subject(self) -> Subject:
        model, data = self._model, Observations(**self._data)
        varying = frozenset([*data.covariates, *model["per"]])
        likelihood = Likelihood(
            family_of(tuple(model["texts"].items()), tuple(model["fitted"]), varying),
            parameters_of(model["fitted"], model["per"], data.levels),
            data,
            model["window"],
        )
        values = [f"{name} = {value:.4g}" for name, value in self.params.items()]
        shown = ", ".join(values) if len(values) <= _TITLED else f"{len(values)} parameters"
        title = self._facts["Model"], shown + " (not converged)" * (not self.converged)
        point = np.array(list(self.params.values()))
        return Subject(likelihood, point, title, model["time"], model["covariates"])

    def _cells(self) -> list[list[str]]:
        lines = [["parameter", "estimate", "std. error", ""]]
        for name, value in self.params.items():
            error = self.stderr[name]
            shown = "-" if math.isnan(error) else f"{error:#.3g}".rstrip(".")
            lines.append([name, _rounded(value, error), shown, self._marks.get(name, "")])
        return lines

    def _verdict(self) -> list[str]:
        state = "converged" if self.converged else "NOT CONVERGED"
        verdict = f"Log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, {state}."
        return [verdict, *(note + "." * (note[-1] != "?") for note in self.notes)]

    def __repr__(self) -> str:
        cells = self._cells()
        name, value, error = (max(len(line[k]) for line in cells) for k in range(3))
        lines = [f"{key:9}{text}" for key, text in self._facts.items()]
        lines += ["", *(f"{a:{name}}  {b:>{value}}  {c:>{error}}  {d}" for a, b, c, d in cells), ""]
        return "\n".join(printable(line).rstrip() for line in lines + self._verdict())

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        head, *body = self._cells()
        facts = [f"<b>{key}</b> {html.escape(text)}" for key, text in self._facts.items()]
        table = row(head, "th") + "".join(row(cells, "td") for cells in body)
        verdict = "<br>".join(map(html.escape, self._verdict()))
        # The classes keep MathJax away from a $ in a header.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(facts)}</p>'
            f"<table>{table}</table><p>{verdict}</p></div>"
        )


def _known(key: str, known: list[str]) -> str:
    if loosely(key) not in map(loosely, known):
        raise InputError(f"{key} is no covariate of this fit; it has {listed(known)}")
    return loosely(key)


def _numbers(name: str, value: Any) -> Array:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array, not {value!r:.60}") from None


def _rounded(value: float, error: float) -> str:
    """Five digits, or as many as reach the second one of the error."""
    digits = math.ceil(math.log10(abs(value) / error)) + 2 if error > 0 and value else 0
    return f"{value:#.{min(max(digits, 5), 15)}g}".rstrip(".")


def printable(line: str) -> str:
    """A label from a file must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in line)
