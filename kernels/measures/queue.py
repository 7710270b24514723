"""The number in the system that an arrival finds, without itself."""

from collections.abc import Sequence
from dataclasses import dataclass

from kernels.measures.base import MeasureContext, Quantity
from kernels.sums.columns import Column


@dataclass(frozen=True)
class Queue(Quantity):
    name = "queue"
    title, noun, symbol = "mean number in the system at an arrival", "number in the system", "Q"
    counts_service = True

    @property
    def headings(self) -> Sequence[str]:
        return ("number found on arrival",)

    def column(self, context: MeasureContext) -> Column:
        return context.found(context.parts)
