"""A table of laws that jitted code can draw from, by number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import address_of, entry, kernel
from kernels.jit.elementary import exp, log
from kernels.jit.parts import State
from kernels.jit.random import fill_uniform
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pointer,
    call_law,
    load,
    maximum,
    minimum,
    pointer,
    scratch,
    store,
    where,
)
from kernels.laws.base import Component, Floats

# One row for each component. Row k also tells which rows hold law k.
_ROW_TYPE = np.dtype(
    [
        ("first", np.int64),
        ("last", np.int64),
        ("draw", np.int64),
        ("log_density", np.int64),
        ("draw_both", np.int64),
        ("parameters", np.int64),
        ("thinned", np.int64),
        ("weight", np.float64),
        ("weight_before", np.float64),
    ]
)


@dataclass(eq=False)
class Sampler(State):
    """Pass `table` to `draw`, and keep this object alive meanwhile: it owns the parameters."""

    table: np.ndarray
    # The number of laws
    size: int
    _parameters: list[Floats]

    @classmethod
    def of(cls, laws: Sequence[Sequence[Component]], densities: Sequence[int] = ()) -> "Sampler":
        """`densities` lists the laws that go to `draw_with_log_density` instead of `draw`."""
        owned = []
        spans = []
        rows: list[tuple[float, ...]] = []
        for number, components in enumerate(laws):
            spans.append((len(rows), len(rows) + len(components)))
            before = 0.0
            for part in components:
                parameters = np.asarray(part.parameters, np.float64)
                owned.append(parameters)
                density = part.log_density if number in densities else None
                both = part.draw_both if density and len(components) == 1 else None
                kernels = (None, None, both) if both else (part.draw, density, None)
                addresses = [address_of(function) if function else 0 for function in kernels]
                start = parameters.__array_interface__["data"][0]
                rows.append((*addresses, start, part.thinned, part.weight, before))
                before += part.weight
        size = max(len(spans), len(rows))
        spans += [(0, 0)] * (size - len(spans))
        rows += [(0, 0, 0, 0, False, 0.0, 0.0)] * (size - len(rows))
        return cls(
            np.array([a + b for a, b in zip(spans, rows, strict=True)], _ROW_TYPE), len(laws), owned
        )


@kernel
def _draw_and_choose(
    table: np.ndarray, law: int, stream: Pointer, out: Pointer, count: int, choices: Pointer
) -> None:
    first, last = table[law]["first"], table[law]["last"]
    candidates, thinning = scratch(ROW), scratch(ROW)
    if last - first > 1:
        fill_uniform(stream, choices, count)
    # Every component is drawn for every place, which keeps paths close as the weights change.
    for row in range(first, last):
        part = table[row]
        target = out if row == first else candidates
        call_law(part["draw"], part["parameters"], stream, target, count)
        if part["thinned"]:
            fill_uniform(stream, thinning, count)
            for i in range(0, count, LANES):
                store(target, i, load(target, i) * load(thinning, i))
        if row > first:
            for i in range(0, count, LANES):
                chosen = load(choices, i) > part["weight_before"]
                store(out, i, where(chosen, load(target, i), load(out, i)))


@kernel
def draw(table: np.ndarray, law: int, stream: Pointer, out: Pointer, count: int) -> None:
    """Draw up to a block of values. `out` needs room for two packs more."""
    _draw_and_choose(table, law, stream, out, count, scratch(ROW))


def sample(components: Sequence[Component], stream: np.ndarray, count: int) -> Floats:
    """Draws for Python."""
    sampler, blocks = Sampler.of([components]), np.zeros((-(-count // BLOCK), ROW))
    _fill_blocks(sampler.table, stream, blocks)
    return blocks[:, :BLOCK].ravel()[:count]


@entry
def _fill_blocks(table: np.ndarray, stream: np.ndarray, blocks: np.ndarray) -> None:
    for number in range(len(blocks)):
        draw(table, 0, pointer(stream, 0), pointer(blocks[number], 0), BLOCK)


@kernel
def draw_with_log_density(
    table: np.ndarray, law: int, stream: Pointer, out: Pointer, count: int
) -> None:
    """The same draws as `draw`, and from out[ROW] on their log densities: infinity at an atom."""
    first, last = table[law]["first"], table[law]["last"]
    if table[first]["draw_both"]:
        call_law(table[first]["draw_both"], table[first]["parameters"], stream, out, count)
        return
    choices, terms, log_density = scratch(ROW), scratch(ROW), pointer(out, ROW)
    _draw_and_choose(table, law, stream, out, count, choices)
    if last - first == 1:
        call_law(table[first]["log_density"], table[first]["parameters"], out, log_density, count)
        return
    for i in range(count):
        log_density[i] = -1e300
    for row in range(first, last):
        part = table[row]
        if part["log_density"]:
            call_law(part["log_density"], part["parameters"], out, terms, count)
        log_weight = math.log(part["weight"])
        for i in range(0, count, LANES):
            total = load(log_density, i)
            if part["log_density"]:
                term = load(terms, i) + log_weight
                high, low = maximum(total, term), minimum(total, term)
                total = high + log(1.0 + exp(low - high))
            else:
                offset = load(choices, i) - part["weight_before"]
                total = where((offset > 0.0) & (offset <= part["weight"]), math.inf, total)
            store(log_density, i, total)
