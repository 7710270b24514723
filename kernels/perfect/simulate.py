"""One shard of perfect draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import entry
from kernels.model.shard import Shard
from kernels.model.system import Model
from kernels.perfect.sandwich import draw_sandwiched
from kernels.perfect.sigman import draw_sigman
from kernels.perfect.workspace import OWN_SERVICE, Variates, Workspace, build_workspace, take

# Arrivals between two returns to Python, where an interruption is noticed.
_STRIDE = 1 << 20


class Draws(NamedTuple):
    # In the model's unit
    waits: np.ndarray
    # The number found, or `UNFINISHED` where the draw met the limit
    queues: np.ndarray
    # The arriving customer's own, as the law has it
    services: np.ndarray


def perfect_draws(
    model: Model, shard: Shard, limit: int, sigman: bool, checkpoint: Callable[[], None]
) -> Draws:
    work, variates, _sampler = build_workspace(model, shard, limit)
    draws = Draws(np.empty(shard.quota), np.empty(shard.quota, np.int64), np.empty(shard.quota))
    done = 0
    while done < shard.quota:
        checkpoint()
        done = _draw_many(work, variates, sigman or None, draws, done)
    return draws


@entry
def _draw_many(
    work: Workspace, variates: Variates, sigman: bool | None, draws: Draws, done: int
) -> int:
    total = 0
    while done < len(draws.waits) and total < _STRIDE:
        if sigman is None:
            draws.waits[done], draws.queues[done], spent = draw_sandwiched(work, variates)
        if sigman is not None:
            draws.waits[done], draws.queues[done], spent = draw_sigman(work, variates)
        draws.services[done] = take(variates, OWN_SERVICE)
        done, total = done + 1, total + spent + work.servers
    return done
