"""The mean wait of the customers of each stream."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, load, splat
from kernels.measures.base import Asked, Measure, Scene, Series
from kernels.measures.wait import Wait
from kernels.sources.base import ANY_STREAM, Customers, stream_of
from kernels.sums.columns import Column, add_to_totals, block_of_packs


@dataclass(eq=False)
class _Classes(State):
    customers: Customers
    waits: Column
    series: tuple[Series, ...]


def _add_up(classes: _Classes, first: int) -> None:
    for j, series in enumerate(classes.series):
        total = members = splat(0.0)
        for i in range(BLOCK):
            stream = stream_of(classes.customers, i)
            is_member = splat(1.0 * ((stream == j) | (stream == ANY_STREAM)))
            wait = load(classes.waits.values, i * LANES)
            total = add_to_totals(series.totals, i, total, wait * is_member)
            members = add_to_totals(series.members, i, members, is_member)


@dataclass(frozen=True)
class ClassWaits(Measure):
    name = "class_wait"
    title = "mean wait of the class"
    is_time, averages = True, Wait.name
    dimension, first_label = "stream", 1
    streams: int

    @classmethod
    def of(cls, asked: Asked) -> Self:
        return cls(asked.streams)

    @property
    def keys(self) -> Sequence[str]:
        return [f"{self.name}.{j}" for j in range(self.streams)]

    @property
    def headings(self) -> Sequence[str]:
        return [f"class {j + 1}" for j in range(self.streams)]

    def observe(self, scene: Scene) -> list[Series]:
        series = [Series.of(block_of_packs(), block_of_packs()) for _ in range(self.streams)]
        state = _Classes(scene.customers, scene.column(Wait()), tuple(series))
        scene.parts.append(Part.of(_add_up, state))
        return series
