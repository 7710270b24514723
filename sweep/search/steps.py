"""The two things that a search can do: run a value for longer, or try a new one."""

import itertools

from sweep.plan.shards import multiple_at
from sweep.search.readings import Probe

# The look that each value is to reach, by its index
Moves = dict[int, int]

# How much a run may grow in a round. A forecast from a small distance to the limit is rough.
_GROWTH, _GROWTH_TO_CLEAR = 10, 5


def longer(probe: Probe, factor: float) -> Moves:
    wanted = multiple_at(probe.look) * min(factor, _GROWTH)
    later = itertools.count(probe.look + 1)
    return {probe.number: next(look for look in later if multiple_at(look) >= wanted)}


def clearer(probe: Probe, factor: float) -> Moves:
    """Towards the run that would tell its side. It stops short, as less may do."""
    return longer(probe, min(factor / 2, _GROWTH_TO_CLEAR))


def between(one: Probe, other: Probe, widest: float = 1) -> Moves:
    is_wide = abs(one.number - other.number) > max(widest, 1)
    return {(one.number + other.number) // 2: 0} if is_wide else {}


def joined(wanted: list[Moves]) -> Moves:
    """The later look wins."""
    return dict(sorted(move for moves in wanted for move in moves.items()))
