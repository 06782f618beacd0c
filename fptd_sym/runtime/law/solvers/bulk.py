"""The range of times that holds nearly all paths, and is inverted in one pass."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..inversion.survey import Survey, survey, survey_points
from ..numerics.accuracy import Work
from ..transform.mesher import FIRST_REACH, Discretisation

CELL_WIDTH = float(np.log(4))  # of a table's cells in log t, outside the bulk
# The bulk holds all but exp(-BULK_DROP) of the paths on either side, within these typical times.
BULK_DROP, BULK_RANGE = 11.5, (1 / 100, 1000.0)
CUT_DROP = 36.0  # the bulk ends where the paths beyond that mesh may add exp(-CUT_DROP)
FEW_PANELS, EARLIER_DROP = 5, 25.0  # on so small a mesh, earlier times cost next to nothing
MIN_BULK_CELLS, BULK_WIDTH = 4, 1.9  # the bulk is smoother than the tails, unless it is narrow
GONE = 780.0  # e-folds by which a density and its tail have underflowed


class Bulk(NamedTuple):
    """Cells 0, size, 2 size, ... of tables in ``log(t/origin)``, and the survey for their times."""

    grid: Discretisation
    known: Survey
    origin: float
    width: float
    size: float
    cells: int

    @property
    def end(self) -> float:
        return float(self.origin * np.exp(self.width * self.size * self.cells))

    @property
    def soonest(self) -> float:
        """Before this time the density and the mass that has arrived underflow."""
        problem, betas = self.grid.plain, self.known.betas[0]
        logs = self.known.logs(problem, problem.everything)[0] + np.log1p(abs(betas))
        return float(np.fmax.reduce(((-GONE - logs) / betas)[betas > 0], initial=0))


def find_bulk(grid: Discretisation, typical: Array, work: Work) -> Bulk:
    earliest, latest = (typical * share for share in BULK_RANGE)
    known = survey(grid.plain, survey_points(grid.plain, earliest, latest), work)
    betas, logs = known.betas[0], known.logs(grid.plain, grid.within)[0]
    zero = int(betas.searchsorted(0))
    bounds = (logs[zero] - logs - BULK_DROP) / betas  # Chernoff's
    if grid.count <= FEW_PANELS:
        bounds[zero:] -= EARLIER_DROP / betas[zero:]
    first = np.fmax.reduce(bounds[zero:], initial=earliest[0])
    last = np.fmin.reduce(bounds[:zero], initial=latest[0])
    if grid.is_cut:
        drops = logs[zero] - known.terms[-1, 0, zero:] - CUT_DROP + work.slack
        served = np.fmax.reduce(drops / betas[zero:])
        last = min(last, max(served, FIRST_REACH * typical[0]))
    span = float(np.log(last / first)) if last > first else CELL_WIDTH
    count = max(int(np.ceil(span / BULK_WIDTH)), MIN_BULK_CELLS)
    size = 0.5 ** max(np.floor(np.log2(CELL_WIDTH * count / span)), 0)
    return Bulk(grid, known, float(first), span / count / size, float(size), count)
