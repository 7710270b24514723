"""How much a distribution varies from batch to batch, at a few of its edges."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.sums.histogram import OCTAVES_BELOW_UNIT, PER_OCTAVE, Counts, size_edges

_PER_OCTAVE = 4
# Those of a time run from 2⁻¹² to 2³² units. Bin −1 stands for the time 0.
_TIME_MARKS = np.append(
    -1, OCTAVES_BELOW_UNIT * PER_OCTAVE + np.arange(-12, 32, 1 / _PER_OCTAVE) * PER_OCTAVE
).astype(np.int64)


def marks_of(is_time: bool, offered: float) -> Counts:
    """The histogram's bins at whose upper edges the sums are kept. Stores depend on them."""
    return _TIME_MARKS if is_time else _size_marks(offered)


@functools.lru_cache(maxsize=1024)
def _size_marks(offered: float) -> Counts:
    # With many servers, the number in the system stays close to the offered load.
    near = offered + np.sqrt(offered) * np.arange(-3, 3.1, 0.5)
    sizes = np.concatenate([2 ** np.arange(-1, 28, 1 / _PER_OCTAVE), near.clip(0)])
    return np.sort(size_edges().searchsorted(np.floor(sizes + 1e-6)))


class Band(NamedTuple):
    """A batch has n customers, and T of them lie above a mark."""

    # Σn² and Σn⁴
    squared_lengths: float
    fourth_lengths: float
    # ΣT² and ΣT·n in two rows, up to the last mark that anyone exceeded
    sums: NDArray[np.float64]

    def merged(self, other: "Band") -> "Band":
        shorter, longer = sorted((self.sums, other.sums), key=np.size)
        sums = longer.copy()
        sums[:, : shorter.shape[1]] += shorter
        squares = self.squared_lengths + other.squared_lengths
        return Band(squares, self.fourth_lengths + other.fourth_lengths, sums)
