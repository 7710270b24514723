"""The customers that `sweep solve` simulates over 1 to 200 servers, against those of a grid.

    ./run python benchmarks/solving.py

A grid gives every stable value the same `customers`. To be as certain, it needs trusted intervals
that are clear of the limit at the answer and just below, with the same 5 % of error shared among
its 200 values. It is spared what nobody could know beforehand: it gets the shortest such run, in
steps of a quarter from 10,000 customers, and pays nothing for the tries before. Only those two
values are simulated here, since the count for the others follows.
"""

import tempfile
from pathlib import Path

import analysis
import sweep

_MOST_SERVERS, _ERROR, _SEEDS = 200, 0.05, range(5)
# The offered load, the mean patience, and the time and the limit of P(late > time)
QUESTIONS = {
    "the manual's desk": (10, None, 1 / 3, 0.2),
    "the same, far from a tie": (10, None, 1 / 3, 0.16),
    "50 erlangs": (50, None, 1 / 3, 0.2),
    "150 erlangs": (150, None, 1 / 3, 0.2),
    "50 erlangs, impatient": (50, 2, 1 / 3, 0.1),
}


def grid_length(study: dict, store: Path, answer: int, time: float, limit: float) -> int:
    study = study | {"tails": [{"late": time}], "grid": {"servers": [answer - 1, answer]}}
    customers = 10_000
    while True:
        ds = sweep.submit(study | {"customers": customers}, store, workers=1, progress=False)
        # Each verdict can err on one side only.
        limits = analysis.confidence_interval(ds, "tail", 1 - 2 * _ERROR / _MOST_SERVERS)
        if ds.tail_trusted.all() and limits.low[0, 0] > limit >= limits.high[1, 0]:
            return customers
        customers += customers // 4


def counts(offered: int, patience: float | None, time: float, limit: float, seed: int) -> tuple:
    study = {"arrivals": [f"exponential({offered}/3)"], "service": "exponential(mean=3)"}
    study |= {"seed": seed} | ({"patience": f"exponential(mean={patience})"} if patience else {})
    with tempfile.TemporaryDirectory() as folder:
        found = sweep.solve(
            study,
            Path(folder, "solved"),
            vary={"servers": (1, _MOST_SERVERS)},
            targets=[f"P(late > {time}) <= {limit}"],
            workers=1,
            progress=False,
        )
        answer = int(found.answer)
        length = grid_length(study, Path(folder, "grid"), answer, time, limit)
    return answer, int(found.customers), length * (_MOST_SERVERS - (0 if patience else offered))


def main() -> None:
    print(f"| question | answer | solve | grid | grid / solve |\n{'|---' * 5}|")
    totals = [0.0, 0.0]
    for name, question in QUESTIONS.items():
        answers, *columns = zip(*(counts(*question, seed) for seed in _SEEDS), strict=True)
        solved, grid = (sum(column) / len(_SEEDS) for column in columns)
        totals = [totals[0] + solved, totals[1] + grid]
        shown = ", ".join(map(str, sorted(set(answers))))
        print(f"| {name} | {shown} | {solved:.2g} | {grid:.2g} | {grid / solved:.0f} |", flush=True)
    print(f"| all | | {totals[0]:.2g} | {totals[1]:.2g} | {totals[1] / totals[0]:.0f} |")


if __name__ == "__main__":
    main()
