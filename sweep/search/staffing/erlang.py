"""Erlang C for each period by itself, as staffing calculators apply it."""

import math
from collections.abc import Sequence

from kernels.occupancy import erlang_masses
from sweep.search.targets import Target


def has_formula(target: Target) -> bool:
    """In Erlang C nobody is lost, and nobody abandons."""
    return target.quantity in ("wait", "late", "response")


def erlang_c(offered: float, service: float, targets: Sequence[Target], allowed: range) -> int:
    """The fewest servers with which an endless M/M/c queue would meet those that have a formula."""
    if not offered:
        return allowed[0]
    for servers in allowed[max(math.floor(offered * (1 + 1e-12)) + 1 - allowed[0], 0) :]:
        figures = (
            _figure(t, servers, offered, service) / t.limit for t in filter(has_formula, targets)
        )
        if max(figures, default=0) <= 1:
            return servers
    return allowed[-1]


def _figure(target: Target, servers: int, offered: float, service: float) -> float:
    free, busy = erlang_masses(servers, offered, 1 - offered / servers)
    waiting, spare = busy / (free + busy), servers - offered
    if target.level is None:
        return service * (waiting / spare + (target.quantity == "response"))
    level = target.level / service
    if target.quantity != "response":
        return waiting * math.exp(-spare * level)
    if math.isclose(spare, 1):
        return math.exp(-level) * (1 + waiting * level)
    return math.exp(-level) + waiting * (math.exp(-level) - math.exp(-spare * level)) / (spare - 1)
