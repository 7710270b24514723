"""A served customer's time in the system, less its service time. The station sums it up itself."""

from dataclasses import dataclass

from kernels.measures.base import MeasureContext, Quantity, Series, Variable
from kernels.sums.columns import Column
from kernels.sums.tally import WAIT


@dataclass(frozen=True)
class Wait(Quantity):
    name = WAIT
    title, noun, symbol = "mean wait", "wait", "W"
    is_time = of_served = follows_wait = True

    def column(self, context: MeasureContext) -> Column:
        return context.outcome.waits.column

    def observe(self, context: MeasureContext) -> list[Series]:
        context.distributions[self.name] = context.outcome.waits
        return [context.mean_over_served(context.column(self).totals)]

    @classmethod
    def variables(cls) -> list[Variable]:
        reduced = {
            "plain_wait_mean": "mean wait without variance reduction",
            "plain_wait_halfwidth": "half-width of the interval without variance reduction",
            "wait_gain": "variance of the plain estimate over that of wait_mean",
        }
        return [
            *super().variables(),
            Variable("wait_zero", "P(W = 0)"),
            *(Variable(*pair, setting="variance_reduction") for pair in reduced.items()),
        ]
