"""Independent runs, each with its backlog at the time 0 and with arrivals until the horizon.

A renewal stream begins each run as just after an arrival. Other streams run on, and the part of
their time that lies between two runs is left out.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import Part, State, call
from kernels.jit.random import fill_uniform
from kernels.jit.simd import BLOCK, ROW, pointer, scratch
from kernels.jit.slot_heap import Heap, add, key_at, remove, slot_at
from kernels.laws.base import Law
from kernels.laws.sampler import Sampler, draw
from kernels.model.shard import Shard
from kernels.model.traffic import Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import FOR_EVER, Customers, Source
from kernels.streams.base import Block, FirstGap, Stream
from kernels.streams.steps import SAME_MOMENT

_NOW = np.dtype([("time", np.float64), ("backlog", np.int64), ("runs", np.int64)])


@dataclass(eq=False)
class _Renewal(State):
    block: Block
    laws: Sampler
    random: np.ndarray


def _draw_gaps(stream: _Renewal, j: int) -> None:
    draw(stream.laws.table, j, pointer(stream.random, 0), pointer(stream.block.gaps, 0), BLOCK)
    # No run begins in the middle of a group.
    for i in range(BLOCK):
        stream.block.marks[i] = stream.block.gaps[i] > 0


@dataclass(eq=False)
class _Runs(State):
    customers: Customers
    horizon: float
    backlog: int
    # For each stream: its block and the part that refills it, the gaps used, the time of its next
    # arrival, and its own time from the start of one run to the next, or 0 to start it afresh
    blocks: tuple[Block, ...]
    refills: tuple[Part, ...]
    used: np.ndarray
    due: np.ndarray
    strides: np.ndarray
    # The streams by their next arrivals
    order: Heap
    # For the classes of the backlog: the share of each stream and all before it
    shares: np.ndarray
    random: np.ndarray
    # One element: the time of the last arrival, the backlog still to come, and the runs begun since
    now: np.ndarray


def horizon_source(traffic: Traffic, shard: Shard) -> Source:
    size, (_, _, horizon, backlog, _) = len(traffic.arrivals), traffic.timetable
    random, blocks = roles.stream_generators(shard, size)[:, roles.GAPS], []
    refills = []
    for law, own in zip(traffic.arrivals, random, strict=True):
        blocks.append(block := Block())
        if isinstance(law, Stream):
            first = FirstGap.RESIDUAL if law.stride(horizon) else FirstGap.WHOLE
            refills.append(law.part(block, own, first))
        else:
            refills.append(Part.of(_draw_gaps, _Renewal(block, samplers.of_gaps(traffic), own)))
    state = _Runs(
        Customers.empty(),
        horizon * (1 - SAME_MOMENT),
        backlog,
        tuple(blocks),
        tuple(refills),
        np.full(size, BLOCK),
        np.full(size, np.nan),
        np.array([_stride(law, horizon) for law in traffic.arrivals]),
        Heap.of(np.arange(size), horizon * SAME_MOMENT, is_indexed=False),
        np.append(np.cumsum(traffic.shares[:-1]), 1.0),
        roles.named_generator(shard, "backlog"),
        np.zeros(1, _NOW),
    )
    return Source(state.customers, Part.of(_refill, state))


def _stride(law: Law, horizon: float) -> float:
    return float(law.stride(horizon)) if isinstance(law, Stream) else 0.0


def _refill(runs: _Runs, _: int) -> None:
    customers, now, size, choices = runs.customers, runs.now[0], len(runs.due), scratch(ROW)
    customers.regenerations[:] = 0
    if runs.backlog and size > 1:
        fill_uniform(pointer(runs.random, 0), choices, BLOCK)
    for i in range(BLOCK):
        while not now["backlog"] and key_at(runs.order, 0) >= runs.horizon:
            _begin_run(runs)
            now["backlog"], now["runs"] = runs.backlog, now["runs"] + 1
        time, j = 0.0, 0
        if now["backlog"]:
            now["backlog"] -= 1
            while size > 1 and choices[i] > runs.shares[j]:
                j += 1
        else:
            j = slot_at(runs.order, 0)
            time, runs.due[j] = runs.due[j], runs.due[j] + _next_gap(runs, j)
            remove(runs.order, size - 1, j)
            add(runs.order, size - 1, runs.due[j], j)
        customers.gaps[i] = FOR_EVER if now["runs"] else max(time - now["time"], 0.0)
        customers.times[i], customers.tags[i], customers.runs[i] = time, j, now["runs"]
        customers.regenerations[0, i // 64] |= np.int64(now["runs"] > 0) << i % 64
        now["time"], now["runs"] = time, 0


@kernel
def _begin_run(runs: _Runs) -> None:
    for j in range(len(runs.due)):
        if runs.strides[j] and not np.isnan(runs.due[j]):
            runs.due[j] -= runs.strides[j]
            while runs.due[j] < 0:
                runs.due[j] += _next_gap(runs, j)
        else:
            runs.due[j] = _next_gap(runs, j)
            while not (runs.strides[j] or runs.blocks[j].marks[runs.used[j] - 1]):
                runs.due[j] = _next_gap(runs, j)
        add(runs.order, j, runs.due[j], j)


@inline
def _next_gap(runs: _Runs, j: int) -> float:
    if runs.used[j] == BLOCK:
        call(runs.refills[j], j)
        runs.used[j] = 0
    runs.used[j] += 1
    return float(runs.blocks[j].gaps[runs.used[j] - 1])
