"""A day with Poisson arrivals and exponential times, from the forward equations.

The chain's state is the number in service and the number waiting. A customer's fate follows from
the backward equations of those ahead of it. Both are solved by uniformization (Jensen, 1953), and
integrated over the time of arrival by Gauss's rule.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analysis.exact.day_chain import Budget, Chain
from kernels.laws.base import Floats
from kernels.model.features import CAPACITY, DAILY, PATIENCE, PERIODIC, RUNS, SERVERS, SUPERPOSED
from kernels.model.system import Model
from kernels.streams.periodic import Periodic

_SCOPE = DAILY | RUNS | {SUPERPOSED, PERIODIC, SERVERS, CAPACITY, PATIENCE}
# A piece of time holds at most this many events on average. The nodes then give ten digits.
_EVENTS = 64
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_NEGLIGIBLE = 1e-9


class _Piece(NamedTuple):
    start: float
    length: float
    rate: float
    servers: int
    period: int


def is_solvable(model: Model) -> bool:
    patience = model.traffic.patience
    is_memoryless = len(patience) < 2 and all(law.is_exponential for law in patience)
    return model.is_within(_SCOPE) and bool(model.features & (DAILY | RUNS)) and is_memoryless


class Day:
    def __init__(self, model: Model, tails: Sequence[Mapping[str, float]], budget: Budget) -> None:
        self.model, self.tails, self.budget = model, tails, budget
        self.levels = sorted({0.0, *(tail.get("late", tail.get("wait", 0.0)) for tail in tails)})
        self.steps = list(self._steps())
        self.starts = np.array([step.start for step in self.steps])

    def solve(self) -> dict[str, Floats]:
        """By the dataset's names. Those of the whole day have no period."""
        longest = 32 + self.model.traffic.timetable.backlog
        busiest = max(step.rate for step in self.steps)
        while (starts := self._forward(Chain(self.model, busiest, longest, self.budget))) is None:
            longest *= 2
        return self._figures(self._sums(starts))

    def _steps(self) -> Iterator[_Piece]:
        """Nothing changes within one, nor within the times that a tail looks ahead from it."""
        model, cycle = self.model, self.model.clock.cycle
        shifts = model.station.shifts
        rates = [law.rates for law in model.traffic.arrivals if isinstance(law, Periodic)]
        steady = sum(1 / law.mean for law in model.traffic.arrivals if law.is_exponential)
        changes = shifts.until(cycle).starts if shifts else np.zeros(1)
        cuts = [
            np.array([0, cycle]),
            model.clock.period_edges,
            *(own.until(cycle).starts for own in rates),
        ]
        cuts += [(changes - level) % cycle for level in self.levels]
        edges = np.unique(np.round(np.concatenate(cuts) / cycle, 11)) * cycle
        rate = steady + sum((own.means_between(edges) for own in rates), np.zeros(edges.size - 1))
        servers = shifts.means_between(edges).round() if shifts else 0 * rate + model.servers
        periods = (edges[:-1] + edges[1:]) / 2 // (model.clock.by or cycle)
        for own in zip(edges, np.diff(edges), rate, servers, periods, strict=False):
            yield _Piece(*own[:3], int(own[3]), int(own[4]))

    def _forward(self, chain: Chain) -> list[tuple[_Piece, Floats]] | None:
        """The law at the start of each piece, or None if the line outgrows the chain."""
        self.chain, pieces = chain, []
        for step in self.steps:
            count = math.ceil(step.length * chain.fastest / _EVENTS)
            starts = step.start + step.length / count * np.arange(count)
            pieces += [step._replace(start=start, length=step.length / count) for start in starts]
        # A day that repeats takes several rounds, and the customers' fates three more.
        self.budget.require(6 * len(pieces) * chain.seconds(_EVENTS))
        law = np.eye(1, chain.size, self._backlog_states()[-1])[0]
        while True:
            before, found = law, []
            for piece in pieces:
                found.append((piece, law := chain.settling(piece.servers).T @ law))
                (law,) = chain.evolve(chain.forward(piece.rate, piece.servers), law, [piece.length])
                if law[chain.waiting == chain.longest].sum() > _NEGLIGIBLE:
                    return None
            if self.model.clock.is_terminating or np.abs(law - before).sum() < _NEGLIGIBLE:
                return found

    def _backlog_states(self) -> list[int]:
        """The state that each of the backlog finds, and then the one that they leave."""
        chain, servers, states = self.chain, self.steps[0].servers, [0]
        arrival, accepts = chain.arrival(servers), chain.accepts(servers)
        for _ in range(self.model.traffic.timetable.backlog):
            states.append(int(arrival[states[-1]]) if accepts[states[-1]] else states[-1])
        return states

    def _sums(self, starts: list[tuple[_Piece, Floats]]) -> Floats:
        """[period, figure]: the time, its integrals of the numbers in the system and waiting, and
        the customers who come, are let in, are served, their waits, and those who begin in time.
        """
        chain, is_repeating = self.chain, not self.model.clock.is_terminating
        fates = chain.final_fates(
            self.steps[-1].servers if not is_repeating else self.model.servers
        )
        while True:
            before, sums = fates, np.zeros((starts[-1][0].period + 1, 7 + len(self.levels)))
            for piece, law in reversed(starts):
                times, servers = piece.length * (_NODES + 1) / 2, piece.servers
                laws = chain.evolve(chain.forward(piece.rate, servers), law, times)
                fates = chain.begun(fates, servers)
                *later, fates = chain.evolve(
                    chain.backward(servers), fates, [*times[::-1], piece.length]
                )
                for time, weight, own, ahead in zip(times, _WEIGHTS, laws, later, strict=True):
                    counts = own @ (chain.serving + chain.waiting), own @ chain.waiting
                    arrivals = piece.rate * self._of_arrival(
                        own, ahead, piece.start + time, servers
                    )
                    sums[piece.period] += (
                        weight * piece.length / 2 * np.array([1, *counts, *arrivals])
                    )
                fates = (chain.settling(servers) @ fates.reshape(2, -1).T).T.ravel()
            if not is_repeating or np.abs(fates - before) @ np.tile(starts[0][1], 2) < _NEGLIGIBLE:
                break
        if backlog := self._backlog_states()[:-1]:
            found = np.bincount(backlog, minlength=chain.size).astype(float)
            sums[0, 3:] += self._of_arrival(found, fates, 0.0, self.steps[0].servers)
        return sums

    def _of_arrival(self, law: Floats, fates: Floats, time: float, servers: int) -> Floats:
        let_in = law * self.chain.accepts(servers)
        in_time = (self.chain.begins_within(self._ahead(time, level)) for level in self.levels)
        served, waits = fates.reshape(2, -1) @ let_in
        return np.array(
            [law.sum(), let_in.sum(), served, waits, *(let_in @ own for own in in_time)]
        )

    def _ahead(self, time: float, length: float) -> tuple[tuple[int, float], ...]:
        """The numbers of servers during this long from then on, each with how long it lasts."""
        k = int(self.starts.searchsorted(time, "right")) - 1
        runs: list[list[float]] = []
        left = self.steps[k].start + self.steps[k].length - time
        while not runs or length > 0:
            is_last = k == len(self.steps) - 1 and self.model.clock.is_terminating
            own = length if is_last else min(left, length)
            if not runs or runs[-1][0] != self.steps[k].servers:
                runs.append([self.steps[k].servers, 0.0])
            runs[-1][1], length, k = runs[-1][1] + own, length - own, (k + 1) % len(self.steps)
            left = self.steps[k].length
        return tuple((int(servers), float(f"{own:.12g}")) for servers, own in runs)

    def _figures(self, sums: Floats) -> dict[str, Floats]:
        figures: dict[str, Floats] = {}
        for prefix, own in ("period_", sums.T), ("", sums.sum(axis=0)):
            time, in_system, in_line, come, let_in, served, waits, *in_time = own
            come, served = (np.where(x > 0, x, np.nan) for x in (come, served))
            begun = dict(zip(self.levels, in_time, strict=True))
            among = {"late": come, "wait": served}
            tails = [
                1 - begun[level] / among[name] if name in among and not more else np.nan * come
                for (name, level), *more in map(dict.items, map(dict, self.tails))
            ]
            found = {
                "wait_mean": waits / served,
                "response_mean": waits / served + self.model.mean_service,
                "wait_zero": begun[0.0] / served,
                "tail_prob": np.transpose(tails),
                "loss_prob": 1 - let_in / come,
                "abandon_prob": (let_in - np.nan_to_num(served)) / come,
                "arrivals": np.nan_to_num(come),
            }
            # A run's own averages go on until its last customer has left.
            if prefix or not self.model.clock.is_terminating:
                found |= {"system_mean": in_system / time, "line_mean": in_line / time}
                found["throughput"] = served / time
            figures |= {prefix + name: np.maximum(value, 0) for name, value in found.items()}
        return figures
