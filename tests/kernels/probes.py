"""Ways to reach, from Python, the functions that only jitted code can call."""

import hashlib
from pathlib import Path

import numpy as np

from kernels.jit.compiler import entry
from kernels.jit.elementary import exp, log, take_exps, take_logs
from kernels.jit.heap import push, replace_least
from kernels.jit.random import fill_exponential, fill_uniform, random_streams
from kernels.jit.simd import BLOCK, LANES, ROW, load, pointer, store
from kernels.laws.sampler import Sampler, draw, draw_with_log_density
from kernels.model.shard import Shard
from kernels.sources import build_source
from kernels.sources.base import STREAM_MASK, Split, Start
from kernels.sums.cycles import SUMS, CycleSums, add_cycles

_DIGEST = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]


def probe(function):
    """The cache only watches kernels/, so this file's digest goes into the name."""
    function.__qualname__ += _DIGEST
    return entry(function)


@probe
def uniforms(state, out):
    fill_uniform(pointer(state, 0), pointer(out, 0), len(out))


@probe
def exponentials(state, out, count):
    fill_exponential(pointer(state, 0), pointer(out, 0), count, 1.0)


@probe
def heap_order(given, keys, values):
    """Overwrites `given` with its own indices, in the order in which a heap hands them out."""
    heap, indices = pointer(keys, 0), pointer(values, 0)
    for size in range(len(given)):
        push(heap, indices, size, given[size], float(size))
    for size in range(len(given) - 1, -1, -1):
        given[len(given) - 1 - size] = indices[0]
        replace_least(heap, indices, size, heap[size], indices[size])


@probe
def _elementary(rows):
    for i in range(0, rows.shape[1], BLOCK):
        take_logs(pointer(rows[0], i), BLOCK, 1.0)
        take_exps(pointer(rows[1], i), BLOCK, 1.0, 0.0)
        take_exps(pointer(rows[2], i), BLOCK, 1.0, 1.0)
    for i in range(0, rows.shape[1], LANES):
        store(pointer(rows[3], 0), i, log(load(pointer(rows[3], 0), i)))
        store(pointer(rows[4], 0), i, exp(load(pointer(rows[4], 0), i)))


def elementary(name, x):
    """One of our functions, at a whole number of blocks of values."""
    rows = np.tile(x, (5, 1))
    _elementary(rows)
    return rows[["block_log", "block_exp", "block_expm1", "log", "exp"].index(name)]


@probe
def _draw_rows(table, state, rows, count, with_density):
    for n in range(len(rows)):
        if with_density:
            draw_with_log_density(table, 0, pointer(state, 0), pointer(rows[n], 0), count)
        else:
            draw(table, 0, pointer(state, 0), pointer(rows[n], 0), count)


def sample(components, calls=200, count=BLOCK, with_density=False):
    sampler = Sampler.of([components], densities=[0] if with_density else [])
    rows = np.zeros((calls, 2 * ROW))
    _draw_rows(sampler.table, random_streams(1, 0, 0, 1)[0], rows, count, with_density)
    draws, densities = rows[:, :count].ravel(), rows[:, ROW : ROW + count].ravel()
    return (draws, densities) if with_density else draws


def arrivals(traffic, blocks, split=None, seed=1, stationary=False):
    """Of each customer: the gap before it, its stream, its service time, and whether the input
    regenerates. It is the path of a first shard with this seed.
    """
    start = Start.AT_ANY_TIME if stationary else Start.FRESH
    block, refill = build_source(traffic, [split or Split()], Shard(seed, 0, 0, 1), start, False)
    parts = []
    for _ in range(blocks):
        refill()
        marks = np.unpackbits(block.regenerations[0].view(np.uint8), bitorder="little")
        gaps, services = block.gaps[:BLOCK].copy(), block.services[:BLOCK].copy()
        parts.append((gaps, block.tags[:BLOCK] & STREAM_MASK, services, marks == 1))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


@probe
def _add_cycles(sums, totals, lengths):
    add_cycles(pointer(sums, 0), pointer(totals, 0), pointer(lengths, 0), len(totals) - LANES)


def cycle_sums(totals, lengths, at_a_time=101):
    sums, room = np.zeros(SUMS), np.full(LANES, np.nan)
    for start in range(0, len(totals), at_a_time):
        part = slice(start, start + at_a_time)
        _add_cycles(sums, np.append(totals[part], room), np.append(lengths[part], room))
    return CycleSums(sums.tolist())
