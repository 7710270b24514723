"""The contract of a batch statistic. A batch is a run of whole cycles.

Its part is called with a point's number at that point's start, at the end of each of its batches,
and at its stop.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kernels.jit.parts import Part, State
from kernels.sums.tally import Tally

START, BATCH_END, STOP = range(3)


@dataclass(eq=False)
class BatchBoundary(State):
    """Where the statistic is read. Each array has one element."""

    event: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    load: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    # Just before this customer of the block, who may be the one after its last
    place: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    # The customers of the path before the block
    clock: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    # The customers that the point has counted up to there
    counted: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))


class BatchStatistic(ABC):
    read: Part
    # Parts to run once after the source, and for each pack after the measures
    after_source: Sequence[Part] = ()
    after_measures: Sequence[Part] = ()
    # Whether a batch may also end inside a cycle, if cycles are not independent anyway
    splits_cycles = False

    @abstractmethod
    def enter(self, loads: np.ndarray, tallies: Sequence[Tally]) -> None:
        """Add what it has gathered to each point's tally. `loads` has each one's load."""
