"""What a search that has ended can say, and why it cannot say more."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from sweep.output.wording import amount, label
from sweep.search.readings import FAILS, MEETS, UNCLEAR, Probe
from sweep.search.trail import Trail

FOUND, RANGE, ALWAYS_MET = "found", "range", "always met"
NEVER_MET, UNDECIDED, UNFINISHED = "never met", "undecided", "unfinished"
# These have a value that is shown to meet the targets.
ANSWERED = (FOUND, RANGE, ALWAYS_MET)
_OPPOSED = "the targets pull opposite ways, and no value meets them all"


class Finding(NamedTuple):
    outcome: str
    notes: tuple[str, ...] = ()
    # The answer lies between these, both included.
    low: float = math.nan
    high: float = math.nan
    # Where its figures come from: the safe value, or without one the nearest to being safe
    shown: Probe | None = None
    failing: Probe | None = None
    helps: str = ""
    is_monotone: bool = True


def finding_of(trail: Trail) -> Finding:
    finding, turns = _verdict(trail), list(_turns(trail))
    return finding._replace(
        notes=(*finding.notes, *turns),
        helps="higher" if trail.sign > 0 else "lower",
        is_monotone=not turns,
    )


def _verdict(trail: Trail) -> Finding:
    safe, unsafe, question = trail.safe(), trail.unsafe(), trail.question
    hardest = min(0, trail.sign * (question.span.size - 1))
    if clash := trail.clash():
        note = f"{_OPPOSED}: {_at(trail, clash)} fails both {_failed(trail, clash)}"
        return Finding(NEVER_MET, (f"{note}; relax one of them",), shown=clash)
    if not safe and unsafe and trail.place(unsafe) == trail.last:
        nearest = min(trail.simulated[:: -trail.sign], key=trail.worst_ratio)
        note = f"no value meets {_failed(trail, nearest)}; the nearest is {_at(trail, nearest)}"
        return Finding(NEVER_MET, (f"{note}; {_cure_of_never(trail, nearest)}",), shown=nearest)
    # A continuous answer may lie just beside the value that fails.
    start = trail.place(unsafe) + (trail.width == 1) if unsafe else hardest
    ends = [question.span.value(trail.sign * start), trail.sign * math.inf]
    if not safe:
        shown = trail.meeting or min(trail.simulated, key=trail.worst_ratio)
        return Finding(UNDECIDED, _obstacles(trail), min(ends), max(ends), shown, unsafe)

    ends[1] = question.span.value(safe.number)
    is_settled = trail.place(safe) - trail.place(unsafe) <= trail.width if unsafe else False
    is_settled |= trail.place(safe) == hardest
    if unmet := [t for t in range(len(question.targets)) if not trail.proof(safe, t)]:
        if is_settled and any(safe.readings[target].verdict == FAILS for target in unmet):
            note = (
                f"{_OPPOSED}: {_at(trail, safe)} only just meets the others, and fails "
                f"{_failed(trail, safe)}; relax one of them"
            )
            return Finding(NEVER_MET, (note,), shown=safe, failing=unsafe)
        reasons = [_obstacle(trail, safe, target) for target in unmet]
        ends[1] = trail.sign * math.inf
        return Finding(UNDECIDED, tuple(reasons), min(ends), max(ends), safe, unsafe)

    outcome, notes = FOUND, list(_grounds(trail, safe))
    if not is_settled:
        outcome, notes = RANGE, [*_obstacles(trail), *notes]
    elif not unsafe and all(r.side != FAILS for p in trail.simulated for r in p.readings):
        outcome = ALWAYS_MET
        notes.insert(0, f"even {_at(trail, safe)} meets the targets; widen the range beyond it")
    elif not unsafe:
        notes.insert(0, "this is the end of the range; a value beyond it may do too")
    return Finding(outcome, tuple(notes), min(ends), max(ends), safe, unsafe)


def _at(trail: Trail, probe: Probe) -> str:
    return f"{trail.question.axis}={label(trail.question.value(probe.number))}"


def _failed(trail: Trail, probe: Probe) -> str:
    pairs = zip(trail.question.targets, probe.readings, strict=True)
    return " and ".join(str(target) for target, reading in pairs if reading.side == FAILS)


def _cure_of_never(trail: Trail, nearest: Probe) -> str:
    if nearest.number in (0, trail.question.span.size - 1):
        return "widen the range beyond it, or relax the target"
    if nearest.number in (trail.stretch[0], trail.stretch[-1]):
        return "the values beyond it cannot run, so relax the target or change another axis"
    return "relax the target, or change another axis"


def _obstacles(trail: Trail) -> tuple[str, ...]:
    """Why the values nearest to the answer have no verdict."""
    low = trail.place(trail.failing) if trail.failing else -math.inf
    high = trail.place(trail.meeting) if trail.meeting else math.inf
    near = [probe for probe in trail.simulated if low <= trail.place(probe) <= high]
    notes = []
    for target in trail.aligned:
        undecided = [
            probe
            for probe in near
            if not (trail.surely_fails(probe) or trail.proof(probe, target))
            and probe.readings[target].side in (trail.side(probe), UNCLEAR)
        ]
        if undecided:
            longest = max(undecided, key=lambda probe: probe.customers)
            notes.append(_obstacle(trail, longest, target))
    return tuple(notes)


def _obstacle(trail: Trail, probe: Probe, target: int) -> str:
    reading, where = probe.readings[target], _at(trail, probe)
    wanted, run = trail.question.targets[target], f"a run of {amount(probe.customers)}"
    if reading.verdict == FAILS:
        return f"{where} fails {wanted}, which pulls the other way; raise `customers` or relax it"
    if reading.is_trusted:
        cure = "raise `customers`" + " or the tolerance" * (trail.width > 1)
        return f"at {where}, {wanted} is too close to call in {run}; {cure}"
    if reading.ratio == 0:
        harder = trail.harder(probe, target)
        is_always = all(other.readings[target].side == MEETS for other in harder)
        cure = "widen the range to where the target binds, or leave the target out"
        return (
            f"{'every value' if is_always else where} seems to meet {wanted}, but "
            f"{wanted.measure} was not seen at {where}, and so has no trusted interval; "
            f"{cure if is_always else 'raise `customers`'}"
        )
    seems = {MEETS: "seems to meet", FAILS: "seems to fail", UNCLEAR: "is close to"}[reading.side]
    return f"{where} {seems} {wanted}, but cannot be trusted: {reading.doubt}"


def _grounds(trail: Trail, safe: Probe) -> Iterator[str]:
    """Where a verdict rests on something else than the figure that is shown."""
    for number, target in enumerate(trail.question.targets):
        proof = trail.proof(safe, number)
        if proof and proof.number != safe.number:
            yield f"{target} is shown at {_at(trail, proof)}, where it is harder to meet"
        elif safe.readings[number].is_banded:
            yield f"{target} is shown by the trusted band around the whole distribution"
        sides = {probe.readings[number].side for probe in trail.simulated}
        if number not in trail.aligned and FAILS in sides:
            yield f"{target} pulls the other way; name it first to find the other end"


def _turns(trail: Trail) -> Iterator[str]:
    """The measures that rise and fall, beyond their intervals."""
    for number, target in enumerate(trail.question.targets):
        pairs = [(probe, probe.readings[number]) for probe in trail.simulated]
        trusted = [pair for pair in pairs if pair[1].is_trusted]
        turns = []
        for k, (probe, middle) in enumerate(trusted):
            wings = [[reading for _, reading in wing] for wing in (trusted[:k], trusted[k + 1 :])]
            if all(any(other.high < middle.low for other in wing) for wing in wings):
                turns.append((-middle.ratio, "is not", "higher", _at(trail, probe)))
            if all(any(other.low > middle.high for other in wing) for wing in wings):
                turns.append((middle.ratio, "is not", "lower", _at(trail, probe)))
        clear = [pair for pair in pairs if pair[1].side]
        runs = [next(run) for _, run in itertools.groupby(clear, lambda pair: pair[1].side)]
        if len(runs) > 2 and not turns:
            probe, middle = runs[1]
            kind = "lower" if middle.side == MEETS else "higher"
            turns.append((0.0, "does not seem", kind, _at(trail, probe)))
        if turns:
            _, verb, kind, where = min(turns)
            yield (
                f"{target.measure} {verb} monotone: it is {kind} at {where} than on both sides, so "
                "values that were not tried may differ; solve on each side of it"
            )
