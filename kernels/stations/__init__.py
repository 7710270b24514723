"""Stations say what happened to each customer. `base.py` has the contract."""

from collections.abc import Callable, Sequence

from kernels.model.features import (
    DAILY,
    FILLER,
    LOSING,
    ONE_STATION,
    PATIENCE,
    PLAIN_FIFO,
    RUNS,
    Scope,
)
from kernels.model.system import Model
from kernels.sources.base import Customers
from kernels.stations.base import Engine, Setup
from kernels.stations.kiefer_wolfowitz import MOST_SORTED, several_servers
from kernels.stations.lindley import one_server
from kernels.stations.losses import lossy_fifo
from kernels.stations.many_servers import many_servers
from kernels.stations.scheduled import scheduled
from kernels.stations.shifted_fifo import shifted_fifo

Builder = Callable[[Sequence[Model], Customers, Setup], Engine]


def _fifo(models: Sequence[Model], customers: Customers, setup: Setup) -> Engine:
    servers = models[0].servers
    several = several_servers if servers <= MOST_SORTED else many_servers
    return (one_server if servers == 1 else several)(models, customers, setup)


def _by_events(models: Sequence[Model], customers: Customers, setup: Setup) -> Engine:
    engine = scheduled(models, setup)
    if setup.needs_workloads and not models[0].is_lossy:
        # Any function of the past may weight a control, and FIFO's workload tells much.
        beside = _fifo(models, customers, setup._replace(needs_found=False))
        return engine._replace(workloads=beside.workloads, then=(*engine.then, beside.serve))
    return engine


def _fifo_by_the_clock(models: Sequence[Model], customers: Customers, setup: Setup) -> Engine:
    if setup.needs_found or setup.needs_workloads:
        return _by_events(models, customers, setup)
    return shifted_fifo(models, customers)


# By their scopes, the fastest first
ENGINES: dict[Scope, Builder] = {
    PLAIN_FIFO | RUNS: _fifo,
    PLAIN_FIFO | RUNS | LOSING: lossy_fifo,
    PLAIN_FIFO | RUNS | DAILY | {PATIENCE}: _fifo_by_the_clock,
    ONE_STATION | {FILLER}: _by_events,
}


def engine_for(model: Model) -> Builder:
    """It builds one engine for models that differ only in their load. Raises if there is none."""
    for scope, builder in ENGINES.items():
        if model.is_within(scope):
            return builder
    nearest = min(ENGINES, key=lambda scope: len(model.features - scope))
    raise model.refusal(nearest, "no simulator can serve", "leave that out")
