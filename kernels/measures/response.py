"""The response time: the wait plus the customer's own service time."""

from dataclasses import dataclass

from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, fma, load, pointer, store
from kernels.measures.base import Quantity
from kernels.measures.context import MeasureContext
from kernels.measures.wait import Wait
from kernels.model.features import ONE_STATION
from kernels.model.system import Model
from kernels.sources.base import Customers
from kernels.stations.base import Outcome
from kernels.sums.columns import Column


@dataclass(eq=False)
class _Responses(State):
    customers: Customers
    outcome: Outcome
    column: Column


def _add_services(responses: _Responses, first: int) -> None:
    waits, services = responses.outcome.waits.column, pointer(responses.customers.services, 0)
    scale = load(responses.outcome.service_scales, first)
    for i in range(BLOCK):
        response = fma(services[i], scale, load(waits.values, i * LANES))
        store(responses.column.values, i * LANES, response)


@dataclass(frozen=True)
class Response(Quantity):
    name = "response"
    title, noun, symbol = "mean response time", "response time", "R"
    is_time = of_served = counts_service = follows_wait = True

    def step(self, model: Model) -> float:
        return model.wait_step or model.service_step

    def bounds(self, model: Model, number: int = 0) -> tuple[float, float]:
        if not model.is_within(ONE_STATION):
            return super().bounds(model)
        shortest, longest = (time * model.service_scale for time in model.traffic.service.support)
        return shortest, longest + Wait().bounds(model)[1]

    def column(self, context: MeasureContext) -> Column:
        if context.fates:
            return Column.of(
                context.sum_of(context.outcome.waits.column.values, context.fates.services)
            )
        responses = _Responses(context.customers, context.outcome, Column.empty())
        context.parts.append(Part.of(_add_services, responses))
        return responses.column
