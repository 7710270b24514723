"""The time until a customer is first in service, which is endless if it leaves unserved.

It has tails but no mean: P(late > t) is one minus the service level.
"""

from dataclasses import dataclass

from kernels.measures.base import Quantity
from kernels.measures.context import MeasureContext
from kernels.sums.columns import Column


@dataclass(frozen=True)
class Late(Quantity):
    name = symbol = "late"
    title = noun = "time until service begins"
    is_time = True

    def column(self, context: MeasureContext) -> Column:
        return Column.of(context.fates.delays) if context.fates else context.outcome.waits.column
