"""The regeneration rule: cut where the input regenerates and the system is empty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.cuts.base import Cutting, Placed, Rule
from kernels.jit.bits import count_ones
from kernels.jit.parts import Part, State
from kernels.jit.simd import LANES, WORDS, load, pointer, store, words
from kernels.model.shard import Shard
from kernels.sources.base import Split

# For each byte, the places of its ones, lowest first: eight half-words, which fill a pack.
_PLACES_OF_ONES = np.array(
    [sorted(range(8), key=lambda bit: not byte >> bit & 1) for byte in range(256)], np.int32
).view(np.int64)
_IN_BOTH_HALVES = 1 + (1 << 32)


@dataclass(eq=False)
class _Regenerations(State):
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
        return Part.of(_list_ends, _Regenerations(cutting, loads, schemes))


def _list_ends(points: _Regenerations, point: int) -> None:
    cutting = points.cutting
    input_regenerates = pointer(cutting.customers.regenerations, points.schemes[point] * WORDS)
    finds_empty = pointer(cutting.outcome.empties, points.loads[point] % LANES)
    ends, count = pointer(cutting.ends, 0), 0
    for word in range(WORDS):
        members = input_regenerates[word] & finds_empty[word * LANES]
        if members:
            # A byte's places are written at once, and those too many are overwritten: no branch.
            for bit in range(0, 64, 8):
                byte = members >> bit & 255
                places = load(_PLACES_OF_ONES, byte * LANES) + (64 * word + bit) * _IN_BOTH_HALVES
                store(words(pointer(ends, count)), 0, places)
                count += count_ones(byte)
    cutting.count[0] = count
