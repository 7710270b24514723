"""GI/M/c and M/D/c."""

import math

import numpy as np
from scipy import fft, special

from analysis.exact import renewal
from analysis.exact.queues import Geometric
from analysis.exact.solver import Solver, Values
from kernels.laws.base import Floats
from kernels.laws.quadrature import log_cuts, rule
from kernels.methods.randomized import step_chances

# With more servers, the Poisson chances below leave the range of floats.
_MOST_SERVERS = 1500
_LARGEST = 2**23


def _poisson(counts: Floats, means: Floats | float) -> Floats:
    logs = special.xlogy(counts, means) - means - special.gammaln(counts + 1)
    return np.exp(np.where(logs < -700, -np.inf, logs))


class ExponentialServers(Solver):
    """GI/M/c. From c − 1 on, the number that an arrival finds is geometric, as with one server.

    Below, each chance follows from those above it, since a level is crossed as often up as down.
    All terms are positive, unlike those of the closed form.
    """

    def work(self, resolution: int) -> float:
        servers = self.model.servers
        kinks = self.model.traffic.gap.breakpoints.size
        kinks = min(10 * kinks, 20_000 + 2 * kinks)
        nodes = (400 + 30 * math.sqrt(servers)) * 2**resolution + kinks
        terms = nodes * (2e-6 + 1e-7 * servers + 1e-10 * servers**2)
        return 0.002 + terms + 4e-8 * servers**2 if servers <= _MOST_SERVERS else math.inf

    def solve(self, resolution: int) -> Values:
        model, servers = self.model, self.model.servers
        roots = renewal.solve(model.traffic.gap, np.array([model.load]))
        sigma, idle = float(roots[0][0]), float(roots[1][0])
        if not idle:
            return {}
        masses = self._masses(sigma, idle, resolution)
        state = Geometric(model, sigma, idle, waits=masses[-1] * sigma / idle)
        sizes, ahead = np.arange(servers), 1 / idle
        mean = masses @ sizes + state.waits * (servers - 1 + ahead)
        beyond = sigma * ahead**2 + (servers - 1 + ahead - mean) ** 2
        few = np.append(np.cumsum(masses[:0:-1])[::-1], 0)
        queue = np.minimum(self.levels.queue, servers - 1).astype(int)
        return {
            "sigma": sigma,
            "wait_mean": state.wait_mean,
            "wait_var": state.wait_var,
            "wait_zero": masses.sum(),
            "empty": masses[0],
            "queue_mean": mean,
            "queue_var": masses @ (sizes - mean) ** 2 + state.waits * beyond,
            "wait": state.wait_tail(self.levels.wait),
            "response": state.response_tail(self.levels.response),
            "queue": state.waiting_tail(np.floor(self.levels.queue)) + few[queue],
            "joint": np.array([state.joint_tail(*levels) for levels in self.levels.joint]),
        }

    def _masses(self, sigma: float, idle: float, resolution: int) -> Floats:
        """The chances that an arrival finds 0, …, c − 1 customers."""
        gap, servers = self.model.traffic.gap, self.model.servers
        rate, counts = self.model.gap_scale / self.model.mean_service, np.arange(servers + 1.0)
        # Many servers pass through a level at a sharply defined time.
        width = min(1, 6 / math.sqrt(servers)) / 2**resolution
        end = math.log(50 + math.log(servers) + 2 * rate * gap.support[0])
        logs = np.append(
            np.arange(-30, -8) - math.log(servers),
            np.arange(-8 - math.log(servers), end + width, width),
        )
        t, weights = rule(gap, np.exp(logs) / rate)
        weights, busy, done = weights * rate, np.exp(-rate * t), -np.expm1(-rate * t)
        # Binomial chances, as Poisson ones given their sum, so that one product serves for all
        scale = servers / math.e
        left, gone = (_poisson(counts[:, None], scale * share) for share in (busy, done))
        given = _poisson(counts, scale)
        # times[j, k] / given[j + k]: how long j of j + k customers are left, within one gap
        times = (left * (weights * gap.tail(t))) @ gone.T
        # The chance that a gap outlasts a wait by t. The grid must reach beyond the longest waits.
        decay = rate * servers * idle
        grid = np.append(t, log_cuts(t.max(), max(t.max(), 50 / decay)))
        after_queue = step_chances(gap, decay, grid)[0][: t.size]
        queued = (left * gone[::-1]) @ (weights * after_queue) / given[-1]
        none_leaves = counts * (np.exp(-np.outer(counts, rate * t)) @ (weights * gap.cdf(t)))

        masses, waiting = np.zeros(servers), sigma
        masses[-1] = idle
        for j in range(servers - 1, 0, -1):
            # The flow down from j or more to fewer, which equals that up from j − 1
            down = j * (masses[j:] @ (times[j, 1 : servers + 1 - j] / given[j + 1 :]))
            down += j * waiting * queued[j]
            # Scale what is known by the chance of the step up, which may be too small to divide by.
            total = down + none_leaves[j]
            masses *= none_leaves[j] / total
            masses[j - 1], waiting = down / total, waiting * none_leaves[j] / total
        return masses


