"""The contract of a source: each call of its part refills `Customers` with the next block.

A source makes the arrivals, and `services.py` adds their service times and patience.
Times are those of the laws as written. Loads scale them later, so all loads share one path.
"""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import ROW, WORDS, aligned_zeros, pointer

STREAM_BITS = 15
STREAM_MASK = (1 << STREAM_BITS) - 1
# A perfect draw stands for a customer of every stream.
ANY_STREAM = STREAM_MASK
# The gap before each run that begins empty. Any work is done in it, however the load scales it.
FOR_EVER = 1e150
MAX_SCHEMES = 63 - STREAM_BITS


class Split(NamedTuple):
    """A scheme: where the input regenerates."""

    # The stream whose arrivals count, from 0; None for any stream.
    anchor: int | None = None
    # (stream, δ, η) of each stream that must then be in its exponential phase.
    phases: tuple[tuple[int, float, float], ...] = ()


class Start(enum.Enum):
    """How the streams begin."""

    # Each as just after an arrival
    FRESH = enum.auto()
    # In their steady state: as seen at any time, or by an arrival
    AT_ANY_TIME = enum.auto()
    AT_AN_ARRIVAL = enum.auto()
    # As at any time, but with the clock at the start of a random one of its cycles
    AT_ANY_CYCLE = enum.auto()


@dataclass(eq=False)
class Customers(State):
    # The time since the arrival before
    gaps: np.ndarray
    services: np.ndarray
    # The low bits name the stream; read them with `stream_of`. The rest are the source's own.
    tags: np.ndarray
    # [scheme, word]: the set of arrivals at which the input regenerates
    regenerations: np.ndarray
    # The gap that begins at the arrival, in its own renewal stream, and each stream's first gap
    next_gaps: np.ndarray
    first_gaps: np.ndarray
    # How long the customer will wait for its service to begin
    patience: np.ndarray = field(default_factory=lambda: np.full(ROW, np.inf))
    # Only in runs that begin and end: the time since its run began
    times: np.ndarray = field(default_factory=lambda: np.zeros(ROW))
    # At the first customer of a run: 1, plus the runs before it that had no customer
    runs: np.ndarray = field(default_factory=lambda: np.ones(ROW))

    @classmethod
    def empty(cls, schemes: int = 1) -> "Customers":
        regenerations = np.zeros((schemes, WORDS), np.int64)
        gaps, services, next_gaps = aligned_zeros(3, ROW)
        tags = aligned_zeros(ROW, dtype=np.int64)
        return cls(gaps, services, tags, regenerations, next_gaps, np.zeros(1))


@inline
def stream_of(customers: Customers, i: int) -> int:
    return pointer(customers.tags, 0)[i] & STREAM_MASK


class Source(NamedTuple):
    customers: Customers
    refill: Part
