"""The number in the system that an arrival finds, without itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kernels.measures.base import Quantity
from kernels.measures.context import MeasureContext
from kernels.model.features import ONE_STATION
from kernels.model.system import Model
from kernels.sums.columns import Column


@dataclass(frozen=True)
class Queue(Quantity):
    name = "queue"
    title, noun, symbol = "mean number in the system at an arrival", "number in the system", "Q"
    counts_service = True

    @property
    def headings(self) -> Sequence[str]:
        return ("number found on arrival",)

    def bounds(self, model: Model, number: int = 0) -> tuple[float, float]:
        return 0.0, model.capacity if model.is_within(ONE_STATION) else math.inf

    def column(self, context: MeasureContext) -> Column:
        return context.found(context.parts)
