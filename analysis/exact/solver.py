"""What a numerical solver offers, and how its results are checked."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from analysis.exact.queues import SteadyState
from kernels.laws.base import Floats
from kernels.model.system import Model

# Numbers under the names of `SteadyState`'s attributes, and tails under those of `Levels`
Values = dict[str, Any]

_MOMENT_ACCURACY = 1e-5
# A tail probability that is asked for by itself must be this close in relative terms too.
_TAIL_ACCURACY = 0.01
# The power of time in each moment
_MOMENTS = {"wait_mean": 1, "wait_var": 2, "class_waits": 1, "queue_mean": 0, "queue_var": 0}


class Levels(NamedTuple):
    """Where the tails are wanted, in increasing order."""

    wait: Floats = np.empty(0)
    response: Floats = np.empty(0)
    queue: Floats = np.empty(0)
    # (u, q) in P(W > u, Q > q)
    joint: tuple[tuple[float, float], ...] = ()

    @property
    def size(self) -> int:
        return self.wait.size + self.response.size + self.queue.size + len(self.joint)


class Solver(ABC):
    """Solves one model at ever finer resolutions, 0, 1, …"""

    # How many there are, and how many it takes before a value can be trusted
    resolutions, needed = 4, 2
    # The absolute accuracy of probabilities
    accuracy = 1e-5
    # Less than this is lost in rounding: in probabilities, and in units of the mean service time.
    noise = 0.0

    def __init__(self, model: Model, levels: Levels) -> None:
        self.model, self.levels = model, levels

    @abstractmethod
    def work(self, resolution: int) -> float:
        """Predicted from sizes alone, in rough seconds of one core. Infinite if out of reach."""

    @abstractmethod
    def solve(self, resolution: int) -> Values:
        """Called for each resolution in turn. What it leaves out, or gives as NaN, is unknown."""


class Numerical(SteadyState):
    """The values on which a solver's last two resolutions agree, beside those known exactly."""

    def __init__(self, solver: Solver, exact: SteadyState) -> None:
        self.solver, self.exact, self.model = solver, exact, solver.model
        self.resolution, self.is_settled = 0, False
        self._values: Values = {}
        self._errors: Values = {}
        self._publish()

    @property
    def next_work(self) -> float:
        """The work up to the next resolution that can be checked."""
        if self.resolution == self.solver.resolutions:
            return math.inf
        last = max(self.resolution + 1, self.solver.needed)
        return sum(map(self.solver.work, range(self.resolution, last)))

    def refine(self) -> None:
        for resolution in range(self.resolution, max(self.resolution + 1, self.solver.needed)):
            with np.errstate(all="ignore"):
                try:
                    values = self.solver.solve(resolution)
                except np.linalg.LinAlgError:
                    values = {}
                before = values if self.solver.needed == 1 else self._values
                errors = {name: np.abs(x - before.get(name, np.nan)) for name, x in values.items()}
            self.resolution = resolution + 1
            if values:
                self._values, self._errors = values, errors
        self.is_settled = all(
            (np.isfinite(self._checked(name)) == np.isfinite(x)).all() for name, x in values.items()
        )
        self._publish()

    def _checked(self, name: str) -> Any:
        value, error = self._values.get(name, math.nan), self._errors.get(name, math.nan)
        if name in _MOMENTS:
            floor = self.solver.noise * self.model.mean_service ** _MOMENTS[name]
            floor *= 10 if name == "wait_var" else 1
            allowed, most = np.maximum(_MOMENT_ACCURACY * value, floor), math.inf
        else:
            allowed, most = self.solver.accuracy, 1
        # The difference only estimates the error, so leave a margin.
        return np.where(error <= allowed / 2, np.clip(value, 0, most), math.nan)

    def _publish(self) -> None:
        for name in (*_MOMENTS, "wait_zero", "empty", "sigma"):
            known = getattr(self.exact, name)
            setattr(self, name, np.where(np.isnan(known), self._checked(name), known)[()])

    def _lookup(self, name: str, x: Floats, exact: Floats) -> Floats:
        levels = getattr(self.solver.levels, name)
        if name not in self._values or not levels.size:
            return exact
        places = np.minimum(np.searchsorted(levels, x), levels.size - 1)
        return np.where(np.isnan(exact) & (levels[places] == x), self._checked(name)[places], exact)

    def wait_tail(self, x: Floats) -> Floats:
        return self._lookup("wait", x, super().wait_tail(x))

    def response_tail(self, x: Floats) -> Floats:
        return self._lookup("response", x, super().response_tail(x))

    def queue_tail(self, sizes: Floats) -> Floats:
        return self._lookup("queue", sizes, super().queue_tail(sizes))

    def joint_tail(self, wait: float, queue: float) -> float:
        if "joint" not in self._values:
            return math.nan
        return float(self._checked("joint")[self.solver.levels.joint.index((wait, queue))])

    def tail(self, levels: Mapping[str, float]) -> float:
        if not math.isnan(exact := self.exact.tail(levels)):
            return exact
        # Only plain FIFO is solved numerically.
        levels = {"wait": levels["late"]} if levels.keys() == {"late"} else levels
        chance = super().tail(levels)
        name = "joint" if len(levels) > 1 else next(iter(levels))
        if math.isnan(chance) or name not in self._errors:
            return chance
        level = (levels["wait"], levels["queue"]) if name == "joint" else levels[name]
        error = self._errors[name][list(getattr(self.solver.levels, name)).index(level)]
        return chance if error + self.solver.noise / 10 <= _TAIL_ACCURACY * chance else math.nan
