"""What ``fit`` returns. Pickles name this module and class, and hold nothing but plain data."""

import html
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runtime.arrays import Array
from .data.observations import Observations
from .model.laws import law_at
from .model.likelihood import likelihood_of
from .model.parameters import parameters_of
from .report.facts import printable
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
    _model: dict[str, Any]  # as ``pose`` describes it
    _data: dict[str, Any]  # the fields of ``Observations``
    _facts: dict[str, str]  # the lines above the table
    _marks: dict[str, str]  # beside a parameter

    def law(self, /, **covariates: Any) -> Any:
        """The fitted ``FirstPassage`` or ``FirstExit``, without delay and lapses.

        Give a value, or an array, for each covariate, and for each column of ``per`` or of a
        comparison.
        """
        return law_at(self._whole_model(), self.params, covariates)

    def _whole_model(self) -> dict[str, Any]:
        """With what version 1.1 did not store."""
        levels = self._data["levels"]
        factors = {key: ([key], [[level] for level in own]) for key, own in levels.items()}
        return {"factors": factors, "indicators": {}} | self._model

    def plot(self, file: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the fit over the data: into a .png, .pdf or .svg file, or else with pyplot."""
        return draw(self._subject(), file)

    def _subject(self) -> Subject:
        model, data = self._model, Observations(**self._data)
        parameters = parameters_of(model["fitted"], model["per"], data.levels)
        likelihood = likelihood_of(model, parameters, data, np.ones(len(self.params), bool))
        values = [f"{name} = {value:.4g}" for name, value in self.params.items()]
        shown = ", ".join(values) if len(values) <= _TITLED else f"{len(values)} parameters"
        equation = f"{self._facts['Model']}, {self._facts['With']}"
        title = equation, shown + " (not converged)" * (not self.converged)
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


def _rounded(value: float, error: float) -> str:
    """Five digits, or as many as reach the second one of the error."""
    digits = math.ceil(math.log10(abs(value) / error)) + 2 if error > 0 and value else 0
    return f"{value:#.{min(max(digits, 5), 15)}g}".rstrip(".")
