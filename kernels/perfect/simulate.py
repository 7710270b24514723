"""One shard of perfect draws, as a tally."""

from collections.abc import Callable

import numpy as np

from kernels.jit.compiler import entry
from kernels.jit.simd import LANES, lane, pointer
from kernels.model import Model, Outputs, Shard
from kernels.perfect.sandwich import draw_sandwiched
from kernels.perfect.sigman import draw_sigman
from kernels.perfect.workspace import UNFINISHED, Variates, Workspace, build_workspace
from kernels.sums.cycles import SUMS, add_cycles
from kernels.sums.histogram import QUEUE_BINS, WAIT_BINS, Histogram, queue_bin, wait_bins
from kernels.sums.tally import Tally

# Arrivals between two returns to Python, where an interruption is noticed.
_STRIDE = 1 << 20


def perfect_draws(
    model: Model, shard: Shard, limit: int, sigman: bool, checkpoint: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Waits in the model's unit, and queue sizes. A draw that met the limit is `UNFINISHED`."""
    work, variates, _sampler = build_workspace(model, shard, limit)
    waits, queues = np.empty(shard.quota), np.empty(shard.quota, np.int64)
    done = 0
    while done < shard.quota:
        checkpoint()
        done = _draw_many(work, variates, sigman or None, waits, queues, done)
    return waits, queues


def tally_draws(waits: np.ndarray, queues: np.ndarray, model: Model, outputs: Outputs) -> Tally:
    finished = queues != UNFINISHED
    waits, queues = waits[finished], queues[finished]
    tails = [(waits > wait / model.unit) & (queues > queue) for wait, queue in outputs.tails]
    # Poisson classes all see the same queue.
    measures = [waits, queues, *tails, *[waits] * outputs.classes]
    values = np.zeros((len(measures), waits.size + LANES))
    values[:, : waits.size] = measures
    sums = np.zeros((len(measures), SUMS))
    wait_counts, queue_counts = np.zeros(WAIT_BINS, np.int64), np.zeros(QUEUE_BINS, np.int64)
    _summarise(values, np.ones(waits.size + LANES), sums, wait_counts, queue_counts)
    return Tally(
        sums=sums.tolist(),
        wait_squares=float(np.sum(values[0] ** 2)),
        queue_squares=float(np.sum(values[1] ** 2)),
        zero_waits=int(np.sum(waits == 0)),
        input_regenerations=0,
        cut_short=int(np.sum(~finished)),
        waits=Histogram.of(wait_counts),
        queue=Histogram.of(queue_counts),
    )


@entry
def _draw_many(
    work: Workspace,
    variates: Variates,
    sigman: bool | None,
    waits: np.ndarray,
    queues: np.ndarray,
    done: int,
) -> int:
    total = 0
    while done < len(waits) and total < _STRIDE:
        if sigman is None:
            waits[done], queues[done], spent = draw_sandwiched(work, variates)
        if sigman is not None:
            waits[done], queues[done], spent = draw_sigman(work, variates)
        done, total = done + 1, total + spent + work.servers
    return done


@entry
def _summarise(
    values: np.ndarray,
    ones: np.ndarray,
    sums: np.ndarray,
    wait_counts: np.ndarray,
    queue_counts: np.ndarray,
) -> None:
    size = len(ones) - LANES
    for measure in range(len(values)):
        add_cycles(pointer(sums[measure], 0), pointer(values[measure], 0), pointer(ones, 0), size)
    for n in range(size):
        wait_counts[lane(wait_bins(values[0, n], 0), 0)] += values[0, n] > 0
        queue_counts[queue_bin(int(values[1, n]))] += 1
