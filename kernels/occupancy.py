"""How full a station is: as M/M/c, or with losses as a chain that is scaled for variability."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from kernels.model.system import Model

_LONGEST_LINE, _STEPS = 1e15, 1000
_LEAST_SPREAD, _TINY = 0.02, 1e-300


class Occupancy(NamedTuple):
    # The chances that the system is empty, that nobody waits, and that all servers are busy
    empty: float
    no_line: float
    busy: float
    # Of the number waiting
    line: float
    variance: float
    # The share of arrivals that leave unserved
    unserved: float


def erlang_masses(servers: int, offered: float, idle: float) -> tuple[float, float]:
    """Of the states of M/M/c with a free server, and with none, where the empty one has the mass
    e^(−offered). `idle` is 1 − ρ. As Poisson chances they neither overflow nor cancel.
    """
    at_full = math.exp(servers * math.log(offered) - offered - math.lgamma(servers + 1))
    return float(special.pdtr(servers - 1, offered)), at_full / idle


def occupancy(model: Model, servers: int, spread: float) -> Occupancy:
    """With this many servers at work. `spread` is the mean variability of gaps and services."""
    load, spread = model.offered / servers, max(spread, _LEAST_SPREAD)
    # Logs of weights, against the state in which just the servers are busy
    idle = np.log(np.arange(servers, 0, -1) / model.offered).cumsum() / min(spread, 1)
    lines = np.unique(np.geomspace(1, min(max(model.room, 1), _LONGEST_LINE), _STEPS).round())
    lines = lines[lines <= model.room]
    widths, stays = np.diff(lines, prepend=0), np.ones(lines.size)
    if model.traffic.patience:
        stays = model.traffic.any_patience.tail(lines * model.mean_service / servers)
    growth = np.log(np.maximum(load * stays, _TINY)) / spread
    waiting = (growth * widths).cumsum() + np.log(widths)
    chances = special.softmax(np.concatenate([idle[::-1], [0], waiting])) + _TINY
    queued, line = chances[servers + 1 :], float(chances[servers + 1 :] @ lines)
    full = chances[-1] / widths[-1:].prod() * (model.room < math.inf)
    return Occupancy(
        float(chances[0]),
        float(chances[: servers + 1].sum()),
        float(chances[servers:].sum()),
        line,
        max(float(queued @ lines**2) - line * line, 0.0),
        min(float(full + queued @ (1 - stays)), 1.0),
    )
