"""What each job has got and still needs.

Shards are merged strictly in order, and `precision` is judged after each one, so neither the
order in which they finish nor any that ran in vain can affect a result.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from analysis.estimation.conclusion import conclude, prospect
from kernels.methods.base import Job
from kernels.model import Shard
from sweep.run.tasks import Part, Task
from sweep.store.ledger import Piece
from sweep.store.packing import pack, unpack
from sweep.store.results import Results

_LONGEST_TASK, _SHORTEST_TASK = 1.0, 0.02
_SECONDS_FOR_EACH_TALLY = 2e-4


def seconds_for_each_customer(jobs: Sequence[Job]) -> float:
    """A rough figure for jobs on one path. It only sizes tasks and forecasts."""
    costs = {job.model.load: job.method.cost(job.model) for job in jobs}
    path = next(iter(costs.values()))[0]
    return 1e-9 * (path + sum(own for _, own in costs.values()) + 0.3 * (len(jobs) - len(costs)))


class Backlog:
    def __init__(self, results: Results, stored: Iterable[Piece]) -> None:
        self.results, self.plan = results, results.plan
        jobs = self.plan.jobs
        # For each job: its merged shards from 0 to a cut, and later shards by their span.
        self._merged: list[Piece | None] = [None] * len(jobs)
        self._ahead: dict[int, dict[tuple[int, int], Piece]] = {}
        # How far it is expected to run. Without `precision` that is known.
        ladders, precision = map(self.plan.ladder, jobs), self.plan.study.precision
        self._targets = np.array([rungs.first if precision else rungs.total for rungs in ladders])
        self._suspects: set[bytes] = set()
        # Results of jobs that the study no longer has, such as under a lower `draw_limit`
        self._foreign: list[Piece] = []
        self.customers_simulated = 0
        self.seconds_simulated = 0.0

        self._costs = np.zeros(len(jobs))
        for group in self.plan.groups:
            self._costs[group] = seconds_for_each_customer([jobs[n] for n in group]) / len(group)
        self._covered = np.zeros(len(jobs))
        self.add(stored)
        self.customers_simulated, self.seconds_simulated = 0, 0.0

    def add(self, pieces: Iterable[Piece]) -> None:
        touched = set()
        for piece in pieces:
            number = self.plan.job_numbers.get(piece.key)
            if number is None:
                self._foreign.append(piece)
                continue
            self.customers_simulated += piece.end - piece.start
            self.seconds_simulated += (piece.end - piece.start) * self._costs[number]
            if self.results.is_pending(number) and piece.start == 0 and piece.whole:
                if piece.end > self._position(number):
                    self._merged[number] = piece
            else:
                self._ahead.setdefault(number, {})[piece.start, piece.end] = piece
            touched.add(number)
        for number in touched:
            if self.results.is_pending(number):
                self._advance(number)

    def _position(self, number: int) -> int:
        merged = self._merged[number]
        return merged.end if merged else 0

    def _advance(self, number: int) -> None:
        """Merge the shards that are next in order, and finish the job if that is enough."""
        job, study = self.plan.jobs[number], self.plan.study
        ladder, ahead = self.plan.ladder(job), self._ahead.pop(number, {})
        piece = self._merged[number]
        tally = unpack(piece.tally) if piece else None
        while True:
            position = piece.end if piece else 0
            if piece and tally and (study.precision or position >= ladder.total):
                is_precise = False
                if study.precision:
                    is_precise, factor = prospect(job, tally, study)
                    self._targets[number] = int(min(position * factor + 1, ladder.total))
                if is_precise or position >= ladder.total:
                    values = conclude(job, tally, study, is_precise)
                    self.results.record(number, values, piece.tally)
                    break
            span = position, min(ladder.next_cut(position), ladder.total)
            following = ahead.get(span)
            if following is None:
                break
            later = unpack(following.tally)
            tally = tally.merged(later) if tally else later
            piece = following._replace(start=0, tally=pack(tally)) if piece else following
            if piece.whole:
                self._merged[number] = piece
        position = self._position(number)
        if kept := {span: piece for span, piece in ahead.items() if span[0] >= position}:
            self._ahead[number] = kept
        self._covered[number] = position + sum(end - start for start, end in kept)

    def everything(self) -> Iterator[Piece]:
        """All that the ledger must keep."""
        yield from filter(None, self._merged)
        for pieces in self._ahead.values():
            yield from pieces.values()
        yield from self._foreign

    def seconds_left(self) -> float:
        """On one core, by the rough costs."""
        missing = np.maximum(self._targets - self._covered, 0) * self.results.pending
        return float(np.sum(missing * self._costs))

    def seconds_covered(self) -> float:
        return float(np.sum(self._covered * self._costs))

    def suspect(self, keys: Iterable[bytes]) -> None:
        self._suspects.update(keys)

    def acquit(self, keys: Iterable[bytes]) -> None:
        self._suspects.difference_update(keys)

    def tasks(self, threads: int) -> Iterator[Task]:
        """The next round of work. It is made lazily, and so leaves out what has ended meanwhile."""
        budget = min(max(self.seconds_left() / (8 * threads), _SHORTEST_TASK), _LONGEST_TASK)
        parts: list[Part] = []
        seconds = 0.0
        for part in itertools.chain.from_iterable(map(self._parts, self.plan.groups)):
            cost = part.shard.quota * seconds_for_each_customer(part.jobs)
            cost += len(part.jobs) * _SECONDS_FOR_EACH_TALLY
            if parts and seconds + cost > 1.5 * budget:
                yield self._task(parts)
                parts, seconds = [], 0.0
            parts.append(part)
            seconds += cost
        if parts:
            yield self._task(parts)

    def _task(self, parts: list[Part]) -> Task:
        task = Task(tuple(parts))
        return task._replace(isolated=bool(self._suspects and self._suspects & task.keys))

    def _parts(self, group: list[int]) -> Iterator[Part]:
        jobs, seed = self.plan.jobs, self.plan.study.seed
        ladder = self.plan.ladder(jobs[group[0]])
        reach = {
            number: int(self._targets[number])
            for number in group
            if self.results.is_pending(number)
        }
        if not reach:
            return
        if self.plan.study.precision:
            # An early forecast is rough, so a round goes only so far.
            reach = {
                n: min(end, max(30 * self._position(n), ladder.first)) for n, end in reach.items()
            }
        for start, end in ladder.spans(min(map(self._position, reach)), max(reach.values())):
            needing = tuple(
                jobs[number]
                for number, target in reach.items()
                if self._position(number) <= start < target
                and self.results.is_pending(number)
                and (start, end) not in self._ahead.get(number, ())
            )
            if needing:
                shard = Shard(seed, needing[0].replicate, start, end - start)
                yield Part(needing, shard, whole=end == ladder.next_cut(start))
