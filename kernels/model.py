"""What a simulation is asked: the queue, and which part of the run."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernels.laws.atoms import common_step, is_atomic, step_of
from kernels.laws.base import Law
from kernels.laws.mixture import mix
from kernels.laws.palm import Palm
from kernels.streams.base import Stream, one_gap
from kernels.streams.trace import Trace

# A load that is 1 on paper can come out a rounding error below it.
FULL_LOAD = 1 - 1e-14
DISCIPLINES = FIFO, LIFO, PRIORITY, PREEMPTIVE, PS, SRPT = (
    "fifo",
    "lifo",
    "priority",
    "preemptive",
    "ps",
    "srpt",
)


@dataclass(frozen=True)
class Traffic:
    """The laws as written."""

    arrivals: tuple[Law, ...]
    # One law, or one for each stream.
    services: tuple[Law, ...]
    # Replace the superposition by the renewal process with the same gaps.
    palm: bool = False
    # No law, one, or one for each stream. Loads do not scale them.
    patience: tuple[Law, ...] = ()

    def __hash__(self) -> int:
        # Many caches go by the traffic, and hashing a thousand laws for each would be slow.
        return hash(self.identity)

    @cached_property
    def gap(self) -> Palm:
        """The law of the time between two arrivals."""
        return Palm(self.arrivals)

    @cached_property
    def shares(self) -> list[float]:
        """Each stream's share of the customers."""
        return self.gap.weights

    @cached_property
    def service(self) -> Law:
        """The law of the service time of an arbitrary customer."""
        laws = list(map(one_gap, self.services))
        return laws[0] if len(laws) == 1 else mix(zip(self.shares, laws, strict=True))

    @property
    def class_services(self) -> tuple[Law, ...]:
        """One for each stream."""
        return self.services * (len(self.arrivals) // len(self.services))

    @cached_property
    def mean_gap(self) -> float:
        return self.gap.mean

    @cached_property
    def mean_service(self) -> float:
        return self.service.mean

    @cached_property
    def service_variability(self) -> float:
        return self.service.variability

    @cached_property
    def non_poisson(self) -> tuple[int, ...]:
        """The streams with a memory, counted from 0."""
        return tuple(j for j, law in enumerate(self.arrivals) if not law.is_exponential)

    @cached_property
    def heaviest_stream(self) -> float:
        """The least tail index among the streams."""
        return min(law.tail_index for law in self.arrivals)

    @cached_property
    def identity(self) -> str:
        sides = (";".join(law.identity for law in side) for side in (self.arrivals, self.services))
        patience = "".join(f"/patience:{law.identity}" for law in self.patience)
        return "/".join(sides) + "/palm" * self.palm + patience

    @cached_property
    def arrivals_identity(self) -> str:
        """Traffics for which this is equal share their arrivals."""
        return ";".join(law.identity for law in self.arrivals) + "/palm" * self.palm

    @cached_property
    def any_patience(self) -> Law:
        """That of an arbitrary customer, if the traffic has any."""
        laws = self.patience
        return laws[0] if len(laws) == 1 else mix(zip(self.shares, laws, strict=True))

    @property
    def is_renewal(self) -> bool:
        """Whether its gaps are independent, and simulated as one stream."""
        return self.palm or (len(self.arrivals) == 1 and not self.streams)

    @cached_property
    def streams(self) -> dict[int, Stream]:
        """Those that are not renewal streams, counted from 0."""
        return {j: law for j, law in enumerate(self.arrivals) if isinstance(law, Stream)}

    def marked_share(self, j: int) -> float:
        """The share of a stream's arrivals at which it starts afresh."""
        return self.streams[j].marked_share if j in self.streams else 1.0

    @cached_property
    def pass_length(self) -> float:
        """About how many customers a pass through its logs has, or 0 if it replays none."""
        logs = {j: law.values for j, law in self.streams.items() if isinstance(law, Trace)}
        span = max((float(values.sum()) for values in logs.values()), default=0.0)
        others = sum(span / law.mean for j, law in enumerate(self.arrivals) if j not in logs)
        return sum(values.size for values in logs.values()) + others

    @property
    def is_fixed(self) -> bool:
        """Whether it replays logs, and leaves nothing to chance."""
        known = (
            isinstance(law, Trace) or law.support[0] == law.support[1] for law in self.services
        )
        return all(isinstance(law, Trace) for law in self.arrivals) and all(known)

    @cached_property
    def atomic_laws(self) -> tuple[tuple[Law, ...], tuple[Law, ...]]:
        """Those of single gaps and of service times, whose atoms can make ties."""
        return tuple(map(one_gap, self.arrivals)), tuple(map(one_gap, self.services))

    @property
    def is_deterministic(self) -> bool:
        return all(law.support[0] == law.support[1] for law in (*self.arrivals, *self.services))

    @cached_property
    def gap_variability(self) -> float:
        """The variance of the number of arrivals in a long time, over its mean."""
        if self.palm and self.gap.tail_index > 2:
            # E[τ²] = 2·E[τ]·∫ the residual tail, by the trapezoid rule in log x.
            x = self.mean_gap * np.exp(np.arange(-12, 200, 0.25))
            residual = 0.25 * float(x @ self.gap.equilibrium_tail(x))
            return max(2 * residual / self.mean_gap - 1, 0.0)
        shares = zip(self.shares, self.arrivals, strict=True)
        return sum(weight * law.dispersion for weight, law in shares)


@dataclass(frozen=True)
class Model:
    """A queue. The scales multiply every gap and every service time."""

    traffic: Traffic
    servers: int = 1
    gap_scale: float = 1.0
    service_scale: float = 1.0
    # The most customers in the system, those in service included
    capacity: float = math.inf
    discipline: str = FIFO

    @property
    def is_lossy(self) -> bool:
        """Whether customers can leave unserved. It is then stable under any load."""
        return self.capacity < math.inf or bool(self.traffic.patience)

    @property
    def is_plain(self) -> bool:
        """Whether it serves everybody, in the order of arrival."""
        return self.discipline == FIFO and not self.is_lossy

    @property
    def is_damped(self) -> bool:
        """Whether a long service adds to the waits in proportion to its length, not its square."""
        return self.is_lossy or self.discipline in (PS, SRPT)

    @property
    def is_saturated(self) -> bool:
        """Such a model is only simulated if nobody ever waits, or as a replay."""
        return self.load >= FULL_LOAD and not self.is_lossy

    @property
    def without_load(self) -> tuple[Traffic, int, float, str]:
        """Models for which this is equal can share a station, in its lanes."""
        return self.traffic, self.servers, self.capacity, self.discipline

    @property
    def room(self) -> float:
        """The places in the waiting line."""
        return self.capacity - self.servers

    @property
    def mean_gap(self) -> float:
        return self.traffic.mean_gap * self.gap_scale

    @property
    def mean_service(self) -> float:
        return self.traffic.mean_service * self.service_scale

    @property
    def load(self) -> float:
        """ρ: the load that is offered to each server."""
        return self.mean_service / self.mean_gap / self.servers

    @property
    def offered(self) -> float:
        """The mean number of busy servers, if nobody is lost."""
        return self.mean_service / self.mean_gap

    @cached_property
    def service_step(self) -> float:
        """The largest time of which all atoms of the service time are multiples, or 0."""
        return step_of(self.traffic.atomic_laws[1]) * self.service_scale

    @cached_property
    def wait_step(self) -> float:
        """The same for those and the gaps' together. Arrivals can then tie with departures."""
        gaps = self.service_step and step_of(self.traffic.atomic_laws[0]) * self.gap_scale
        return gaps and common_step([gaps, self.service_step])

    @property
    def is_on_lattice(self) -> bool:
        """Whether every wait is a multiple of `wait_step`."""
        laws = itertools.chain(*self.traffic.atomic_laws)
        is_simple = len(self.traffic.arrivals) == 1 and self.discipline != PS
        return is_simple and all(map(is_atomic, laws)) and self.wait_step > 0

    @property
    def has_ties(self) -> bool:
        """Whether two events can fall on one instant, and rounding must not decide their order."""
        if self.is_plain:
            return self.wait_step > 0
        return self.service_step > 0 or step_of(self.traffic.patience) > 0

    @property
    def rounding(self) -> float:
        """In the model's unit: far above what rounding does to a time, and far below any step."""
        return 2.0**-32 * self.servers

    @property
    def relaxation(self) -> float:
        """Roughly how many customers a queue without losses needs to forget its state.

        From the heavy-traffic limit, so it is infinite when a law has no variance.
        """
        if self.load >= FULL_LOAD:
            return self.servers
        spread = self.traffic.service_variability
        random_walk = (self.traffic.gap_variability + spread) / 2 / (1 - self.load) ** 2
        return random_walk + self.servers * self.load * (1 + spread) / 2

    @property
    def wait_tail_index(self) -> float:
        """Moments of the wait exist below this order.

        A long wait needs a long service at every server beyond the offered load
        (Scheller-Wolf and Vesilo, Queueing Systems 54, 2006).
        """
        if self.is_damped:
            return self.traffic.service.tail_index
        spare = self.servers - math.floor(self.load * self.servers * (1 + 1e-12))
        return max(spare, 1) * (self.traffic.service.tail_index - 1)

    @property
    def never_waits(self) -> bool:
        """Whether even the longest service ends before its server can be needed again."""
        shortest_gap = self.traffic.gap.support[0] * self.gap_scale
        longest_service = self.traffic.service.support[1] * self.service_scale
        return longest_service <= self.servers * shortest_gap * (1 + 1e-14)

    @property
    def certain_zeros(self) -> set[str]:
        """What is 0 for every customer, in any run."""
        if self.never_waits:
            return {"wait", "late", "loss", *["queue"] * (self.servers == 1)}
        if self.room == 0:
            return {"wait"}
        return {"late"} if self.discipline == PS and not self.is_lossy else set()

    @property
    def octave(self) -> int:
        """Kernels count time in units of 2^octave, which is exact and keeps powers in range."""
        return math.frexp(self.mean_service / self.servers)[1]

    @property
    def unit(self) -> float:
        return math.ldexp(1.0, self.octave)


class Shard(NamedTuple):
    """An independent part of a point's run."""

    seed: int
    replicate: int
    # Customers or draws: the quotas of all earlier shards together, and this shard's own.
    start: int
    quota: int
