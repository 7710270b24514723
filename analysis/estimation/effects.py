"""What one long time does to a queue, by fluid and heavy-traffic approximations.

Time is counted in mean gaps, so a mean wait is also a mean number waiting.
"""

import functools
import math

import numpy as np
from scipy import special

from analysis.estimation.skewness import Events
from kernels.laws.base import Floats
from kernels.memory import SIZES, kinds_of_stream, occupancy_of, profile, relaxation
from kernels.model.system import Model
from kernels.model.traffic import Traffic
from kernels.occupancy import erlang_masses

MIDDLES = np.sqrt(SIZES[1:] * SIZES[:-1])
Laws = frozenset[object]
# These only keep the formulas finite at their edges. They are the least spare capacity and the
# least overload, in servers; the least variability of gaps and services; and the load beyond which
# a station with losses reacts no more strongly.
_LEAST_SLACK, _LEAST_OVERLOAD, _LEAST_SPREAD, _HEAVIEST_WITH_LOSSES = 0.05, 0.1, 0.025, 0.9


def _waiting(servers: int, offered: float) -> tuple[float, float]:
    """The chance of waiting and the mean wait in M/M/c."""
    slack = max(servers - offered, _LEAST_SLACK)
    free, full = erlang_masses(servers, offered, slack / servers)
    chance = max(full / (full + free), 1e-100)
    return chance, chance * offered / slack


class FluidQueue:
    """Its subclasses differ in what a long service does."""

    # The chance of waiting, and the mean wait
    chance: float
    wait: float

    def __init__(self, model: Model) -> None:
        self.model, self.service = model, profile(model.traffic.service)
        self.relaxation, self.durations = relaxation(model), MIDDLES * model.offered
        self.single = self.service.masses

    def on_mean(self, counts_service: bool) -> list[Events]:
        """On the total wait, or with `counts_service` the total time in the system."""
        raise NotImplementedError

    def on_share(self, share: float, wait: float) -> list[Events]:
        """On the number of customers who wait longer than this, or leave unserved."""
        raise NotImplementedError

    @property
    def variance(self) -> float:
        """Of the total wait, for each customer: 2 × its memory × its variance, roughly."""
        return 2 * self.relaxation.customers * self.wait**2 / self.chance


def silences(
    model: Model, level: float, own: float = 0.0, among: Laws | None = None
) -> list[Events]:
    """While a superposed stream is silent, the others' customers see less of `level`.

    The wait is about proportional to ρ / (1 − ρ), which gives the drop for a small share.
    """
    load = min(model.load, _HEAVIEST_WITH_LOSSES) if model.is_lossy else model.load
    return [
        Events(chances, others * (level * min(share * (1 + 1 / (1 - load)), 1) + own * share))
        for law, share, chances, others in _long_gaps(model.traffic)
        if among is None or law in among
    ]


@functools.lru_cache(maxsize=4096)
def _long_gaps(traffic: Traffic) -> list[tuple[object, float, Floats, Floats]]:
    """Each law that can fall silent and its share; each size's chance, and the others' arrivals."""
    return [
        (law, share, count * share * profile(law).masses, MIDDLES / share * (1 - share))
        for law, share, count in kinds_of_stream(traffic)
        if share < 1 and not profile(law).is_light
    ]


class Blocking(FluidQueue):
    """Everybody is served, and a line builds up behind a long service."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        servers, offered = model.servers, model.offered
        self.chance, _ = _waiting(servers, offered)
        spread = max(self.relaxation.spread, _LEAST_SPREAD)
        self.wait = spread * self.chance * offered / (servers - offered)
        # This many long services at once overload the other servers.
        self.spare = max(servers - math.floor(offered * (1 + 1e-12)), 1)
        self.growth = max(offered - (servers - self.spare), _LEAST_OVERLOAD) / offered
        self.stretch = 1 + self.growth / (servers / offered - 1)
        # The factor by which the wait grows while one server is held
        self.held = 0.0
        if self.spare > 1:
            self.held = _waiting(servers - 1, offered)[1] / _waiting(servers, offered)[1] - 1

    @property
    def overloads(self) -> Floats:
        others = self.model.offered * self.service.equilibrium_tail
        together = special.pdtrc(self.spare - 2, others) if self.spare > 1 else 1.0
        return -np.diff(self.service.tail * together)

    def on_mean(self, counts_service: bool) -> list[Events]:
        x = self.durations
        overload = x * x * (self.growth * self.stretch / 2)
        slope = counts_service + self.wait * (self.held if self.spare > 1 else self.stretch)
        if self.spare == 1:
            return [Events(self.single, overload + slope * x)]
        return [Events(self.overloads, overload), Events(self.single, slope * x)]

    def on_share(self, share: float, wait: float) -> list[Events]:
        affected = np.maximum(self.durations - wait / self.growth, 0) * self.stretch
        held = self.durations * min(share * self.held, 1 - share)
        return [Events(self.overloads, affected * (1 - share)), Events(self.single, held)]


class Sharing(FluidQueue):
    """Under `ps` and `srpt` the others pass a long service, which only stays for long."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # The means of processor sharing do not depend on the service law.
        self.chance, self.wait = _waiting(model.servers, model.offered)
        self.stay = self.durations * (1 + self.wait / model.servers)

    def on_mean(self, counts_service: bool) -> list[Events]:
        return [Events(self.single, self.stay * (counts_service + self.chance + self.wait))]

    def on_share(self, share: float, wait: float) -> list[Events]:
        # One more customer present about doubles a small share, while it stays.
        return [Events(self.single, self.stay * min(2 * share, 1 - share))]


class Losing(FluidQueue):
    """The line behind a long service soon stops growing."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.occupancy = occupancy_of(model)
        self.chance, self.wait = max(self.occupancy.busy, 1e-100), self.occupancy.line
        # Only those who are served bring their service. In overload that is the share 1 / ρ.
        self.single = self.single * max(1 - self.occupancy.unserved, 1 / max(model.load, 2))

    @property
    def variance(self) -> float:
        return 2 * self.relaxation.customers * (self.occupancy.variance + self.wait)

    def on_mean(self, counts_service: bool) -> list[Events]:
        x, model = self.durations, self.model
        if model.servers == 1:
            line = np.minimum(x / 2, model.longest_line)
        else:
            # The served also wait longer for their fewer servers.
            line = occupancy_of(model, 1).line * (1 + 1 / model.servers) - self.wait
        return [Events(self.single, x * (counts_service + line))]

    def on_share(self, share: float, wait: float) -> list[Events]:
        if self.model.servers == 1:
            return [Events(self.single, self.durations * (1 - share))]
        growth = occupancy_of(self.model, 1).unserved / max(self.occupancy.unserved, 1e-100) - 1
        return [Events(self.single, self.durations * min(share * growth, 1 - share))]


def queue_of(model: Model) -> FluidQueue:
    return (Losing if model.is_lossy else Sharing if model.is_damped else Blocking)(model)
