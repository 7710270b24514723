"""The Markov chain of a station with shifts. Its state is (in service, waiting)."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from kernels.laws.base import Floats
from kernels.model.system import Model

# Of one step of uniformization: in all, and for each state
_SECONDS, _SECONDS_FOR_A_STATE = 2e-5, 6e-9
_MOST_STATES = 10**6


class OverBudget(Exception):
    pass


class Budget:
    """Predicted work, in rough seconds."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def require(self, seconds: float) -> None:
        if seconds > self.left:
            raise OverBudget

    def spend(self, seconds: float) -> None:
        self.require(seconds)
        self.left -= seconds


class Chain:
    """Matrices over the states, for a line of at most this length."""

    def __init__(self, model: Model, busiest_rate: float, longest: int, budget: Budget) -> None:
        self.model, self.longest, self.budget = model, longest, budget
        self.size = (model.servers + 1) * (longest + 1)
        if self.size > _MOST_STATES:
            raise OverBudget
        patience = model.traffic.patience
        self.mu, self.theta = 1 / model.mean_service, 1 / patience[0].mean if patience else 0.0
        self.serving, self.waiting = np.divmod(np.arange(self.size), longest + 1)
        self.fastest = busiest_rate + model.servers * self.mu + (longest + 1) * self.theta
        for method in ("settling", "forward", "backward", "begins_within"):
            setattr(self, method, functools.lru_cache(32)(getattr(self, method)))

    def seconds(self, events: float) -> float:
        return (2 * events + 10) * (_SECONDS + self.size * _SECONDS_FOR_A_STATE)

    def _settled(self, serving: np.ndarray, waiting: np.ndarray, servers: int) -> np.ndarray:
        """The state once every free server has taken a customer."""
        taken = np.clip(servers - serving, 0, waiting.clip(min=0))
        states = (serving + taken) * (self.longest + 1) + (waiting - taken).clip(0, self.longest)
        return np.asarray(states.clip(min=0))

    def _moves(self, rates: Floats, to: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((rates, (np.arange(self.size), to)), shape=(self.size, self.size))

    def settling(self, servers: int) -> sparse.csr_array:
        return self._moves(np.ones(self.size), self._settled(self.serving, self.waiting, servers))

    def arrival(self, servers: int) -> np.ndarray:
        return self._settled(self.serving, self.waiting + 1, servers)

    def accepts(self, servers: int) -> np.ndarray:
        most = np.maximum(self.serving, servers) + self.model.station.places
        return np.asarray(self.serving + self.waiting < np.minimum(most, self.model.capacity))

    def _departures(self, servers: int) -> sparse.csr_array:
        serving, waiting = self.serving, self.waiting
        ends = self._moves(serving * self.mu, self._settled(serving - 1, waiting, servers))
        return ends + self._moves(
            waiting * self.theta, self._settled(serving, waiting - 1, servers)
        )

    def _step(self, moves: sparse.csr_array, leaving: Floats | float = 0.0) -> sparse.csr_array:
        stays = self.fastest - moves.sum(axis=1) - leaving
        return (moves + sparse.diags_array(stays)) / self.fastest

    def forward(self, rate: float, servers: int) -> sparse.csr_array:
        arrivals = self._moves(rate * self.accepts(servers), self.arrival(servers))
        return self._step(self._departures(servers) + arrivals).T.tocsr()

    def _of_those_ahead(self, servers: int) -> sparse.csr_array:
        """A state with a free server means that the customer has begun, and so it stays."""
        waits = (self.serving >= servers).astype(float)
        return self._step(sparse.diags_array(waits) @ self._departures(servers), waits * self.theta)

    def backward(self, servers: int) -> sparse.csr_array:
        """For the chance of being served, and below it the mean of the wait that ends so."""
        step, waits = self._of_those_ahead(servers), (self.serving >= servers) / self.fastest
        return sparse.block_array([[step, None], [sparse.diags_array(waits), step]]).tocsr()

    def begun(self, fates: Floats, servers: int) -> Floats:
        """The same fates, where those who find one of these servers free begin at once."""
        return np.where(self.serving < servers, [[1.0], [0.0]], fates.reshape(2, -1)).ravel()

    def final_fates(self, servers: int) -> Floats:
        """If these servers stay for ever."""
        is_free = self.serving < servers
        if not servers:
            return np.zeros(2 * self.size)
        system = sparse.diags_array(1.0 + is_free) - self._of_those_ahead(servers)
        solve = sparse.linalg.factorized(system.tocsc())
        served = solve(is_free.astype(float))
        return np.append(served, solve(served * ~is_free / self.fastest))

    def begins_within(self, ahead: tuple[tuple[int, float], ...]) -> Floats:
        chances = (self.serving < ahead[-1][0]).astype(float)
        for servers, length in reversed(ahead):
            chances = np.where(self.serving < servers, 1.0, chances)
            (chances,) = self.evolve(
                self.backward(servers)[: self.size, : self.size], chances, [length]
            )
            chances = self.settling(servers) @ chances
        return chances

    def evolve(
        self, step: sparse.csr_array, start: Floats, times: Sequence[float] | Floats
    ) -> Floats:
        """The vector after each of these times."""
        events = self.fastest * np.asarray(times)
        self.budget.spend(self.seconds(events.max()))
        count = int(events.max() + 8 * math.sqrt(events.max()) + 12)
        k, found = np.arange(count)[:, None], 0.0
        weights = np.exp(special.xlogy(k, events) - events - special.gammaln(k + 1))
        for first in range(0, count, 256):
            powers = []
            for _ in weights[first : first + 256]:
                powers.append(start)
                start = step @ start
            found += weights[first : first + 256].T @ np.array(powers)
        return np.asarray(found)
