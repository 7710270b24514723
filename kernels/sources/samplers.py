"""The samplers of a traffic's laws. They never change, so shards share them."""

import functools

from kernels.laws.base import Law
from kernels.laws.sampler import Sampler
from kernels.model.traffic import Traffic
from kernels.streams.base import one_gap


@functools.lru_cache(maxsize=64)
def of_gaps(traffic: Traffic, with_densities: tuple[int, ...] = ()) -> Sampler:
    return Sampler.of([law.components() for law in traffic.arrivals], with_densities)


@functools.lru_cache(maxsize=64)
def of_residual_gaps(traffic: Traffic) -> Sampler:
    return Sampler.of([law.equilibrium_components() for law in traffic.arrivals])


@functools.lru_cache(maxsize=256)
def of_classes(laws: tuple[Law, ...]) -> Sampler:
    return Sampler.of([one_gap(law).components() for law in laws])
