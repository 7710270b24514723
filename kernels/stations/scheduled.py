"""Stations that no recursion describes. Their loop, in `events.py`, lists customers as they leave.

It needs the arrivals that come while they stay, so it reads ahead in a source of its own, which
all its loads share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from kernels.jit.parts import Part, State
from kernels.jit.simd import LANES
from kernels.model.system import Model
from kernels.stations.base import Areas, Engine, Fates, Outcome, Setup
from kernels.stations.events import fill_rows
from kernels.stations.lookahead import Lookahead
from kernels.stations.present import EventQueue
from kernels.stations.recording import record_fates
from kernels.sums.columns import Column, block_of_packs


@dataclass(eq=False)
class _Queues(State):
    outcome: Outcome
    each: tuple[EventQueue, ...]

    def make_room(self) -> None:
        for queue in self.each:
            queue.make_room()
        if areas := self.each[0].fates.areas:
            areas.make_room()


def scheduled(models: Sequence[Model], setup: Setup) -> Engine:
    keeps_time = models[0].traffic.keeps_time
    fates = Fates(
        arrivals=block_of_packs() if models[0].clock.is_terminating else None,
        periods=block_of_packs() if keeps_time else None,
        areas=Areas() if keeps_time else None,
    )
    outcome = Outcome.of(models, fates.served)
    lookahead = Lookahead.of(setup.another_source(), models[0].traffic)
    queues = (
        EventQueue.of(model, k, lookahead, outcome, fates, setup.shard)
        for k, model in enumerate(models)
    )
    serve, then = Part.of(_serve, _Queues(outcome, tuple(queues))), (record_fates(outcome, fates),)
    return Engine(outcome, serve, block_of_packs(), lambda _: Column.of(fates.found), fates, then)


def _serve(queues: _Queues, first: int) -> None:
    loads, is_paused = range(first, min(first + LANES, len(queues.each))), False
    for k in loads:
        is_paused |= not fill_rows(queues.each[k])
    queues.outcome.is_paused[0] = is_paused
    queues.outcome.needs_room[0] |= is_paused
    for k in loads:
        if not is_paused:
            now = queues.each[k].now[0]
            now["row"], now["logged"], now["first_row"] = 0, 0, -1
