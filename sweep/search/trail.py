"""The probes of one search, in order from the hard end of the range to the easy one."""

import itertools
from collections.abc import Iterable, Sequence

from sweep.search.question import Question
from sweep.search.readings import FAILS, MEETS, UNCLEAR, Probe


class Trail:
    """A value's place is its index, or minus that where lower values help."""

    def __init__(self, question: Question, stretch: range, probes: Iterable[Probe]) -> None:
        """`stretch` has the values that can run. There is one at least, and it has been tried."""
        self.question, self.stretch, self.width = question, stretch, question.span.width
        tried = sorted(probes, key=lambda probe: probe.number)
        self.simulated = [probe for probe in tried if not probe.refusal]
        targets = range(len(question.targets))
        # For each target, 1 if higher values help, and else -1
        usual = self._usual_sign(tried)
        self.signs = [self._sign(target, usual) for target in targets]
        self.sign = self.signs[min(targets, key=self._rank)]
        # The others pull the other way, and are only checked at the answer.
        self.aligned = [target for target in targets if self.signs[target] == self.sign]
        ends = [self.sign * stretch[0], self.sign * stretch[-1]]
        self.first, self.last = min(ends), max(ends)
        self.probes = [
            probe
            for probe in tried[:: self.sign]
            if self.first - 1 <= self.place(probe) <= self.last
        ]
        self.failing, self.meeting = self._bracket()

    def place(self, probe: Probe) -> int:
        return self.sign * probe.number

    def side(self, probe: Probe) -> int:
        return min(probe.readings[target].side for target in self.aligned)

    def surely_fails(self, probe: Probe) -> bool:
        return any(probe.readings[target].verdict == FAILS for target in self.aligned)

    def harder(self, probe: Probe, target: int) -> list[Probe]:
        """This probe and those beyond it on the side where the target is harder to meet."""
        sign = self.signs[target]
        return [p for p in self.simulated[::-sign] if sign * p.number <= sign * probe.number]

    def witnesses(self, probe: Probe, target: int) -> list[Probe]:
        """Those of them that seem to meet it. A trusted one speaks for the easier values too."""
        harder = self.harder(probe, target)
        return list(itertools.takewhile(lambda p: p.readings[target].side == MEETS, harder))

    def proof(self, probe: Probe, target: int) -> Probe | None:
        return next(
            (p for p in self.witnesses(probe, target) if p.readings[target].is_trusted), None
        )

    def from_meeting(self) -> list[Probe]:
        return self.probes[self.probes.index(self.meeting) :] if self.meeting else []

    def safe(self) -> Probe | None:
        """The hardest probe that is shown to meet the aligned targets."""
        proven = (p for p in self.from_meeting() if all(self.proof(p, t) for t in self.aligned))
        return next(proven, None)

    def unsafe(self) -> Probe | None:
        """The easiest probe before the bracket that is shown to fail one of them."""
        before = self.probes[: self.probes.index(self.failing) + 1] if self.failing else []
        return next(filter(self.surely_fails, reversed(before)), None)

    def worst_ratio(self, probe: Probe) -> float:
        return max(reading.ratio for reading in probe.readings)

    def _bracket(self) -> tuple[Probe | None, Probe | None]:
        """The probes on both sides of the answer, by all hints."""
        clear = [probe for probe in self.probes if self.side(probe) != UNCLEAR]
        for failing, meeting in reversed(list(itertools.pairwise(clear))):
            if self.side(failing) < self.side(meeting):
                return failing, meeting
        if clear and self.side(clear[0]) == MEETS:
            return None, clear[0]
        # If any value meets the targets, it is among the unclear ones.
        leading = list(itertools.takewhile(lambda p: self.side(p) == FAILS, self.probes))
        later = self.probes[len(leading) :]
        is_noise = later and self.side(later[-1]) == UNCLEAR
        return (clear[-1] if clear and is_noise else leading[-1] if leading else None), None

    def _usual_sign(self, tried: Sequence[Probe]) -> int:
        """Where the measures leave it open: away from instability, or what mostly helps."""
        for probe in tried:
            if probe.refusal.startswith("unstable"):
                return 1 if probe.number < self.stretch[0] else -1
        return -1 if self.question.axis == "rho" else 1

    def _sign(self, target: int, usual: int) -> int:
        readings = [probe.readings[target] for probe in self.simulated]
        for sides in ([r.verdict for r in readings], [r.side for r in readings]):
            turns = {b for a, b in itertools.pairwise(filter(None, sides)) if a != b}
            if turns:
                return turns.pop() if len(turns) == 1 else usual
        first, last = readings[0], readings[-1]
        if first.side != last.side:
            return 1 if first.side < last.side else -1
        return usual if first.ratio == last.ratio else 1 if first.ratio > last.ratio else -1

    def _rank(self, target: int) -> int:
        """The direction is that of a target that always fails, or else of the first that binds."""
        sides = {probe.readings[target].side for probe in self.simulated}
        return 0 if sides == {FAILS} else 2 if sides == {MEETS} else 1
