"""The cost of a study with a law of SciPy's, over that with the same law built in.

    ./run python benchmarks/laws.py [CUSTOMERS]

Each time is the least of three whole runs on one worker, which alternate between the two laws.
Every run has a new shape, so it pays for its tables. Compilation and imports are left out.
"""

import sys

from timing import print_header, print_row, timed_submit, warm_up

_REPEATS = 3
# The built-in law, SciPy's, and a value of their shape x
PAIRS = {
    "pareto": ("pareto(x)", 'scipy("lomax", c=x)', 3.5),
    "weibull": ("weibull(x)", 'scipy("weibull_min", c=x)', 0.7),
    "gamma": ("gamma(x)", 'scipy("gamma", a=x)', 0.5),
    "lognormal": ("lognormal(0, x)", 'scipy("lognorm", s=x)', 1.0),
}
# The study around a law, and the number of shapes that share its customers
USES = {
    "service": (lambda law: {"arrivals": "exponential", "service": law}, 1),
    "two streams": (lambda law: {"arrivals": [law, law]}, 1),
    "Palm input": (lambda law: {"arrivals": [law, law], "grid": {"input": "palm"}}, 1),
    "service, 10 shapes": (lambda law: {"arrivals": "exponential", "service": law}, 10),
}


def main(customers: float = 5e7) -> None:
    print_header("law", "as", "built in, s", "SciPy's, s", "ratio")
    for name, (*laws, shape) in PAIRS.items():
        for use, (study_of, count) in USES.items():
            seconds = {law: [] for law in laws}
            for repeat in range(_REPEATS + 1):
                shapes = [(shape := shape + 1e-4) for _ in range(count)]
                for law in laws:
                    study = study_of(law) | {"customers": int(customers / count)}
                    study["grid"] = study.get("grid", {}) | {"rho": 0.7, "x": shapes}
                    if repeat:
                        seconds[law].append(timed_submit(study, workers=1)[0])
                    else:
                        warm_up(study, workers=1)
            ours, theirs = (min(seconds[law]) for law in laws)
            print_row(name, use, ours, theirs, theirs / ours)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
