"""Means and shares among the customers of each stream."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, Pack, load, splat, where
from kernels.measures.base import Asked, Known, Measure, Scene, Series
from kernels.measures.losses import Abandonment, Loss
from kernels.measures.response import Response
from kernels.measures.wait import Wait
from kernels.model import Model
from kernels.sources.base import ANY_STREAM, Customers, stream_of
from kernels.sums.columns import add_to_totals, block_of_packs


@dataclass(eq=False)
class _Classes(State):
    customers: Customers
    # [customer, lane]. Without `streams` the rows are those of `customers`, and without `counted`
    # everybody counts.
    streams: np.ndarray | None
    counted: np.ndarray | None
    values: np.ndarray
    series: tuple[Series, ...]


def _add_up(classes: _Classes, first: int) -> None:
    for j, series in enumerate(classes.series):
        total = members = splat(0.0)
        for i in range(BLOCK):
            is_member = _if_counted(classes.counted, i, _is_of(classes, classes.streams, i, j))
            value = load(classes.values, i * LANES)
            total = add_to_totals(series.totals, i, total, value * is_member)
            members = add_to_totals(series.members, i, members, is_member)


@inline
def _is_of(classes: _Classes, streams: np.ndarray | None, i: int, j: int) -> Pack:
    if streams is None:
        stream = stream_of(classes.customers, i)
        return splat(1.0 * ((stream == j) | (stream == ANY_STREAM)))
    offset = load(streams, i * LANES) - float(j)
    return where(offset * offset > 0.0, 0.0, 1.0)


@inline
def _if_counted(counted: np.ndarray | None, i: int, is_member: Pack) -> Pack:
    return is_member if counted is None else is_member * load(counted, i * LANES)


@dataclass(frozen=True)
class _ByClass(Measure):
    dimension, first_label = "stream", 1
    # The measure of all customers that this one splits up
    whole: ClassVar[Measure]
    streams: int

    @classmethod
    def of(cls, asked: Asked) -> Self:
        return cls(asked.streams)

    @property
    def keys(self) -> Sequence[str]:
        return [f"{self.name}.{j}" for j in range(self.streams)]

    @property
    def headings(self) -> Sequence[str]:
        noun = self.whole.headings[0].removeprefix("mean ")
        return [f"class {j + 1} {noun}" for j in range(self.streams)]

    @property
    def reads(self) -> set[str]:
        return self.whole.reads

    def known(self, model: Model) -> Known | None:
        return self.whole.known(model)

    @abstractmethod
    def values(self, scene: Scene) -> np.ndarray: ...

    def observe(self, scene: Scene) -> list[Series]:
        series = [Series.of(block_of_packs(), block_of_packs()) for _ in range(self.streams)]
        streams = scene.fates.streams if scene.fates else None
        counted = scene.served.values if scene.served and self.is_time else None
        state = _Classes(scene.customers, streams, counted, self.values(scene), tuple(series))
        scene.parts.append(Part.of(_add_up, state))
        return series


@dataclass(frozen=True)
class ClassWaits(_ByClass):
    name, title, whole = "class_wait", "mean wait of the class", Wait()
    is_time, averages = True, Wait.name

    def values(self, scene: Scene) -> np.ndarray:
        return scene.column(Wait()).values


@dataclass(frozen=True)
class ClassResponses(_ByClass):
    name, title, whole = "class_response", "mean response time of the class", Response()
    is_time = counts_service = True
    averages = Response.name

    def values(self, scene: Scene) -> np.ndarray:
        return scene.column(Response()).values


@dataclass(frozen=True)
class ClassLosses(_ByClass):
    name, title, whole = "class_loss", "share of the class that finds the system full", Loss()
    is_share = True

    def values(self, scene: Scene) -> np.ndarray:
        assert scene.fates
        return scene.fates.lost


@dataclass(frozen=True)
class ClassAbandonment(_ByClass):
    name, title, whole = "class_abandon", "share of the class that abandons", Abandonment()
    is_share = True

    def values(self, scene: Scene) -> np.ndarray:
        assert scene.fates
        return scene.fates.abandoned
