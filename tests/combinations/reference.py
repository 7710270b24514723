"""A study's figures by the naive simulator. It shares no code with the product."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.kernels.naive import Customer, changes, station

PATHS, CUSTOMERS, WARM_UP = 12, 600, 300
_random = np.random.default_rng(3)
# Whole seconds, so that rows tie. The kinds come at different times of the day.
_times = np.sort(_random.integers(0, 200, 120))
LOG = {
    "time": _times,
    "length": _random.integers(1, 9, 120),
    "kind": np.where(_random.random(120) < _times / 150, "a", "b"),
}


class Law(NamedTuple):
    mean: float
    # From a generator and a count to as many times
    draw: object
    starts_at_zero: bool = False


def _switching(rates, stay, first_turn=lambda random: 0):
    """Poisson arrivals whose rate takes turns. `stay` gives the length of each turn."""

    def draw(random, count):
        times, now, turn = [], 0.0, first_turn(random)
        while len(times) < count:
            length = stay(random, turn % len(rates))
            arrivals = random.poisson(rates[turn % len(rates)] * length)
            times += sorted(now + length * random.random(arrivals))
            now, turn = now + length, turn + 1
        return np.diff(times[:count], prepend=0)

    return draw


def _lognormal(mean, cv):
    variance = math.log1p(cv * cv)
    return Law(mean, lambda r, n: r.lognormal(math.log(mean) - variance / 2, variance**0.5, n))


def _exponential(rate=1, mean=None):
    return Law(mean or 1 / rate, lambda r, n: r.exponential(mean or 1 / rate, n))


def _batches(law, size, weights=None, whole=False):
    sizes = np.atleast_1d(size)
    chances = np.array(weights or [1] * sizes.size) / sum(weights or [1] * sizes.size)

    def draw(random, count):
        firsts, gaps = (
            np.append(0, random.choice(sizes, count, p=chances).cumsum()),
            np.zeros(count),
        )
        gaps[firsts[firsts < count]] = law.draw(random, np.sum(firsts < count))
        return gaps

    return Law(law.mean / (sizes @ chances), draw)


def _mmpp(*given):
    rates, stays = given[:2], given[2:]
    draw = _switching(
        rates,
        lambda random, turn: random.exponential(stays[turn]),
        lambda random: int(random.random() * sum(stays) > stays[0]),
    )
    return Law(sum(stays) / np.dot(rates, stays), draw)


_LAWS = {
    "exponential": _exponential,
    "erlang": lambda k, rate=1: Law(k / rate, lambda r, n: r.gamma(k, 1 / rate, n)),
    "pareto": lambda alpha, x0: Law(x0 / (alpha - 1), lambda r, n: x0 * r.pareto(alpha, n)),
    "deterministic": lambda value: Law(value, lambda r, n: np.full(n, float(value))),
    "uniform": lambda low, high: Law((low + high) / 2, lambda r, n: r.uniform(low, high, n)),
    "lognormal": _lognormal,
    "batches": _batches,
    "mmpp": _mmpp,
    "periodic": lambda step, rates: Law(
        1 / np.mean(rates), _switching(rates, lambda *_: step), starts_at_zero=True
    ),
    "trace": lambda log, column: Law(
        column.mean(), lambda r, n: r.choice(column, n) if r else column
    ),
    "schedule": lambda step, servers: (np.broadcast_to(step, len(servers)).tolist(), servers),
    "true": True,
    "log": None,
    "time": np.diff(LOG["time"]),
    "length": LOG["length"],
}


def _law(text):
    return eval(text if "(" in text else f"{text}()", dict(_LAWS))


def _arrivals(study, random):
    """Their times and streams, and the rows of the log that they are."""
    palm, parts = study["grid"].get("input") == "palm", []
    logged = [not palm and "trace" in text for text in study["arrivals"]]
    for stream, text in enumerate(study["arrivals"]):
        law, rows = _law(text), np.full(4 * CUSTOMERS, -1)
        gaps = law.draw(random, rows.size).astype(float)
        times = (random.permutation(gaps) if palm else gaps).cumsum()
        times -= (
            0 if law.starts_at_zero or "horizon" in study else random.uniform(100, 200) * law.mean
        )
        if logged[stream]:
            times, rows = LOG["time"] - LOG["time"][0], np.arange(LOG["time"].size)
        parts.append(np.array([times, np.full(times.size, stream), rows]))
    table = np.hstack(parts)
    end = np.ptp(LOG["time"]) if any(logged) else min(part[0, -1] for part in parts)
    end = study["horizon"] - 1e-9 if "horizon" in study else end
    table = table[:, (table[0] >= 0) & (table[0] <= end)]
    times, streams, rows = table[:, np.argsort(table[0], kind="stable")]
    if palm:
        times = random.permutation(np.diff(times, prepend=0)).cumsum()
        streams = random.permutation(streams)
    if backlog := study["grid"].get("backlog"):
        rates = np.array([1 / _law(text).mean for text in study["arrivals"]])
        classes = random.choice(rates.size, backlog, p=rates / rates.sum())
        firsts = np.zeros(backlog), classes, np.full(backlog, -1)
        times, streams, rows = map(np.append, firsts, (times, streams, rows))
    kept = slice(None if any(logged) or "horizon" in study else WARM_UP + CUSTOMERS)
    return times[kept], streams[kept].astype(int), rows[kept].astype(int)


def _path(study, random):
    grid = dict(study["grid"])
    rho, servers, _ = grid.pop("rho"), grid.pop("servers", 1), grid.pop("input", None)
    capacity, discipline = grid.pop("capacity", math.inf), grid.pop("discipline", "fifo")
    known = {"arrivals", "service", "patience", "grid", "shifts", "by", "horizon", "backlog"}
    unknown, horizon, shifts = (grid.keys() | study.keys()) - known, study.get("horizon"), ()
    if "shifts" in study:
        lengths, counts = _law(study["shifts"])
        servers, shifts = (
            np.average(counts, weights=lengths),
            changes(lengths, counts, horizon or math.inf),
        )
    assert not unknown, f"teach the naive simulator {unknown}"
    rates = [1 / _law(text).mean for text in study["arrivals"]]
    services = list(map(_law, study["service"]))
    scale = rho * servers / np.dot(rates, [law.mean for law in services])
    patience = _law(study.get("patience", ["deterministic(1e300)"])[0])
    times, streams, rows = _arrivals(study, random)
    customers = []
    for number, (time, stream, row) in enumerate(zip(times, streams, rows, strict=True)):
        is_logged = row >= 0 and "trace" in study["service"][stream]
        service = LOG["length"][row] if is_logged else services[stream].draw(random, 1)[0]
        drawn = float(service * scale), int(stream), float(patience.draw(random, 1)[0])
        customers.append(Customer(number, float(time), *drawn))
    for _, members in itertools.groupby(customers, lambda c: (c.arrival, c.stream)):
        group = list(members)
        for place, c in enumerate(group if "whole" in study["arrivals"][group[0].stream] else ()):
            c.place, c.group = place, len(group)
    in_system, in_line = station(customers, math.ceil(servers), capacity, discipline, shifts)
    ends = horizon or rows.max() >= 0
    counted = customers if ends else customers[WARM_UP:]
    served = [c for c in counted if c.fate == "served"]
    duration = len(counted) / sum(rates)
    if ends:
        duration = max([horizon or 0, *(c.left for c in customers)])
    else:
        in_system = sum(c.left - c.arrival for c in counted)
        in_line = in_system - sum(c.service for c in served)
    on_duty = servers * duration
    if shifts and ends:
        steps = [
            *itertools.takewhile(
                lambda step: step[0] < duration, changes(lengths, counts, horizon or math.inf)
            )
        ]
        on_duty = np.diff([*(time for time, _ in steps), duration]) @ [count for _, count in steps]
    # Each is a total, and what it is divided by.
    return {
        "wait_mean": (sum(c.left - c.arrival - c.service for c in served), len(served)),
        "response_mean": (sum(c.left - c.arrival for c in served), len(served)),
        "queue_mean": (sum(c.found for c in counted), len(counted)),
        "loss_prob": (sum(c.fate == "lost" for c in counted), len(counted)),
        "abandon_prob": (sum(c.fate == "abandoned" for c in counted), len(counted)),
        "throughput": (len(served), duration),
        "system_mean": (in_system, duration),
        "line_mean": (in_line, duration),
        "utilization": (sum(c.service for c in counted), on_duty),
    }


def figures(study):
    """Each variable's estimate and standard error, over independent paths."""
    random = np.random.default_rng(1)
    paths, found = (
        [_path(study, random) for _ in range(PATHS * (8 if "horizon" in study else 1))],
        {},
    )
    for name in paths[0]:
        totals, members = np.array([path[name] for path in paths], float).T
        mean = totals.sum() / members.sum()
        found[name] = (
            mean,
            np.std(totals - mean * members, ddof=1) * len(paths) ** 0.5 / members.sum(),
        )
    return found
