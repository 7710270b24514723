"""Independent service times and patience: from one law, or from that of each customer's stream."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from kernels.jit.parts import Part, State
from kernels.jit.random import fill_uniform
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    aligned_zeros,
    lane,
    load,
    pointer,
    scratch,
    splat,
    store,
    where,
)
from kernels.laws.base import Law
from kernels.laws.mixture import Mixture
from kernels.laws.sampler import Sampler, draw
from kernels.model.shard import Shard
from kernels.model.traffic import Traffic
from kernels.sources import roles, samplers
from kernels.sources.base import Customers, stream_of


@dataclass(eq=False)
class _Draws(State):
    customers: Customers
    laws: Sampler
    random: np.ndarray
    times: np.ndarray
    # Only for a mixture: the uniforms that choose, and in a row each the draws of its parts
    candidates: np.ndarray


@dataclass(eq=False)
class _Choice(State):
    candidates: np.ndarray
    weights_before: np.ndarray
    times: np.ndarray


@dataclass(eq=False)
class _Insertions(State):
    customers: Customers
    every: int
    length: float
    stream: int
    # One element: the customers until the next is due
    due: np.ndarray


class Marks:
    """What several traffics add to the same arrivals. Whatever they have in common is drawn once.

    Each gets the numbers that it would get alone.
    """

    def __init__(self, arrivals: Customers, shard: Shard) -> None:
        self._arrivals, self._shard = arrivals, shard
        self._drawn: dict[object, np.ndarray] = {}
        self.parts: list[Part] = []

    def of(self, traffic: Traffic, has_services: bool) -> Customers:
        marks = {} if has_services else {"services": self.times(traffic.services, "services")}
        if traffic.patience:
            marks["patience"] = self.times(traffic.patience, "patience")
        customers = dataclasses.replace(self._arrivals, **marks)
        if traffic.inserted:
            state = _Insertions(customers, *traffic.inserted, np.zeros(1, np.int64))
            self.parts.append(Part.of(_insert, state))
        return customers

    def times(self, laws: tuple[Law, ...], role: str) -> np.ndarray:
        if (laws, role) not in self._drawn:
            times = self._drawn[laws, role] = aligned_zeros(ROW)
            if len(laws) == 1 and isinstance(laws[0], Mixture):
                weights, parts = zip(*laws[0].parts, strict=True)
                choice = _Choice(self._candidates(parts, role), np.cumsum(weights[:-1]), times)
                self.parts.append(Part.of(_choose, choice))
            else:
                draws = self._draws(laws, role, times, np.zeros((0, 0)))
                self.parts.append(Part.of(_draw_all if len(laws) == 1 else _draw_by_class, draws))
        return self._drawn[laws, role]

    def _candidates(self, parts: tuple[Law, ...], role: str) -> np.ndarray:
        if (key := (parts, role, Mixture)) not in self._drawn:
            rows = self._drawn[key] = aligned_zeros(1 + len(parts), ROW)
            self.parts.append(Part.of(_draw_candidates, self._draws(parts, role, rows[0], rows)))
        return self._drawn[key]

    def _draws(self, laws: tuple[Law, ...], role: str, *outputs: np.ndarray) -> _Draws:
        if role == "services":
            random = roles.generator(self._shard, roles.SERVICE)
        else:
            random = roles.named_generator(self._shard, role)
        return _Draws(self._arrivals, samplers.of_classes(laws), random, *outputs)


def _draw_all(draws: _Draws, _: int) -> None:
    draw(draws.laws.table, 0, pointer(draws.random, 0), pointer(draws.times, 0), BLOCK)


def _draw_by_class(draws: _Draws, _: int) -> None:
    customers, times, own = draws.customers, pointer(draws.times, 0), scratch(ROW)
    for j in range(draws.laws.size):
        members = 0
        for i in range(BLOCK):
            members += stream_of(customers, i) == j
        draw(draws.laws.table, j, pointer(draws.random, 0), own, members)
        used = 0
        for i in range(BLOCK):
            is_member = stream_of(customers, i) == j
            times[i] = lane(where(splat(np.int64(is_member)) > 0, own[used], times[i]), 0)
            used += is_member


def _draw_candidates(draws: _Draws, _: int) -> None:
    """In the order in which the sampler draws a mixture."""
    random = pointer(draws.random, 0)
    fill_uniform(random, pointer(draws.candidates, 0), BLOCK)
    for part in range(draws.laws.size):
        draw(draws.laws.table, part, random, pointer(draws.candidates, (1 + part) * ROW), BLOCK)


def _choose(choice: _Choice, _: int) -> None:
    chosen = pointer(choice.candidates, ROW)
    for part, before in enumerate(choice.weights_before):
        candidates = pointer(choice.candidates, (2 + part) * ROW)
        for i in range(0, BLOCK, LANES):
            is_later = load(choice.candidates, i) > before
            store(choice.times, i, where(is_later, load(candidates, i), load(chosen, i)))
        chosen = pointer(choice.times, 0)


def _insert(state: _Insertions, _: int) -> None:
    for i in range(BLOCK):
        if state.due[0] <= 0 and (
            state.stream < 0 or state.stream == stream_of(state.customers, i)
        ):
            state.customers.services[i] = state.length
            state.due[0] += state.every
        state.due[0] -= 1
