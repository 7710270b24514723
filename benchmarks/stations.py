"""Stations with losses and disciplines against plain C and Ciw, on one core.

    ./run python benchmarks/stations.py [desk] [priority] [ps] [srpt] [shifts]

Ciw comes with the extra `compare`. It has no shortest remaining processing time.
"""

import os
import random
import sys
import tempfile
import time

from speed import compile_c, product, run_c
from timing import print_header, print_row

_ALPHA, _LOAD = 2.5, 0.8
_DESK = {
    "arrivals": ["exponential(100/30)"],
    "service": "exponential(mean=3)",
    "patience": "exponential(mean=2)",
    "grid": {"servers": 10, "capacity": 15},
}


def _heavy(discipline: str, streams: int = 1) -> dict:
    return {
        "arrivals": [f"exponential(mean={streams})"] * streams,
        "service": f"pareto({_ALPHA})",
        "grid": {"rho": _LOAD, "discipline": discipline},
    }


# As in stations.c: a call centre, with the mean service time as the unit
_RATES = [1, 0.5, 0.5, 0.5, 1, 2, 5, 12.5, 22.5, 30, 32.5, 30]
_RATES += [25, 27.5, 27.5, 25, 20, 15, 10, 7.5, 5, 3.5, 2.5, 1.5]
_ROSTER = [3, 2, 2, 2, 3, 4, 8, 15, 25, 33, 35, 33, 28, 30, 30, 28, 23, 18, 13, 10, 8, 6, 5, 4]
_SHIFTS = {
    "arrivals": [f"periodic(12, {_RATES})"],
    "shifts": f"schedule(12, {_ROSTER})",
    "patience": "exponential(mean=0.8)",
    "by": 12,
    "tails": [{"late": "1/15"}],
}
WORK = {
    "desk": _DESK,
    "priority": _heavy("priority", 2),
    "ps": _heavy("ps"),
    "srpt": _heavy("srpt"),
    "shifts": _SHIFTS,
}


def ciw_nanoseconds(name: str, customers: int = 50_000) -> int | str:
    try:
        import ciw
    except ImportError:
        return "not installed"

    class Lomax(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return (random.paretovariate(_ALPHA) - 1) * (_ALPHA - 1) * _LOAD

    exponential, options = ciw.dists.Exponential, {}
    if name == "desk":
        network = ciw.create_network(
            arrival_distributions=[exponential(100 / 30)],
            service_distributions=[exponential(1 / 3)],
            reneging_time_distributions=[exponential(1 / 2)],
            number_of_servers=[10],
            queue_capacities=[5],
        )
    elif name == "shifts":
        ends = [12.0 * (hour + 1) for hour in range(24)]
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals(_RATES, ends, customers / 10)],
            service_distributions=[exponential(1)],
            reneging_time_distributions=[exponential(1 / 0.8)],
            number_of_servers=[ciw.Schedule(numbers_of_servers=_ROSTER, shift_end_dates=ends)],
        )
    elif name == "priority":
        network = ciw.create_network(
            arrival_distributions={own: [exponential(0.5)] for own in "ab"},
            service_distributions={own: [Lomax()] for own in "ab"},
            priority_classes={"a": 0, "b": 1},
            number_of_servers=[1],
        )
    elif name == "ps":
        options = {"node_class": ciw.PSNode}
        network = ciw.create_network(
            arrival_distributions=[exponential(1)],
            service_distributions=[Lomax()],
            number_of_servers=[float("inf")],
        )
    else:
        return "–"
    ciw.seed(1)
    began = time.perf_counter()
    ciw.Simulation(network, **options).simulate_until_max_customers(customers, method="Arrive")
    return round(1e9 * (time.perf_counter() - began) / customers)


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print_header("work", "C, ns", "ours, ns", "times as fast", "Ciw, ns")
    with tempfile.TemporaryDirectory() as folder:
        compile_c(folder)
        for name in sys.argv[1:] or WORK:
            study = WORK[name]
            ours, ds = product(study, customers=5e7)
            run = run_c(folder, ["stations", name], 5e7)
            if (
                abs(run["wait_mean"] - ds.wait_mean)
                > 5 * run["standard_error"] + 3 * ds.wait_halfwidth
            ):
                raise RuntimeError(f"{name}: C and the product disagree")
            theirs = run["ns_per_customer"]
            print_row(name, theirs, ours, theirs / ours, ciw_nanoseconds(name))


if __name__ == "__main__":
    main()
