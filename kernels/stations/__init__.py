"""Stations say what happened to each customer. `base.py` has the contract."""

from collections.abc import Sequence

from kernels.model import Model
from kernels.sources.base import Customers
from kernels.stations.base import Setup, Station
from kernels.stations.kiefer_wolfowitz import many_servers
from kernels.stations.lindley import one_server


def build_station(models: Sequence[Model], customers: Customers, setup: Setup) -> Station:
    """For loads that share their traffic and their number of servers."""
    return (one_server if models[0].servers == 1 else many_servers)(models, customers, setup)
