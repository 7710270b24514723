"""The exact queue size of M/H2/c, against which the multiserver paper's Experiment 1 is held."""

import numpy as np

from kernels.laws.base import Floats


def hyperexponential_queue_cdf(
    arrival_rate: float, p: float, rates: tuple[float, float], servers: int, most: int = 60
) -> Floats:
    """P(Q ≤ n) for n up to `most`, from the Markov chain that turns further arrivals away."""
    # A state is the number present, and how many of those in service have the first rate.
    states = [(n, k) for n in range(most + 1) for k in range(min(n, servers) + 1)]
    place = {state: number for number, state in enumerate(states)}
    flow = np.zeros((len(states), len(states)))

    def move(source: int, rate: float, size: int, first: int, starts_service: bool) -> None:
        for gained, chance in ((1, p), (0, 1 - p)) if starts_service else ((0, 1.0),):
            if rate:
                flow[place[size, first + gained], source] += rate * chance
                flow[source, source] -= rate * chance

    for (n, k), source in place.items():
        move(source, arrival_rate * (n < most), n + 1, k, n < servers)
        move(source, k * rates[0], n - 1, k - 1, n > servers)
        move(source, (min(n, servers) - k) * rates[1], n - 1, k, n > servers)
    # One balance equation is redundant, and gives way to the total mass.
    flow[0] = 1
    masses = np.linalg.solve(flow, np.eye(1, len(states))[0])
    return np.bincount([n for n, _ in states], masses).cumsum()
