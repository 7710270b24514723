"""Measures for each period of the day, the horizon or the log. `path/periods.py` sums them up."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from kernels.measures.averages import InLine, InSystem
from kernels.measures.base import Asked, Known, Measure, Variable
from kernels.measures.context import MeasureContext, Series
from kernels.measures.losses import Abandonment, Loss
from kernels.measures.response import Response
from kernels.measures.tails import Tails
from kernels.measures.wait import Wait
from kernels.model.system import Model

PERIOD = "period"
# The first two are divided by the time, and the arrivals by the runs.
AVERAGES, ARRIVALS = (InSystem.name, InLine.name), "arrivals"


def key_in_period(key: str, period: int) -> str:
    return f"{PERIOD}_{key}.{period}"


def period_starts(by: float, periods: int) -> list[float]:
    """Rounded, so that `sel` finds 0.3."""
    return [float(f"{k * by:.13g}") for k in range(periods)]


@dataclass(frozen=True)
class ByPeriod(Measure):
    kind: ClassVar[type[Measure]]
    # The measure of the whole day that this one splits up
    whole: Measure
    by: float
    periods: int

    def __init_subclass__(cls) -> None:
        kind, is_average = cls.kind, cls.kind.name in AVERAGES
        cls.name, cls.dimensions = f"{PERIOD}_{kind.name}", (PERIOD, *kind.dimensions)
        cls.title = f"{kind.title}, {'in the period' if is_average else 'by period of arrival'}"
        cls.is_time, cls.is_share = kind.is_time and not is_average, kind.is_share
        cls.averages = getattr(kind, "averages", Wait.name)

    @classmethod
    def of(cls, asked: Asked) -> Self:
        return cls(cls.kind.of(asked), asked.by, asked.periods)

    @functools.cached_property
    def keys(self) -> Sequence[str]:
        keys = self.whole.keys
        return [key_in_period(key, period) for period in range(self.periods) for key in keys]

    @functools.cached_property
    def labels(self) -> Sequence[tuple[Any, ...]]:
        labels = self.whole.labels
        return [(start, *own) for start in period_starts(self.by, self.periods) for own in labels]

    @functools.cached_property
    def headings(self) -> Sequence[str]:
        return list(self.whole.headings) * self.periods

    @functools.cached_property
    def reads(self) -> set[str]:
        return self.whole.reads

    @property
    def controlled_keys(self) -> Sequence[str]:
        return ()

    def of_whole(self, number: int) -> int:
        """The series of the whole day that this one is a part of."""
        return number % (len(self.keys) // self.periods)

    def bounds(self, model: Model, number: int = 0) -> tuple[float, float]:
        return self.whole.bounds(model, self.of_whole(number))

    def known(self, model: Model) -> Known | None:
        return None if self.kind.name in AVERAGES else self.whole.known(model)

    def observe(self, context: MeasureContext) -> list[Series]:
        return []

    def coordinates(self) -> dict[str, tuple[Any, str, int]]:
        starts = period_starts(self.by, self.periods), "start of the period", 1
        return {PERIOD: starts} if self.kind is Wait else {}


class PeriodWaits(ByPeriod):
    kind = Wait

    @classmethod
    def _own_variables(cls) -> list[Variable]:
        return [
            Variable("period_arrivals", "mean number of arrivals in the period", (PERIOD,)),
            Variable("period_servers", "mean number of servers in the period", (PERIOD,)),
        ]


class PeriodResponses(ByPeriod):
    kind = Response


class PeriodTails(ByPeriod):
    kind = Tails


class PeriodLosses(ByPeriod):
    kind = Loss


class PeriodAbandonment(ByPeriod):
    kind = Abandonment


class PeriodInSystem(ByPeriod):
    kind = InSystem


class PeriodInLine(ByPeriod):
    kind = InLine
