"""One FIFO server: Lindley's recursion."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.parts import Part, State
from kernels.jit.simd import WORDS, fma, load, pointer, splat, store
from kernels.model.system import Model
from kernels.sources.base import Customers
from kernels.stations.base import Engine, Outcome, Setup
from kernels.stations.recording import Recorder, begin_block, end_block, end_word, note, work_left
from kernels.stations.waiting_line import count_found


@dataclass(eq=False)
class _Server(State):
    customers: Customers
    outcome: Outcome
    recorder: Recorder
    ties: np.ndarray | None
    # For each load, of the customer before the block
    last_waits: np.ndarray
    last_services: np.ndarray


def one_server(models: Sequence[Model], customers: Customers, setup: Setup) -> Engine:
    outcome = Outcome.of(models)
    lasts = np.zeros((2, outcome.gap_scales.size))
    server = _Server(customers, outcome, Recorder.of(outcome), outcome.ties, *lasts)
    found = functools.partial(count_found, customers, outcome, None)
    return Engine(outcome, Part.of(_serve, server), outcome.waits.column.values, found)


def _serve(server: _Server, first: int) -> None:
    """W ← max(W + S − τ, 0), with the service time S of the customer before."""
    outcome, recorder = server.outcome, server.recorder
    gaps, services = pointer(server.customers.gaps, 0), pointer(server.customers.services, 0)
    service_scale, gap_scale = load(outcome.service_scales, first), load(outcome.gap_scales, first)
    wait, service = load(server.last_waits, first), load(server.last_services, first)
    record = begin_block(recorder, first)
    for word in range(WORDS):
        for bit in range(64):
            i = 64 * word + bit
            change = fma(service, service_scale, gaps[i] * (0.0 - gap_scale))
            wait, service = work_left(wait + change, server.ties, first), splat(services[i])
            record = note(recorder, record, word, bit, wait, wait > 0.0)
        end_word(recorder, record, word)
    end_block(recorder, record, first)
    store(server.last_waits, first, wait)
    store(server.last_services, first, service)
