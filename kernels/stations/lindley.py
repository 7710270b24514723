"""One FIFO server: Lindley's recursion."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import WORDS, Pack, fma, load, maximum, pointer, splat, store
from kernels.model import Model
from kernels.sources.base import Customers
from kernels.stations.base import Outcome, Station
from kernels.stations.recording import begin_block, end_block, end_word, note
from kernels.stations.waiting_line import count_found


@dataclass(eq=False)
class _Server(State):
    customers: Customers
    outcome: Outcome
    # For each load, of the customer before the block
    last_waits: np.ndarray
    last_services: np.ndarray


def one_server(models: Sequence[Model], customers: Customers) -> Station:
    outcome = Outcome.of(models)
    server = _Server(customers, outcome, *np.zeros((2, outcome.gap_scales.size)))
    return Station(
        outcome, Part.of(_serve, server), functools.partial(count_found, customers, outcome, None)
    )


@inline
def _lindley_step(wait: Pack, service: Pack, gap: float, scales: tuple[Pack, Pack]) -> Pack:
    """W ← max(W + S − τ, 0), with the service time S of the customer before."""
    service_scale, negative_gap_scale = scales
    return maximum(wait + fma(service, service_scale, gap * negative_gap_scale), 0.0)


def _serve(server: _Server, first: int) -> None:
    outcome = server.outcome
    gaps, services = pointer(server.customers.gaps, 0), pointer(server.customers.services, 0)
    scales = load(outcome.service_scales, first), 0.0 - load(outcome.gap_scales, first)
    wait, service = load(server.last_waits, first), load(server.last_services, first)
    record = begin_block()
    for word in range(WORDS):
        for bit in range(64):
            i = 64 * word + bit
            wait, service = _lindley_step(wait, service, gaps[i], scales), splat(services[i])
            record = note(outcome, first, record, word, bit, wait, wait > 0.0)
        end_word(outcome, record, word)
    end_block(outcome, first, record)
    store(server.last_waits, first, wait)
    store(server.last_services, first, service)
