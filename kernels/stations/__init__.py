"""Stations say what happened to each customer. `base.py` has the contract."""

from collections.abc import Sequence

from kernels.model import FIFO, Model
from kernels.sources.base import Customers
from kernels.stations.base import Setup, Station
from kernels.stations.kiefer_wolfowitz import MOST_SORTED, several_servers
from kernels.stations.lindley import one_server
from kernels.stations.losses import lossy_fifo
from kernels.stations.many_servers import many_servers
from kernels.stations.scheduled import scheduled


def build_station(models: Sequence[Model], customers: Customers, setup: Setup) -> Station:
    """For models that differ only in their load."""
    model = models[0]
    several = several_servers if model.servers <= MOST_SORTED else many_servers
    fifo = one_server if model.servers == 1 else several
    if model.discipline == FIFO:
        return (lossy_fifo if model.is_lossy else fifo)(models, customers, setup)
    station = scheduled(models, setup)
    if setup.needs_workloads and not model.is_lossy:
        # Any function of the past may weight a control, and FIFO's workload tells much.
        beside = fifo(models, customers, setup._replace(needs_found=False))
        return station._replace(workloads=beside.workloads, then=(*station.then, beside.serve))
    return station
