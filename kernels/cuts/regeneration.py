"""The regeneration rule: cut where the input regenerates and the system is empty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.cuts.base import Cutting, Placed, Rule
from kernels.jit.parts import Part, State
from kernels.jit.simd import LANES, WORDS, count_ones, lowest_one, pointer
from kernels.model import Shard
from kernels.sources.base import Split


@dataclass(eq=False)
class _Points(State):
    cutting: Cutting
    loads: np.ndarray
    schemes: np.ndarray


@dataclass(frozen=True)
class AtRegeneration(Rule):
    split: Split = Rule.split
    long_cycle: int = 0

    @classmethod
    def part(cls, points: Sequence[Placed], cutting: Cutting, shard: Shard) -> Part:
        loads, schemes = np.array([[p.load for p in points], [p.scheme for p in points]])
        return Part.of(_list_ends, _Points(cutting, loads, schemes))


def _list_ends(points: _Points, point: int) -> None:
    cutting = points.cutting
    input_regenerates = pointer(cutting.customers.regenerations, points.schemes[point] * WORDS)
    finds_empty = pointer(cutting.outcome.empties, points.loads[point] % LANES)
    ends, count = pointer(cutting.ends, 0), 0
    for word in range(WORDS):
        members = input_regenerates[word] & finds_empty[word * LANES]
        written, count = count, count + count_ones(members)
        # Eight at a time, needed or not: fewer branches to mispredict.
        while written < count:
            for n in range(8):
                ends[written + n] = 64 * word + lowest_one(members)
                members &= members - 1
            written += 8
    cutting.count[0] = count
