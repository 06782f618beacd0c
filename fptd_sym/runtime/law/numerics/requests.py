"""What can be asked of one barrier, and the form of the answer."""

from typing import Any, Literal, NamedTuple

import numpy as np

from ...arrays import Array
from .accuracy import Work
from .duals import Dual, plain

# Answers are logarithms at [row, case]. The rows are:
# density: the density;
# masses: of the paths that have arrived, that are yet to arrive, and that never will;
# chances: of ever arriving, and of never doing so.
Kind = Literal["density", "masses", "chances"]
ROW_COUNTS: dict[Kind, int] = {"density": 1, "masses": 3, "chances": 2}


class Request(NamedTuple):
    """With ``keys``, the answer is a ``Dual``: its directions are those arguments, and then t."""

    kind: Kind
    work: Work
    keys: tuple[str, ...] | None = None
    may_underflow: bool = False  # whether logarithms far below that of the least float are alike

    @property
    def layers(self) -> int:
        """Of a packed answer."""
        return 1 if self.keys is None else len(self.keys) + 2

    def packed(self, answer: Any) -> Array:
        """The value and then its derivatives, along a new first axis."""
        if self.keys is None:
            return answer[None]
        result = np.zeros((self.layers, *np.shape(plain(answer))))
        if isinstance(answer, Dual):
            result[0], result[1 : 1 + len(answer.slopes)] = answer.value, answer.slopes
        else:
            result[0] = answer
        return result

    def unpacked(self, layers: Array) -> Any:
        return layers[0] if self.keys is None else Dual(layers[0], layers[1:])
