"""Independent service times: from one law, or from the law of each customer's stream."""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import kernel
from kernels.jit.parts import State
from kernels.jit.simd import BLOCK, ROW, lane, pointer, scratch, splat, where
from kernels.laws.sampler import Sampler, draw
from kernels.model import Shard, Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import Customers, stream_of


@dataclass(eq=False)
class Services(State):
    laws: Sampler
    classes: int
    random: np.ndarray

    @classmethod
    def of(cls, traffic: Traffic, shard: Shard) -> "Services":
        laws = samplers.of_services(traffic)
        return cls(laws, len(traffic.services), roles.generator(shard, roles.SERVICE))


@kernel
def draw_services(services: Services, customers: Customers) -> None:
    laws, random = services.laws.table, pointer(services.random, 0)
    times, draws = pointer(customers.services, 0), scratch(ROW)
    if services.classes == 1:
        draw(laws, 0, random, times, BLOCK)
        return
    for j in range(services.classes):
        members = 0
        for i in range(BLOCK):
            members += stream_of(customers, i) == j
        draw(laws, j, random, draws, members)
        used = 0
        for i in range(BLOCK):
            is_member = stream_of(customers, i) == j
            times[i] = lane(where(splat(np.int64(is_member)) > 0, draws[used], times[i]), 0)
            used += is_member
