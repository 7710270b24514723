"""Sums over consecutive stretches of a run, side by side, for regression.

Row k holds the batches that begin between k and k + 1 widths into the run. The width doubles as
the run grows, so the rows stay few, and they do not depend on the order of merging.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_ROWS, _LEAST_WIDTH = 128, 1024


def batch_width(customers: int) -> int:
    """For a run that has got this far."""
    return max(_LEAST_WIDTH, 1 << ((customers - 1) // _MOST_ROWS).bit_length())


class Batches(NamedTuple):
    columns: tuple[str, ...]
    width: int
    # The number of the first row
    first: int
    rows: NDArray[np.float64]

    @classmethod
    def of(
        cls, columns: tuple[str, ...], width: int, numbers: np.ndarray, values: np.ndarray
    ) -> "Batches":
        """From batches, with the number of the row that each belongs to."""
        first = int(numbers.min())
        rows = np.zeros((int(numbers.max()) - first + 1, len(columns)))
        if (numbers[1:] > numbers[:-1]).all():
            rows[numbers - first] = values
        else:
            np.add.at(rows, numbers - first, values)
        return cls(columns, width, first, rows)

    def merged(self, other: "Batches") -> "Batches":
        width = max(self.width, other.width)
        columns = tuple(name for name in self.columns if name in other.columns)
        numbers = [(b.first + np.arange(len(b.rows))) // (width // b.width) for b in (self, other)]
        values = [b.rows[:, list(map(b.columns.index, columns))] for b in (self, other)]
        return Batches.of(columns, width, np.concatenate(numbers), np.concatenate(values))