class ConstantServices(Solver):
    """M/D/c. One service time later, the line has lost c customers and gained Poisson many.

    So its length L is the maximum of a random walk, and Spitzer's identity gives its law. The
    wait's law follows as in Franx (Operations Research Letters 29, 2001).
    """

    accuracy = 1e-8

    def _size(self, resolution: int) -> int:
        least = 256 - 128 / math.log(self.model.load) + 40 * math.sqrt(self.model.servers)
        return 2 ** (math.ceil(math.log2(least)) + resolution)

    def work(self, resolution: int) -> float:
        size, window = self._size(resolution), 20 * math.sqrt(self.model.servers) + 60
        terms = self.levels.size * window
        return 5e-4 + 2e-7 * size + 3e-8 * terms if max(size, terms / 4) <= _LARGEST else math.inf

    def solve(self, resolution: int) -> Values:
        model, servers, size = self.model, self.model.servers, self._size(resolution)
        offered, counts = model.load * servers, np.arange(size // 2)
        # On the circle of radius 1 / ρ the walk's transform is least, and stays below 1.
        angles, tilt = -2j * np.pi / size * np.arange(size // 2 + 1), model.load**counts
        exponents = np.expm1(angles) - angles + (1 - model.load + math.log(model.load))
        tilted = fft.irfft(-special.log1p(-np.exp(servers * exponents)))[: size // 2]
        tilted[0] = 0
        jumps = tilted * tilt
        masses = fft.irfft(special.expm1(fft.rfft(tilted, size)))[: size // 2] * tilt
        # P(L ≥ k), from k = 0 on
        line = np.r_[1, np.cumsum(masses[:0:-1])[::-1] * math.exp(-jumps.sum()), 0]

        def reaches(targets: Floats, means: Floats) -> Floats:
            """P(L + N ≥ target), for a Poisson N with that mean."""
            spread = int(10 * math.sqrt(offered)) + 30
            last = np.minimum(np.floor(means) + spread, targets - 1)
            arrived = last[:, None] - np.arange(2 * spread)
            chances = _poisson(np.maximum(arrived, 0), means[:, None]) * (arrived >= 0)
            needed = np.minimum(targets[:, None] - arrived, line.size - 1).astype(int)
            return (chances * line[needed]).sum(axis=1) + special.pdtrc(targets - 1, means)

        def wait_tail(x: Floats) -> Floats:
            turns = np.floor(np.maximum(x, 0)) + 1
            return np.where(
                x < -1e-12, 1, reaches(turns * servers, offered * (turns - np.maximum(x, 0)))
            )

        mean, variance, queue = jumps @ counts, jumps @ counts**2.0, np.floor(self.levels.queue)
        return {
            "wait_mean": mean * model.mean_gap,
            "wait_var": jumps @ (counts * (counts - 1.0)) * model.mean_gap**2,
            "wait_zero": 1 - wait_tail(np.zeros(1))[0],
            "empty": math.exp(-jumps.sum() - offered),
            "queue_mean": mean + offered,
            "queue_var": variance + offered,
            "wait": wait_tail(self.levels.wait / model.mean_service),
            "response": wait_tail(self.levels.response / model.mean_service - 1),
            "queue": reaches(queue + 1, np.full(queue.size, offered)),
        }
