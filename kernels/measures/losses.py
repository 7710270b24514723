"""The shares of all arrivals that are lost, that abandon, and that are served."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kernels.measures.base import Known, Measure, MeasureContext, Series
from kernels.model import Model
from kernels.sums.tally import THROUGHPUT, WAIT


class _Share(Measure):
    is_share = True

    @property
    def headings(self) -> Sequence[str]:
        return (self.name,)

    @property
    def reads(self) -> set[str]:
        return {Loss.name}

    @property
    def controlled_keys(self) -> Sequence[str]:
        return self.keys


@dataclass(frozen=True)
class Loss(_Share):
    name = "loss"
    title = "share of arrivals that find the system full"

    def known(self, model: Model) -> Known | None:
        return None if model.capacity < math.inf else Known(0.0)

    def observe(self, context: MeasureContext) -> list[Series]:
        assert context.fates
        return [context.mean_of(context.fates.lost)]


@dataclass(frozen=True)
class Abandonment(_Share):
    name = "abandon"
    title = "share of arrivals that abandon"

    @property
    def headings(self) -> Sequence[str]:
        return ("abandonment",)

    @property
    def reads(self) -> set[str]:
        return {WAIT}

    def known(self, model: Model) -> Known | None:
        return None if model.traffic.patience else Known(0.0)

    def observe(self, context: MeasureContext) -> list[Series]:
        assert context.fates
        return [context.mean_of(context.fates.abandoned)]


@dataclass(frozen=True)
class Throughput(_Share):
    name = THROUGHPUT
    title = "served customers for each unit of time"
    is_rate = True

    @classmethod
    def estimate_name(cls) -> str:
        return cls.name

    def known(self, model: Model) -> Known | None:
        return None if model.is_lossy else Known(1.0)

    def opposite(self, model: Model) -> str:
        return "loss" if model.capacity < math.inf else "abandonment"

    def observe(self, context: MeasureContext) -> list[Series]:
        assert context.served
        return [Series.of(context.served.totals)]
