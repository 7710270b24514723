"""Cut after a warm-up and then at about equal numbers of customers, but only where a period of
the input begins. A part of a period would bias its batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.cuts.base import Cutting, Placed, Rule
from kernels.jit.bits import lowest_one
from kernels.jit.parts import Part, State
from kernels.jit.simd import WORDS
from kernels.model.shard import Shard
from kernels.sources.base import Split


@dataclass(eq=False)
class _PeriodStarts(State):
    cutting: Cutting
    schemes: np.ndarray
    batches: np.ndarray
    # The customers after which the next cut is due
    due: np.ndarray


@dataclass(frozen=True)
class AtPeriodStart(Rule):
    batch: int
    warm_up: int
    split: Split = Rule.split
    long_cycle: int = 0
    starts_busy: bool = False

    @classmethod
    def part(cls, points: Sequence[Placed], cutting: Cutting, shard: Shard) -> Part:
        columns = np.array([(p.scheme, p.rule.batch, p.rule.warm_up) for p in points]).T.copy()
        return Part.of(_list_ends, _PeriodStarts(cutting, *columns))


def _list_ends(points: _PeriodStarts, point: int) -> None:
    cutting, count = points.cutting, 0
    for word in range(WORDS):
        starts = cutting.customers.regenerations[points.schemes[point], word]
        while starts:
            place, starts = 64 * word + lowest_one(starts), starts & (starts - 1)
            if cutting.clock[0] + place >= points.due[point]:
                points.due[point] = cutting.clock[0] + place + points.batches[point]
                cutting.ends[count], count = place, count + 1
    cutting.count[0] = count
