"""Time averages of the number in the system and of the number waiting, by Little's law.

The arrival rate is known, which makes this sharper than an integral over time (Glynn and Whitt,
Operations Research 37, 1989). Without losses they follow from the mean wait, at no cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from kernels.measures.base import Known, Measure, MeasureContext, Series
from kernels.model import Model
from kernels.sums.tally import WAIT


@dataclass(frozen=True)
class InSystem(Measure):
    name = "system"
    title = "time average of the number in the system"
    is_time = is_rate = counts_service = counts_unserved = True
    averages = WAIT

    @property
    def headings(self) -> Sequence[str]:
        return ("time-mean in system",)

    def known(self, model: Model) -> Known | None:
        return None if model.is_lossy else Known(model.mean_service / model.unit, plus_wait=True)

    def observe(self, context: MeasureContext) -> list[Series]:
        assert context.fates
        return [context.mean_of(context.sum_of(context.fates.waited, context.fates.services))]


@dataclass(frozen=True)
class InLine(Measure):
    name = "line"
    title = "time average of the number waiting"
    is_time = is_rate = counts_unserved = True
    averages = WAIT

    @property
    def headings(self) -> Sequence[str]:
        return ("time-mean in line",)

    def known(self, model: Model) -> Known | None:
        return None if model.is_lossy else Known(0.0, plus_wait=True)

    def observe(self, context: MeasureContext) -> list[Series]:
        assert context.fates
        return [context.mean_of(context.fates.waited)]
