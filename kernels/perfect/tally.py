"""Perfect draws as a tally. They pass through the same measures as a path's customers do."""

from collections.abc import Sequence

import numpy as np

from kernels.jit.compiler import entry
from kernels.jit.simd import BLOCK, LANES, pointer
from kernels.laws.base import Floats
from kernels.measures.base import Measure
from kernels.measures.context import MeasureContext
from kernels.model.system import Model
from kernels.perfect.simulate import Draws
from kernels.perfect.workspace import UNFINISHED
from kernels.sources.base import ANY_STREAM, Customers
from kernels.stations.base import Outcome
from kernels.sums.columns import Column
from kernels.sums.cycles import SUMS, CycleSums, add_cycles
from kernels.sums.histogram import Histogram
from kernels.sums.tally import CUT_SHORT, INPUT_REGENERATIONS, Tally, squares_of, zeros_of


def tally_draws(draws: Draws, model: Model, measures: Sequence[Measure]) -> Tally:
    finished = draws.queues != UNFINISHED
    customers, found = Customers.empty(), Column.empty()
    # Poisson classes all see the same queue.
    customers.tags[:] = ANY_STREAM
    context = MeasureContext([model], customers, Outcome.of([model]), lambda parts: found)
    values = _measured(Draws._make(part[finished] for part in draws), context, found, measures)

    tally = Tally.empty()
    tally.totals.update({CUT_SHORT: float(np.sum(~finished)), INPUT_REGENERATIONS: 0.0})
    for key, with_room in values.items():
        sums, own = np.zeros(SUMS), with_room[:-LANES]
        _add_draws(sums, with_room, np.ones(with_room.size))
        tally.series[key] = CycleSums(sums.tolist())
        if distribution := context.distributions.get(key):
            tally.totals[squares_of(key)] = float(np.sum(with_room**2))
            tally.histograms[key] = Histogram.of_values(
                own - distribution.slacks[0], distribution.is_time
            )
            if distribution.is_time:
                tally.totals[zeros_of(key)] = float(np.sum(own == 0))
    return tally


def _measured(
    draws: Draws, context: MeasureContext, found: Column, measures: Sequence[Measure]
) -> dict[str, Floats]:
    """Each draw's part of each series, with room for a pack behind them."""
    series, size = context.observe(measures), draws.waits.size
    values = {key: np.zeros(size + LANES) for key in series}
    for start in range(0, size, BLOCK):
        block, count = slice(start, min(start + BLOCK, size)), min(BLOCK, size - start)
        context.outcome.waits.column.values[:count, 0] = draws.waits[block]
        found.values[:count, 0] = draws.queues[block]
        context.customers.services[:count] = draws.services[block]
        for part in (*context.after_source, *context.parts):
            part()
        for key, own in values.items():
            if distribution := context.distributions.get(key):
                own[block] = distribution.column.values[:count, 0]
            else:
                own[block] = np.diff(series[key].totals[: count + 1, 0])
    return values


@entry
def _add_draws(sums: np.ndarray, values: np.ndarray, ones: np.ndarray) -> None:
    add_cycles(pointer(sums, 0), pointer(values, 0), pointer(ones, 0), len(ones) - LANES)
