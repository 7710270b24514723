"""Independent service times and patience: from one law, or from that of each customer's stream."""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import Part, State, call
from kernels.jit.simd import BLOCK, ROW, Pointer, lane, pointer, scratch, splat, where
from kernels.laws.sampler import Sampler, draw
from kernels.model import Shard, Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import Customers, Source, stream_of


@dataclass(eq=False)
class Services(State):
    laws: Sampler
    classes: int
    random: np.ndarray

    @classmethod
    def of(cls, traffic: Traffic, shard: Shard) -> "Services":
        laws = samplers.of_classes(traffic.services)
        return cls(laws, len(traffic.services), roles.generator(shard, roles.SERVICE))


@dataclass(eq=False)
class _Impatient(State):
    customers: Customers
    refill: Part
    patience: Services


def with_patience(source: Source, traffic: Traffic, shard: Shard) -> Source:
    """The same customers, whatever their patience."""
    laws, random = traffic.patience, roles.named_generator(shard, "patience")
    state = _Impatient(*source, Services(samplers.of_classes(laws), len(laws), random))
    return Source(source.customers, Part.of(_refill, state))


def _refill(source: _Impatient, _: int) -> None:
    call(source.refill, 0)
    _draw_by_class(source.patience, source.customers, pointer(source.customers.patience, 0))


@inline
def draw_services(services: Services, customers: Customers) -> None:
    _draw_by_class(services, customers, pointer(customers.services, 0))


@kernel
def _draw_by_class(services: Services, customers: Customers, times: Pointer) -> None:
    laws, random, draws = services.laws.table, pointer(services.random, 0), scratch(ROW)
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
