"""How long a run must be to meet the rare times that carry its answer, from the laws alone.

A rule that looked at the result would flag the runs that saw the tail, and pass those that missed
it, whose intervals are the wrong ones.

A rare long time adds some amount I to a run's total, whose standard deviation is t. The run is
long enough when n·E[I·min(I / t, 1)²] / t is small. For I < t that is the total's skewness, and
for I > t the bias of a run that sees none of them (after Bentkus and Götze, Annals of Probability
24, 1996). Time is counted in mean gaps throughout.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from kernels.laws.base import Floats
from kernels.memory import SIZES, kinds_of_stream, profile, relaxation
from kernels.model import FULL_LOAD, Model

# At this skewness, a 95 % interval covers about 94 %.
SKEWNESS = 0.25
# The largest relative errors that may be predicted
_MANY_SERVERS_ERROR, _MEAN_ERROR, _SHARE_ERROR = 0.03, 0.07, 0.1
_USUAL_GAIN = 25
_MIDDLES = np.sqrt(SIZES[1:] * SIZES[:-1])


Laws = frozenset[object]


class Events(NamedTuple):
    """Long times: each size's chance for each customer, and what it adds to the total."""

    chances: Floats
    effects: Floats


class Reach(NamedTuple):
    """The skewness of the total, and its standard deviation, for runs of these lengths."""

    customers: Floats
    skewness: Floats
    deviations: Floats
    # No shorter run will do, whatever its skewness.
    least: float = 0.0

    def needed(self, customers: float, skewness: float = SKEWNESS) -> float:
        """`customers` if that is enough, and else the next length that is, or infinity."""
        customers = max(customers, self.least)
        if np.interp(customers, self.customers, self.skewness) <= skewness:
            return customers
        enough = (self.customers > customers) & (self.skewness <= skewness)
        return float(self.customers[enough.argmax()]) if enough.any() else math.inf

    def within(self, error: float) -> "Reach":
        """The same, for runs whose standard error is at most this."""
        enough = self.deviations <= error * self.customers
        return self._replace(least=self.customers[enough.argmax()] if enough.any() else math.inf)


_ANY_LENGTH = Reach(np.ones(1), np.zeros(1), np.ones(1))


def _reach(events: list[Events], variance: float) -> Reach:
    """`variance` is that of the ordinary times, for each customer."""
    if not events:
        return _ANY_LENGTH
    chances, effects = (np.concatenate(column) for column in zip(*events, strict=True))
    order = np.argsort(effects)
    order = order[effects[order] > 0]
    if not order.size:
        return _ANY_LENGTH
    chances, t = chances[order], effects[order]

    def beyond(values: Floats) -> Floats:
        return values[::-1].cumsum()[::-1] - values

    customers = t * t / (variance + (chances * t * t).cumsum() + t * t * beyond(chances) + 1e-300)
    skewness = customers * ((chances * t**3).cumsum() / t**3 + beyond(chances * t) / t)
    return Reach(customers, skewness, t)


def _waiting(servers: int, offered: float) -> tuple[float, float]:
    """The chance of waiting and the mean wait in M/M/c."""
    slack = max(servers - offered, 0.05)
    full = math.exp(servers * math.log(offered) - offered - math.lgamma(servers + 1))
    full *= servers / slack
    chance = max(full / (full + float(special.pdtr(servers - 1, offered))), 1e-100)
    return chance, chance * offered / slack


class _Queue:
    """What one long time does to a queue, by fluid and heavy-traffic approximations."""

    def __init__(self, model: Model) -> None:
        self.model, self.service = model, profile(model.traffic.service)
        servers, offered = model.servers, model.offered
        self.relaxation, gaps, services = relaxation(model)
        self.chance, _ = _waiting(servers, offered)
        spread = max(gaps + services, 0.05) / 2
        self.wait = spread * self.chance * offered / (servers - offered)
        # This many long services at once overload the other servers.
        self.spare = max(servers - math.floor(offered * (1 + 1e-12)), 1)
        self.growth = max(offered - (servers - self.spare), 0.1) / offered
        self.stretch = 1 + self.growth / (servers / offered - 1)
        # The factor by which the wait grows while one server is held
        self.held = 0.0
        if self.spare > 1:
            self.held = _waiting(servers - 1, offered)[1] / _waiting(servers, offered)[1] - 1
        self.durations = _MIDDLES * offered

    @property
    def single(self) -> Floats:
        return -np.diff(self.service.tail)

    @property
    def overloads(self) -> Floats:
        others = self.model.offered * self.service.equilibrium_tail
        together = special.pdtrc(self.spare - 2, others) if self.spare > 1 else 1.0
        return -np.diff(self.service.tail * together)

    @property
    def variance(self) -> float:
        """Of the total wait, for each customer."""
        return 2 * self.relaxation * self.wait**2 / self.chance

    def silences(self, level: float, own: float = 0.0, among: Laws | None = None) -> list[Events]:
        """While a superposed stream is silent, the others' customers see less of `level`."""
        events = []
        for law, share, count in kinds_of_stream(self.model.traffic):
            if share < 1 and not profile(law).is_light and (among is None or law in among):
                drop = level * min(share * (1 + 1 / (1 - self.model.load)), 1) + own * share
                chances = count * share * -np.diff(profile(law).tail)
                events.append(Events(chances, _MIDDLES / share * (1 - share) * drop))
        return events


