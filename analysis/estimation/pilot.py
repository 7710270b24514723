"""What a pilot run shows of a model: each series' memory, variance and skewness, and what one
long service does to it.

A pilot has random numbers of its own, so what it shows depends on the model alone, as a formula
would. A rule that reads it cannot favour the calm runs.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.estimation.effects import MIDDLES
from analysis.estimation.skewness import Events
from kernels.laws.base import Floats, Law
from kernels.measures.base import Measure
from kernels.memory import SIZES, profile
from kernels.model.system import Model
from kernels.model.traffic import LongServices
from kernels.path.pilot import Totals, pilot_totals

# A pilot is kept as this many rows, of which the first eighth is its warm-up.
_ROWS, _WARM_UP = 2048, 1 / 8
# The variance of this many batches is known to a third, and that of the most to a tenth.
FEWEST_BATCHES, _MOST_BATCHES = 16, 256
# Neighbouring batches count as dependent if their correlation exceeds this by 2.5 standard errors.
_SMALL_CORRELATION = 0.1
_INSERTIONS, _MOST_CLASSES = 32, 3
# A part of the service law that the pilot expects fewer times than this is left to insertions.
_OFTEN = 10


class Moments(NamedTuple):
    """Of a series in a pilot. Its deviation is its total, less its mean times its members."""

    # For each customer
    total: float
    members: float
    # The second and third cumulants of the deviation, for each customer
    variance: float
    third: float
    # The customers after which it has forgotten its past, and those that it was measured on
    memory: float
    customers: float


class Insertion(NamedTuple):
    """Long services of one class. Their size is in units of its mean service time."""

    law: Law
    share: float
    size: float
    # By series: the deviation that each inserted service caused
    effects: dict[str, Floats]


class Pilot(NamedTuple):
    customers: int
    # Empty if it has too few cycles of the clock
    moments: dict[str, Moments]
    insertions: list[Insertion]

    def long_services(self, model: Model, key: str, is_share: bool) -> Iterator[Events]:
        """Those that are too rare for the pilot itself, scaled from the ones that it inserted."""
        for law, share, size, effects in self.insertions:
            tail, own = share * profile(law).tail, np.abs(effects[key])
            chances = -np.diff(tail) * (tail[1:] * self.customers < _OFTEN)
            # While a line builds up behind a service, its effect grows with the square.
            longest = 1.0 if is_share else max(model.longest_build_up / _arrivals_in(law, model), 1)
            growth = MIDDLES * np.minimum(MIDDLES, longest) / (size * min(size, longest))
            yield Events(chances.repeat(own.size) / own.size, np.outer(growth, own).ravel())


@functools.lru_cache(maxsize=256)
def pilot_of(model: Model, measures: tuple[Measure, ...], customers: int) -> Pilot:
    evenly, by_cycles = pilot_totals(model, measures, customers, customers // _ROWS)
    first = 0 if model.clock.is_terminating else math.ceil(by_cycles.customers.size * _WARM_UP)
    places, moments = by_cycles.customers[first:], {}
    if places.size > FEWEST_BATCHES:
        moments = {key: _moments(places, own[first:]) for key, own in by_cycles.series.items()}
    insertions = [_insert(model, measures, evenly, *heavy) for heavy in _heavy_classes(model)]
    return Pilot(customers, moments, insertions)


def _moments(places: np.ndarray, running: Floats) -> Moments:
    customers, (total, members) = float(places[-1] - places[0]), running[-1] - running[0]
    means = total / customers, members / customers
    deviations = running[:, 0] - (total / members if members else 0.0) * running[:, 1]
    # Sums that are constant differ by their rounding, which is correlated.
    if np.ptp(deviations) <= 1e-11 * running[-1, 0]:
        return Moments(*means, 0.0, 0.0, 0.0, customers)
    rows, memory = places.size - 1, 0
    widths = [1 << k for k in range((rows // FEWEST_BATCHES).bit_length())]
    for width in widths:
        batches = np.diff(deviations[::width])
        if _correlation(batches) > _SMALL_CORRELATION + 2.5 / math.sqrt(batches.size):
            memory = 2 * width
    width = min(max(2 * memory, rows // _MOST_BATCHES, 1), widths[-1])
    batches, span = np.diff(deviations[::width]), float(np.ptp(places[::width]))
    variance = batches @ batches / span * (1 + 2 * max(_correlation(batches), 0))
    third = float((batches**3).sum()) / span
    return Moments(*means, variance, third, memory * customers / rows, customers)


def _correlation(batches: Floats) -> float:
    return float(batches[1:] @ batches[:-1]) / (float(batches @ batches) or math.inf)


def _arrivals_in(law: Law, model: Model) -> float:
    """During a mean service time of this class."""
    return law.mean * model.service_scale / model.mean_gap


def _heavy_classes(model: Model) -> list[tuple[int, Law, float]]:
    """The streams whose long services carry the most, each with its law and its share."""
    laws = model.traffic.services
    classes = zip(range(len(laws)), laws, model.traffic.shares, strict=False)
    each = [(-1, laws[0], 1.0)] if len(laws) == 1 else list(classes)
    if filler := model.traffic.filler:
        # Its services block a server as anybody's would, and take up all the idle time.
        each.append((-1, filler, (model.servers - model.offered) / _arrivals_in(filler, model)))
    heavy = [own for own in each if own[1].is_random and not profile(own[1]).is_light]
    heavy.sort(key=lambda own: (own[1].tail_index, -own[2] * own[1].moment(4)))
    # The last one that is kept stands for all the rest.
    kept, rest = heavy[:_MOST_CLASSES], sum(share for *_, share in heavy[_MOST_CLASSES:])
    return kept[:-1] + [(j, law, share + rest) for j, law, share in kept[-1:]]


def _insert(
    model: Model, measures: tuple[Measure, ...], base: Totals, stream: int, law: Law, share: float
) -> Insertion:
    """The same path with long services, each as long as lets the queue recover before the next."""
    customers = int(base.customers[-1])
    every = customers // _INSERTIONS
    recovery = 1 - min(model.load, 0.99) if model.longest_build_up else 1.0
    rarest = SIZES[np.argmax(share * profile(law).tail * customers < 1e-4)]
    size = float(max(min(every / 2 * recovery / _arrivals_in(law, model), rarest), 2.0))
    inserted = LongServices(every, size * law.mean, stream)
    model = dataclasses.replace(
        model, traffic=dataclasses.replace(model.traffic, inserted=inserted)
    )
    effects = {}
    for key, running in pilot_totals(model, measures, customers, every)[0].series.items():
        plain = base.series[key][:: _ROWS // _INSERTIONS]
        mean = plain[-1, 0] / plain[-1, 1] if plain[-1, 1] else 0.0
        effects[key] = np.diff((running - plain) @ [1, -mean])
    return Insertion(law, share, size, effects)
