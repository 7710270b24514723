"""Pareto(2) + Pareto(3) into one exponential server, in three general-purpose simulators.

Each keeps only the mean wait. They come with the extra `compare`.
"""

import random
import sys
import time

from timing import print_header, print_row

ALPHAS, SERVICE_RATE, ARRIVAL_RATE = (2, 3), 4, 3


def with_ciw(duration: float) -> float:
    import ciw

    class Lomax(ciw.dists.Distribution):
        def __init__(self, alpha):
            self.alpha = alpha

        def sample(self, t=None, ind=None):
            return random.paretovariate(self.alpha) - 1

    network = ciw.create_network(
        arrival_distributions={f"Class {alpha}": [Lomax(alpha)] for alpha in ALPHAS},
        service_distributions={
            f"Class {alpha}": [ciw.dists.Exponential(SERVICE_RATE)] for alpha in ALPHAS
        },
        number_of_servers=[1],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(duration)
    waits = [record.waiting_time for record in simulation.get_all_records()]
    return sum(waits) / len(waits)


def with_simpy(duration: float) -> float:
    import simpy

    random.seed(1)
    environment = simpy.Environment()
    server, waits = simpy.Resource(environment), []

    def customer():
        arrived = environment.now
        with server.request() as turn:
            yield turn
            waits.append(environment.now - arrived)
            yield environment.timeout(random.expovariate(SERVICE_RATE))

    def stream(alpha):
        while True:
            yield environment.timeout(random.paretovariate(alpha) - 1)
            environment.process(customer())

    for alpha in ALPHAS:
        environment.process(stream(alpha))
    environment.run(until=duration)
    return sum(waits) / len(waits)


def with_cimba(duration: float) -> float:
    import cimba
    from cimba_model import Superposed

    model, window = Superposed(), cimba.Window(warmup=0, duration=duration)
    results = cimba.Experiment(model, replications=1, window=window, seed=1).run(workers=1)
    # Little's law
    return cimba.analysis.summary(results[model].mean_queue).mean.item() / ARRIVAL_RATE


def compare(our_nanoseconds: float) -> None:
    print_header("simulator", "mean wait", "ns", "times our time")
    for name, simulate, duration in [
        ("Ciw", with_ciw, 3e4),
        ("SimPy", with_simpy, 6e4),
        ("cimba", with_cimba, 2e6),
    ]:
        try:
            simulate(10)
        except ImportError:
            print_row(name, "", "not installed", "")
            continue
        began = time.perf_counter()
        mean = simulate(duration)
        each = 1e9 * (time.perf_counter() - began) / (ARRIVAL_RATE * duration)
        print_row(name, mean, round(each), round(each / our_nanoseconds))


if __name__ == "__main__":
    compare(float(sys.argv[1]))
