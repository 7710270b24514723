"""What a search simulates next. It goes by the probes alone, and has no memory.

First it encloses the answer by all hints, trusted or not, which short runs give. Only then does
it run the two values beside the answer for as long as their trust takes.
"""

import itertools
import math

from sweep.plan.shards import multiple_at
from sweep.search.readings import FAILS, MEETS, UNCLEAR, Probe
from sweep.search.runnable import spread
from sweep.search.trail import Trail

# The look that each value is to reach, by its index
Moves = dict[int, int]

# Before it says that all values meet the targets, or none, it cuts the range into this many gaps.
_SURVEY_GAPS = 8
# How much a run may grow in a round. A forecast from a small distance to the limit is rough.
_GROWTH_TO_CLEAR, _GROWTH_TO_TRUST = 5, 10


def next_moves(trail: Trail) -> Moves:
    """There are none once the search has ended."""
    if trail.clash():
        return {}
    if clashes := list(trail.clashes()):
        return _longer(*min(clashes, key=lambda clash: clash[0].customers * clash[1]))
    return (
        _survey(trail)
        or _enclose(trail)
        or _confirm_failing(trail) | _confirm_meeting(trail)
        or _check_opposed(trail)
        or _sharpen(trail)
    )


def _longer(probe: Probe, factor: float) -> Moves:
    wanted = multiple_at(probe.look) * min(factor, _GROWTH_TO_TRUST)
    later = itertools.count(probe.look + 1)
    return {probe.number: next(look for look in later if multiple_at(look) >= wanted)}


