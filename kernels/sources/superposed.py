"""One renewal stream, or the superposition of several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.random import fill_exponential
from kernels.jit.simd import BLOCK, LANES, ROW, WORDS, aligned_zeros, pointer, scratch, splat, store
from kernels.laws.sampler import Sampler, draw, draw_with_log_density
from kernels.model import Shard, Traffic
from kernels.sources import roles
from kernels.sources.base import Customers, Source, Split
from kernels.sources.merge import DONE, Tree, refilled, work_on
from kernels.sources.phases import Phases, mark_phases, mark_regenerations, plain_tag
from kernels.sources.services import Services, draw_services


@dataclass(eq=False)
class _Superposed(State):
    customers: Customers
    services: Services
    tree: Tree
    phases: Phases
    gap_laws: Sampler
    residual_laws: Sampler
    # For each stream: its generators, and whether its next gap is the residual one of a
    # stationary start.
    random: np.ndarray
    starting: np.ndarray


def superposed_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, stationary: bool
) -> Source:
    laws = traffic.arrivals
    tree, phases = Tree.of(len(laws)), Phases.of(splits, len(laws))
    regenerations = np.zeros((len(splits), WORDS), np.int64)
    customers = Customers(tree.gaps[-1], aligned_zeros(ROW), tree.tags[-1], regenerations)
    state = _Superposed(
        customers,
        Services.of(traffic, shard),
        tree,
        phases,
        Sampler.of([law.components() for law in laws], phases.splits.nonzero()[0].tolist()),
        Sampler.of([law.equilibrium_components() for law in laws] if stationary else []),
        roles.stream_generators(shard, len(laws)),
        np.full(len(laws), stationary),
    )
    return Source(customers, Part.of(_refill, state))


def _refill(source: _Superposed, _: int) -> None:
    node = len(source.tree.filled) - 1
    while node != DONE:
        if node < source.tree.leaves:
            _draw_stream(source, node)
            node = refilled(source.tree, node)
        else:
            node = work_on(source.tree, node)
    draw_services(source.services, source.customers)
    mark_regenerations(source.phases, source.customers)


@inline
def _draw_stream(source: _Superposed, j: int) -> None:
    gaps, tags = pointer(source.tree.gaps[j], 0), pointer(source.tree.tags[j], 0)
    random, spare = pointer(source.random[j, roles.GAPS], 0), scratch(ROW)
    tag = splat(plain_tag(source.phases, j))
    for i in range(0, BLOCK, LANES):
        store(tags, i, tag)
    if source.phases.splits[j]:
        draw_with_log_density(source.gap_laws.table, j, random, gaps, BLOCK)
        fill_exponential(pointer(source.random[j, roles.PHASES], 0), spare, BLOCK, -1.0)
        mark_phases(source.phases, j, gaps, pointer(gaps, ROW), spare, tags)
    else:
        draw(source.gap_laws.table, j, random, gaps, BLOCK)
    if source.starting[j]:
        source.starting[j] = False
        draw(source.residual_laws.table, j, pointer(source.random[j, roles.RESIDUALS], 0), spare, 1)
        gaps[0] = spare[0]
