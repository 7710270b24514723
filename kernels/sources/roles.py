"""The random streams of a path, by role. Results depend on these numbers, so they never change."""

import numpy as np

from kernels.jit.random import STATE_SIZE, random_streams
from kernels.model.shard import Shard

SERVICE, COIN, PALM_CHOICE, PALM_CLASS, _FIRST_STREAM_ROLE = range(5)
# Each arrival stream has three of its own.
GAPS, PHASES, RESIDUALS = range(3)


def generator(shard: Shard, role: int) -> np.ndarray:
    return random_streams(shard.seed, shard.replicate, shard.start, role + 1)[role]


def named_generator(shard: Shard, purpose: str) -> np.ndarray:
    """One that no numbered role has, so that it moves no earlier study's path."""
    return random_streams(shard.seed, shard.replicate, f"{shard.start}/{purpose}", 1)[0]


def stream_generators(shard: Shard, streams: int) -> np.ndarray:
    """[stream, role]"""
    roles = _FIRST_STREAM_ROLE + 3 * streams
    states = random_streams(shard.seed, shard.replicate, shard.start, roles)
    return states[_FIRST_STREAM_ROLE:].reshape(streams, 3, STATE_SIZE)
