"""The services of an overloaded class. In the event loop they take a slot, but fill no row."""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import State
from kernels.jit.simd import BLOCK, ROW, aligned_zeros, pointer
from kernels.laws.base import Law
from kernels.laws.sampler import Sampler, draw
from kernels.model.shard import Shard
from kernels.sources.roles import named_generator

# In place of a stream
FILLER = -1.0


@dataclass(eq=False)
class Fillers(State):
    law: Sampler
    random: np.ndarray
    # The next ones, and as one element how many are left of them
    services: np.ndarray
    left: np.ndarray

    @classmethod
    def of(cls, law: Law, shard: Shard) -> "Fillers":
        sampler, random = Sampler.of([law.components()]), named_generator(shard, "filler")
        return cls(sampler, random, aligned_zeros(ROW), np.zeros(1, np.int64))


@inline
def next_filler(fillers: Fillers) -> float:
    if not fillers.left[0]:
        draw(fillers.law.table, 0, pointer(fillers.random, 0), pointer(fillers.services, 0), BLOCK)
        fillers.left[0] = BLOCK
    fillers.left[0] -= 1
    return float(fillers.services[fillers.left[0]])
