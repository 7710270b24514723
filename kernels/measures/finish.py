"""With a horizon: the time at which the last customer leaves, or 0 in a run without any."""

from collections.abc import Sequence
from dataclasses import dataclass

from kernels.measures.base import Measure
from kernels.measures.context import MeasureContext, Series
from kernels.sums.tally import WAIT


@dataclass(frozen=True)
class Finish(Measure):
    name, title = "finish", "mean time at which the last customer leaves"
    is_time = counts_service = counts_unserved = True
    averages = WAIT

    @property
    def headings(self) -> Sequence[str]:
        return ("last departure",)

    @property
    def reads(self) -> set[str]:
        return {self.name}

    def observe(self, context: MeasureContext) -> list[Series]:
        return [context.until_last_departure(0.0)]
