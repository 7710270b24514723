"""Passes through a log. Each starts empty at the log's first row, and ends with its last.

Other streams run beside the log. A logged customer's service time is that of its own row, if the
study gives one and the log tells it.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.jit.parts import Part, State, call, in_turn
from kernels.jit.simd import BLOCK, pointer
from kernels.laws.deterministic import Deterministic
from kernels.model.shard import Shard
from kernels.model.traffic import Traffic
from kernels.sources.base import FOR_EVER, Customers, Source, Split, Start, stream_of
from kernels.sources.services import Marks
from kernels.sources.superposed import superposed_source
from kernels.streams.trace import UNKNOWN, Trace, merged

# The input regenerates at the first row, since the logs are the first stream of the arrivals.
PASSES = Split(anchor=0)


class _Log(NamedTuple):
    # The logs as one stream, and then the other streams
    arrivals: Traffic
    # The number that each of those has in the study
    streams: np.ndarray
    # For each row: its stream, and its service time or `UNKNOWN`
    row_streams: np.ndarray
    row_services: np.ndarray


@functools.lru_cache(maxsize=8)
def _log_of(traffic: Traffic) -> _Log:
    traces, ranks = traffic.logs, traffic.row_order.values if traffic.row_order else None
    others = [j for j in range(len(traffic.arrivals)) if j not in traces]
    log, order = merged(list(traces.values()), ranks)
    streams, services = [], []
    for j, trace in traces.items():
        own, rows = traffic.class_services[j], trace.values.size
        streams.append(np.full(rows, j, np.int16))
        services.append(own.values[1:] if isinstance(own, Trace) else np.full(rows, UNKNOWN))
    beside = (
        traffic.streams[j].starting_at(traffic.clock.start) if j in traffic.streams else law
        for j, law in enumerate(traffic.arrivals)
        if j in others
    )
    arrivals = Traffic((log, *beside), (Deterministic(1.0),))
    rows_in_order = (np.concatenate(column)[order] for column in (streams, services))
    return _Log(arrivals, np.array([-1, *others]), *rows_in_order)


@dataclass(eq=False)
class _Replay(State):
    customers: Customers
    arrivals: Part
    draw_services: Part
    streams: np.ndarray
    row_streams: np.ndarray
    row_services: np.ndarray
    # One element: the next row. For each customer of the block: its row, or −1.
    row: np.ndarray
    rows: np.ndarray
    # One element: the time of the last arrival
    clock: np.ndarray


def replay_source(traffic: Traffic, shard: Shard) -> Source:
    log = _log_of(traffic)
    customers, arrivals = superposed_source(log.arrivals, [PASSES], shard, Start.AT_ANY_TIME, False)
    positions = np.zeros(1, np.int64), np.zeros(BLOCK, np.int64), np.zeros(1)
    marks = Marks(customers, shard)
    customers = dataclasses.replace(customers, services=marks.times(traffic.services, "services"))
    state = _Replay(customers, arrivals, in_turn(marks.parts), *log[1:], *positions)
    return Source(customers, Part.of(_refill, state))


def _refill(replay: _Replay, _: int) -> None:
    customers, rows, row = replay.customers, pointer(replay.rows, 0), replay.row[0]
    call(replay.arrivals, 0)
    for i in range(BLOCK):
        stream = stream_of(customers, i)
        customers.tags[i], rows[i] = replay.streams[stream], -1
        replay.clock[0] += customers.gaps[i]
        if stream == 0:
            customers.tags[i], rows[i] = replay.row_streams[row], row
            if row == 0:
                customers.gaps[i], replay.clock[0] = FOR_EVER, 0.0
            row = row + 1 if row + 1 < len(replay.row_streams) else 0
        customers.times[i] = replay.clock[0]
    replay.row[0] = row
    call(replay.draw_services, 0)
    for i in range(BLOCK):
        if rows[i] >= 0 and replay.row_services[rows[i]] != UNKNOWN:
            customers.services[i] = replay.row_services[rows[i]]