def _is_ordinary(model: Model) -> bool:
    laws = [model.traffic.service, *(law for law, *_ in kinds_of_stream(model.traffic))]
    return model.load >= FULL_LOAD or all(profile(law).is_light for law in laws)


@functools.lru_cache(maxsize=65536)
def reach_of_mean(model: Model, counts_service: bool, services: bool, gaps: bool) -> Reach:
    """For the mean wait, or with `counts_service` a mean that includes the time in service.

    `services` and `gaps` tell whose long times the estimate depends on.
    """
    if _is_ordinary(model):
        return _ANY_LENGTH
    queue, events = _Queue(model), []
    if services and not queue.service.is_light:
        x = queue.durations
        overload = x * x * (queue.growth * queue.stretch / 2)
        slope = counts_service + queue.wait * (queue.held if queue.spare > 1 else queue.stretch)
        if queue.spare == 1:
            events.append(Events(queue.single, overload + slope * x))
        else:
            events += [Events(queue.overloads, overload), Events(queue.single, slope * x)]
    if gaps:
        events += queue.silences(queue.wait, model.offered * counts_service)
    reach = _reach(events, queue.variance + counts_service * model.offered**2)
    if services and model.servers > 1 and not queue.service.is_light:
        # These approximations are rough for many servers, so keep far from where a rule that
        # looks at the result begins to pick the calm runs.
        return reach.within(_MANY_SERVERS_ERROR * (queue.wait + counts_service * model.offered))
    return reach


@functools.lru_cache(maxsize=65536)
def reach_of_balance(model: Model) -> Reach:
    """The work balance feels a long service only through the length of its busy period."""
    service = profile(model.traffic.service)
    return _reach([Events(-np.diff(service.tail), _MIDDLES * model.offered)], 1.0)


@functools.lru_cache(maxsize=65536)
def reach_of_silences(model: Model, laws: Laws) -> Reach:
    """Controls shrink the ordinary error, so the silences of these streams stand out the more."""
    if not laws or _is_ordinary(model):
        return _ANY_LENGTH
    queue = _Queue(model)
    return _reach(queue.silences(queue.wait, among=laws), queue.variance / _USUAL_GAIN)


@functools.lru_cache(maxsize=65536)
def reach_of_draws(model: Model) -> Reach:
    """A perfect draw meets a long service as often as one is under way."""
    if _is_ordinary(model):
        return _ANY_LENGTH
    queue = _Queue(model)
    chances = queue.overloads * queue.durations * queue.stretch
    events = Events(chances, queue.durations * queue.growth / 2)
    return _reach([events], queue.wait**2 / queue.chance)


def reach_of_share(model: Model, share: float, wait: float) -> Reach:
    """For the share of customers who wait longer than this, which is in mean gaps."""
    variance, error = (
        2 * _cluster(model) * share * (1 - share),
        _SHARE_ERROR * min(share, 1 - share),
    )
    events = []
    if not _is_ordinary(model):
        queue = _Queue(model)
        events = queue.silences(share)
        if not queue.service.is_light:
            affected = np.maximum(queue.durations - wait / queue.growth, 0) * queue.stretch
            held = queue.durations * min(share * queue.held, 1 - share)
            events += [Events(queue.overloads, affected * (1 - share)), Events(queue.single, held)]
    reach = _reach(events, variance)
    return (
        reach._replace(least=variance / error**2) if reach is _ANY_LENGTH else reach.within(error)
    )


def waiting_customers_needed(model: Model) -> float:
    """For the mean of waits that are rare.

    A rule on their number passes the runs that saw many, whose intervals are wide enough. One on
    the measured error would pass the calm runs, whose intervals are not.
    """
    return 4 * _cluster(model) / _MEAN_ERROR**2


def _cluster(model: Model) -> float:
    """Roughly how many customers meet the same spell of waiting."""
    if model.load >= FULL_LOAD:
        return 1.0
    customers, _, services = relaxation(model)
    in_service = model.offered * (1 + services) / 2
    return max(min(customers, 2 * (customers - in_service)), 0.5)


def start_up_bias(model: Model, customers: float, horizon: float) -> float:
    """In standard errors of the mean wait: what is lost if no path is over `horizon` long."""
    if model.load >= FULL_LOAD or profile(model.traffic.service).is_light:
        return 0.0
    queue, reach = _Queue(model), reach_of_mean(model, False, True, False)
    lasting = queue.durations[queue.durations * queue.stretch > horizon]
    lost = queue.overloads[queue.overloads.size - lasting.size :] @ lasting**2
    total = customers * lost * queue.growth * queue.stretch / 2
    return float(total / np.interp(customers, reach.customers, reach.deviations))
