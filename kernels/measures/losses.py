"""The shares of all arrivals that are lost, that abandon, and that are served."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kernels.measures.averages import LOSSLESS
from kernels.measures.base import Known, Measure
from kernels.measures.context import MeasureContext, Series
from kernels.model.features import (
    BY,
    CAPACITY,
    ENDLESS_TRAFFIC,
    ONE_STATION,
    PATIENCE,
    SIMPLE_STATION,
    SRPT,
)
from kernels.model.system import Model
from kernels.sums.columns import EVERYONE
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
        return Known(0.0) if model.is_within(ONE_STATION - {CAPACITY}) else None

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
        return Known(0.0) if model.is_within(ONE_STATION - {PATIENCE}) else None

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
        return Known(1.0) if model.is_within(LOSSLESS) else None

    def bounds(self, model: Model, number: int = 0) -> tuple[float, float]:
        if not model.is_within(ENDLESS_TRAFFIC | SIMPLE_STATION | {BY}):
            return super().bounds(model)
        # With patience, `srpt` picks the short services.
        is_picky = {SRPT, PATIENCE} <= model.features
        least = min(law.support[0] if is_picky else law.mean for law in model.traffic.services)
        return 0.0, 1 / max(model.mean_gap, least * model.service_scale / model.servers)

    def opposite(self, model: Model) -> str:
        return "loss" if model.capacity < math.inf else "abandonment"

    def observe(self, context: MeasureContext) -> list[Series]:
        return [context.rate_of(Series.of((context.served or EVERYONE).totals))]
