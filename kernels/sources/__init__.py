"""Sources make blocks of customers. `base.py` has the contract."""

from collections.abc import Sequence

from kernels.jit.parts import Part, in_turn
from kernels.model.shard import Shard
from kernels.model.traffic import Traffic
from kernels.sources.base import Customers, Source, Split, Start
from kernels.sources.days import with_days_marked
from kernels.sources.horizon import horizon_source
from kernels.sources.palm import palm_source
from kernels.sources.replay import PASSES, replay_source
from kernels.sources.services import Marks
from kernels.sources.superposed import superposed_source
from kernels.streams.periodic import Periodic


def cycle_starts(traffic: Traffic) -> Split:
    """The scheme that marks the first arrival of each cycle of the clock, or else every arrival."""
    if traffic.clock.is_terminating:
        return PASSES
    if traffic.keeps_time:
        return Split()
    periods = {j: law.period for j, law in traffic.streams.items() if isinstance(law, Periodic)}
    return Split(max(periods, key=periods.__getitem__, default=None))


def build_sources(
    traffics: Sequence[Traffic],
    splits: Sequence[Split],
    shard: Shard,
    start: Start,
    looks_ahead: bool,
) -> tuple[list[Customers], Part]:
    """Each traffic's customers, and one part that refills them all. They share their arrivals,
    and a replay its services too. Only with `looks_ahead` need it fill in `next_gaps`.
    """
    first = traffics[0]
    if first.logs:
        arrivals = replay_source(first, shard)
    elif first.clock.is_terminating:
        arrivals = horizon_source(first, shard)
    elif first.palm:
        arrivals = palm_source(first, splits, shard)
    else:
        arrivals = superposed_source(first, splits, shard, start, looks_ahead)
    if first.keeps_time and not first.clock.is_terminating:
        arrivals = with_days_marked(arrivals, first.clock.cycle)
    marks = Marks(arrivals.customers, shard)
    customers = [marks.of(traffic, has_services=bool(first.logs)) for traffic in traffics]
    return customers, in_turn([arrivals.refill, *marks.parts])


def build_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, start: Start, looks_ahead: bool
) -> Source:
    (customers,), refill = build_sources([traffic], splits, shard, start, looks_ahead)
    return Source(customers, refill)
