"""What a simulation is asked: the queue, what to measure in it, and which part of the run."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kernels.laws.base import Law
from kernels.laws.mixture import mix
from kernels.laws.palm import Palm


@dataclass(frozen=True)
class Traffic:
    """The laws as written. Models with equal traffic can share one random path."""

    arrivals: tuple[Law, ...]
    # One law, or one for each stream.
    services: tuple[Law, ...]
    # Replace the superposition by the renewal process with the same gaps.
    palm: bool = False

    @cached_property
    def gap(self) -> Palm:
        """The law of the time between two arrivals."""
        return Palm(self.arrivals)

    @cached_property
    def service(self) -> Law:
        """The law of the service time of an arbitrary customer."""
        if len(self.services) == 1:
            return self.services[0]
        return mix(zip(self.gap.weights, self.services, strict=True))

    @cached_property
    def mean_gap(self) -> float:
        return self.gap.mean

    @cached_property
    def mean_service(self) -> float:
        return self.service.mean

    @cached_property
    def non_poisson(self) -> tuple[int, ...]:
        """The streams with a memory, counted from 0."""
        return tuple(j for j, law in enumerate(self.arrivals) if not law.is_exponential)

    @property
    def is_renewal(self) -> bool:
        """Whether it is simulated as one stream."""
        return self.palm or len(self.arrivals) == 1

    @cached_property
    def gap_variability(self) -> float:
        """The variance of the number of arrivals in a long time, over its mean."""
        shares = zip(self.gap.weights, self.arrivals, strict=True)
        return sum(weight * law.variability for weight, law in shares)


@dataclass(frozen=True)
class Model:
    """A FIFO queue. The scales multiply every gap and every service time."""

    traffic: Traffic
    servers: int = 1
    gap_scale: float = 1.0
    service_scale: float = 1.0

    @property
    def mean_gap(self) -> float:
        return self.traffic.mean_gap * self.gap_scale

    @property
    def mean_service(self) -> float:
        return self.traffic.mean_service * self.service_scale

    @property
    def load(self) -> float:
        """ρ, for each server."""
        return self.mean_service / self.mean_gap / self.servers

    @property
    def octave(self) -> int:
        """Kernels count time in units of 2^octave, which is exact and keeps powers in range."""
        return math.frexp(self.mean_service / self.servers)[1]

    @property
    def unit(self) -> float:
        return math.ldexp(1.0, self.octave)


@dataclass(frozen=True)
class Outputs:
    """What to measure besides the wait. A tally holds its measures in this order:
    the wait, the queue size, each tail, each class.
    """

    queue: bool = False
    # (u, q) stands for P(W > u, Q > q); −1 leaves that side free.
    tails: tuple[tuple[float, float], ...] = ()
    # The number of customer classes whose waits are kept apart, or 0.
    classes: int = 0

    @property
    def first_tail(self) -> int:
        return 1 + self.queue

    @property
    def first_class(self) -> int:
        return self.first_tail + len(self.tails)

    @property
    def measures(self) -> int:
        return self.first_class + self.classes

    @property
    def counts_queue(self) -> bool:
        return self.queue or any(queue >= 0 for _, queue in self.tails)


class Shard(NamedTuple):
    """An independent part of a point's run."""

    seed: int
    replicate: int
    index: int
    # Customers or draws: this shard's share, and that of all shards before it.
    quota: int
    before: int = 0
