"""What each period was offered, and whether its intervals can be trusted."""

import math
from collections.abc import Sequence

import numpy as np

from analysis.estimation.certainty import is_certain
from analysis.estimation.doubts import Doubt, JudgedRun
from analysis.estimation.interval import Estimate
from kernels.laws.base import Floats
from kernels.measures.periods import ARRIVALS, ByPeriod, key_in_period
from kernels.model.system import Model
from kernels.streams.mmpp import Mmpp
from kernels.streams.periodic import Periodic
from kernels.sums.tally import Tally

# The run judges its periods by itself, which favours the calm runs. Below these relative errors
# the coverage study's family "days" shows no sign of that.
_MEAN_ERROR, _SHARE_ERROR = 0.06, 0.08
# No run is made longer for a period whose figure is below this share of the largest.
_MINOR = 0.1
# It has no figure, and needs no warning.
_NO_ARRIVALS = Doubt("", 0.0)


def servers_in_periods(model: Model) -> Floats:
    edges, shifts = model.clock.period_edges, model.station.shifts
    return shifts.means_between(edges) if shifts else np.full(edges.size - 1, float(model.servers))


def expected_arrivals(model: Model) -> Floats | None:
    """In each period. None where it depends on how the streams begin."""
    clock, total = model.clock, np.zeros(model.clock.period_count)
    for law in model.traffic.arrivals:
        if clock.is_of_log or (
            clock.is_terminating and not (law.is_exponential or isinstance(law, Periodic | Mmpp))
        ):
            return None
        if isinstance(law, Periodic):
            total += clock.by * law.rates.means_between(clock.period_edges)
        else:
            total += clock.by / law.mean
    total[0] += model.traffic.timetable.backlog
    return total


def arrivals_in_periods(model: Model, tally: Tally) -> Floats:
    if (expected := expected_arrivals(model)) is not None:
        return expected
    keys = (key_in_period(ARRIVALS, period) for period in range(model.clock.period_count))
    return np.round([tally.series[key].ratio * model.clock.by / model.unit for key in keys], 9)


def of_periods(
    run: JudgedRun, measure: ByPeriod, found: Sequence[Estimate], of_day: list[list[Doubt]]
) -> list[list[Doubt]]:
    """The doubts about each series. A period shares those about the whole day."""
    size, is_share = len(of_day), measure.is_share
    limit, is_known = _SHARE_ERROR if is_share else _MEAN_ERROR, measure.known(run.model)
    peaks = np.nan_to_num([own.mean for own in found]).reshape(-1, size).max(axis=0)
    doubts, longest, has_unseen = [], 0.0, False
    for number, own in enumerate(found):
        doubts.append(list(of_day[number % size]))
        if math.isnan(own.mean):
            doubts[-1] = [_NO_ARRIVALS]
        elif not (is_known or is_certain(run.job, run.tally, measure, number)):
            extent = min(own.mean, 1 - own.mean) if is_share else own.mean
            error = own.standard_error / extent if extent > 0 else math.nan
            if not 0 < error <= limit:
                needed = 1.5 * run.customers * (error / limit) ** 2 if error > 0 else 0.0
                is_minor = not needed or own.mean < _MINOR * peaks[number % size]
                doubts[-1].append(Doubt("", None if is_minor else needed))
                longest, has_unseen = max(longest, needed), has_unseen or not needed
    # One warning speaks for all periods.
    if longest or has_unseen:
        subject = measure.kind.title if size > 1 else measure.headings[0]
        problem = f"some periods saw too little for an interval of {subject}"
        text = run.needing(problem, longest).text if longest else problem
        last = next(own for own in doubts if own and own != [_NO_ARRIVALS] and not own[-1].text)
        last[-1] = last[-1]._replace(text=text)
    return doubts