def _between(one: Probe, other: Probe, widest: float = 1) -> Moves:
    is_wide = abs(one.number - other.number) > max(widest, 1)
    return {(one.number + other.number) // 2: 0} if is_wide else {}


def _survey(trail: Trail) -> Moves:
    """A measure that is not monotone may cross its limit between values on the same side."""
    probes = trail.simulated
    if trail.failing is trail.probes[-1]:
        side = FAILS
    elif trail.meeting is trail.probes[0]:
        side = MEETS
    else:
        return {}
    tried = {probe.number for probe in probes}
    if moves := {k: 0 for k in spread(trail.stretch, _SURVEY_GAPS) if k not in tried}:
        return moves
    nearest = max(probes[:: trail.sign * side], key=lambda probe: side * trail.worst_ratio(probe))
    k = probes.index(nearest)
    for neighbour in probes[max(k - 1, 0) : k + 2] if trail.worst_ratio(nearest) else ():
        moves |= _between(nearest, neighbour, trail.width)
    return moves


def _enclose(trail: Trail) -> Moves:
    """Halve the bracket until a value is unclear, and from then on narrow it from both ends.

    That value may lie right on the limit. Of two that are half the bracket apart, one does not.
    """
    failing, meeting = trail.failing, trail.meeting
    low = trail.place(failing) if failing else trail.first - 1
    high = trail.place(meeting) if meeting else trail.last + 1
    if failing and meeting and high - low <= trail.width:
        return {}
    inside = [probe for probe in trail.probes if low < trail.place(probe) < high]
    if not inside:
        return _between(failing, meeting) if failing and meeting else {}
    # Where a measure turns, those beyond the unclear ones fail again.
    while trail.side(inside[-1]) == FAILS:
        high = trail.place(inside.pop())
    inset = max(min((high - low) // 4, math.ceil((high - low - trail.width) / 2)), 1)
    moves: Moves = {}
    factors: dict[int, tuple[Probe, float]] = {}
    for end, inwards in ((low, 1), (high, -1)):
        # If the first can go no further, one nearer to the end may still narrow the range.
        for distance in (inset, max(inset // 2, 1)):
            goal = end + inwards * distance
            probe = min(inside, key=lambda probe: abs(trail.place(probe) - goal))
            if abs(trail.place(probe) - goal) > distance / 3:
                moves[trail.sign * goal] = 0
                break
            if (factor := _to_clear(trail, probe)) < math.inf:
                factors[probe.number] = probe, factor
                break
    return moves or _cheapest(list(factors.values()))


def _cheapest(candidates: list[tuple[Probe, float]]) -> Moves:
    """Each with the factor that would tell its side. One that seems hopeless may be unlucky."""
    costs = [probe.customers * min(factor, 30) for probe, factor in candidates]
    moves: Moves = {}
    for (probe, factor), cost in zip(candidates, costs, strict=True):
        if cost < 2 * min(costs):
            moves |= _longer(probe, min(factor / 2, _GROWTH_TO_CLEAR))
    return moves


def _to_clear(trail: Trail, probe: Probe) -> float:
    """One target is enough to fail, but all must be met."""
    if trail.side(probe) != UNCLEAR:
        return math.inf
    readings = (probe.readings[target] for target in trail.aligned)
    unclear = [r for r in readings if r.side == UNCLEAR and not r.is_spent]
    failing = [min(r.to_clear, 1e9) for r in unclear if r.ratio > 1]
    return min(failing, default=max((min(r.to_clear, 1e9) for r in unclear), default=math.inf))


def _confirm_failing(trail: Trail) -> Moves:
    """Where a value cannot come to be trusted, the next one outwards may."""
    before = trail.probes[: trail.probes.index(trail.failing) + 1] if trail.failing else []
    for probe in reversed(before):
        if trail.surely_fails(probe):
            break
        readings = (probe.readings[target] for target in trail.aligned)
        if factors := [r.to_trust for r in readings if r.side == FAILS and not r.is_spent]:
            return _longer(probe, min(factors))
    return {}


def _confirm_meeting(trail: Trail) -> Moves:
    for probe in trail.from_meeting():
        open_targets = [target for target in trail.aligned if not trail.proof(probe, target)]
        wanted = [_prove(trail, probe, target) for target in open_targets]
        if all(wanted):
            return _joined(wanted)
        # What is too rare to be trusted here is rarer still further out.
        stuck = [target for target, moves in zip(open_targets, wanted, strict=True) if not moves]
        if any(probe.readings[target].is_faint for target in stuck):
            break
    return {}


def _prove(trail: Trail, probe: Probe, target: int) -> Moves:
    """A measure that is too rare at this value is shown at a harder one, where it is less so."""
    own, run = probe.readings[target], trail.seeming_to_meet(probe, target)
    if not run:
        return {}
    if own.is_faint or own.is_spent:
        others = ((p, p.readings[target]) for p in trail.witnesses(probe, target) if p is not probe)
        if usable := [(p, r.to_trust) for p, r in others if not r.is_spent]:
            return _longer(*min(usable, key=lambda pair: pair[0].customers * pair[1]))
        beyond = trail.harder(probe, target)[len(run) :]
        if beyond and run[-1].readings[target].is_faint and (moves := _between(run[-1], beyond[0])):
            return moves
    return {} if own.is_spent else _longer(probe, own.to_trust)


def _check_opposed(trail: Trail) -> Moves:
    """The targets that pull the other way must still hold at the answer."""
    if not (safe := trail.safe()):
        return {}
    opposed = [(t, r) for t, r in enumerate(safe.readings) if t not in trail.aligned]
    if any(reading.verdict == FAILS for _, reading in opposed):
        return {}
    wanted = []
    for target, reading in opposed:
        if reading.side == MEETS and not trail.proof(safe, target):
            wanted.append(_prove(trail, safe, target))
        elif reading.side != MEETS and not reading.is_spent:
            to_clear = min(reading.to_clear / 2, _GROWTH_TO_CLEAR)
            wanted.append(_longer(safe, reading.to_trust if reading.side else to_clear))
    return _joined(wanted)


def _sharpen(trail: Trail) -> Moves:
    """The study's `precision` is for the figures at the answer."""
    safe = trail.safe()
    return _longer(safe, safe.to_precision) if safe and safe.to_precision else {}


def _joined(wanted: list[Moves]) -> Moves:
    """The later look wins."""
    return dict(sorted(move for moves in wanted for move in moves.items()))
