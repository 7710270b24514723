"""Plans of shifts: their time, and how they fare in the exact chain.

    ./run python -m benchmarks.staffing [centre] [days]

centre  The time for a day of 48 half hours and up to 100 agents, on one core.
days    50 random days with Poisson arrivals and exponential service, from empty.
"""

import os
import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import sweep

# It shares no code with the product: a state is (in service, waiting), and a period lasts 1.
_MOST_SERVERS, _LONGEST_LINE = 70, 60


def _one_period(law: np.ndarray, rate: float, servers: int) -> tuple[np.ndarray, float]:
    """The law at its end, and the share of its arrivals that wait."""
    serving, waiting = np.divmod(np.arange(law.size), _LONGEST_LINE + 1)

    def moves(rates: np.ndarray, serving: np.ndarray, waiting: np.ndarray) -> sparse.coo_array:
        taken = np.clip(servers - serving, 0, waiting)
        to = (serving + taken) * (_LONGEST_LINE + 1) + np.minimum(waiting - taken, _LONGEST_LINE)
        return sparse.coo_array((rates, (to.clip(min=0), np.arange(law.size))), (law.size,) * 2)

    flows = moves(np.full(law.size, rate), serving, waiting + 1) + moves(
        serving * 1.0, serving - 1, waiting
    )
    flows = flows - sparse.diags_array(flows.sum(axis=0))
    # A last state gathers the time in which every server is busy.
    busy = sparse.coo_array((serving >= servers)[None] * 1.0)
    whole = sparse.block_array([[flows, None], [busy, sparse.coo_array((1, 1))]]).tocsr()
    end = expm_multiply(whole, np.append(moves(np.ones(law.size), serving, waiting) @ law, 0))
    return end[:-1], float(end[-1])


def _empty() -> np.ndarray:
    return np.eye(1, (_MOST_SERVERS + 1) * (_LONGEST_LINE + 1))[0]


def exact_shares(rates, servers) -> list[float]:
    law, shares = _empty(), []
    for rate, count in zip(rates, servers, strict=True):
        law, share = _one_period(law, rate, count)
        shares.append(share)
    return shares


def fewest_period_by_period(rates, limit: float) -> list[int]:
    law, plan = _empty(), []
    for rate in rates:
        servers = plan[-1] if plan else 1
        while servers > 1 and _one_period(law, rate, servers - 1)[1] <= limit:
            servers -= 1
        while (found := _one_period(law, rate, servers))[1] > limit:
            servers += 1
        law, plan = found[0], [*plan, servers]
    return plan


def days(count: int = 50) -> None:
    random, met, ours, fewest = np.random.default_rng(1), 0, 0, 0
    for seed in range(count):
        periods, limit = random.integers(5, 11), random.choice([0.1, 0.2, 0.3])
        shape = np.exp(random.normal(0, 0.5, periods).cumsum())
        rates = (shape / shape.max() * random.uniform(6, 40)).round(2).tolist()
        study = {"arrivals": f"periodic(1, {rates})", "horizon": int(periods), "by": 1}
        found = sweep.solve(
            study | {"seed": seed, "customers": 5e6},
            vary={"shifts": (1, _MOST_SERVERS)},
            targets=f"P(wait > 0) <= {limit}",
            progress=False,
            workers=1,
        )
        servers = found.answer.values.astype(int)
        met += max(exact_shares(rates, servers)) <= limit
        ours, fewest = ours + servers.sum(), fewest + sum(fewest_period_by_period(rates, limit))
        print(
            f"{seed + 1} days: {met} met, with {100 * (ours / fewest - 1):.2f} % more staff",
            flush=True,
        )


def centre() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    hours = np.arange(48) / 2
    calls = (
        20 + 780 * np.exp(-(((hours - 11) / 2.5) ** 2)) + 600 * np.exp(-(((hours - 16) / 3) ** 2))
    )
    study = {"arrivals": f"counts(30min, {calls.round().tolist()})", "by": "30min"}
    study |= {"service": "lognormal(mean=3.5min, cv=1)", "patience": "exponential(mean=4min)"}
    question = {"vary": {"shifts": (1, 200)}, "targets": "service_level(20s) >= 80%"}
    sweep.solve(study | {"customers": 1000}, **question, progress=False, workers=1)
    began = time.perf_counter()
    found = sweep.solve(study, **question, progress=False, workers=1)
    print(
        f"{time.perf_counter() - began:.1f} s: {found.outcome.item()}, with up to "
        f"{found.answer.max():.0f} agents and {found.answer.sum():.0f} half hours in all, of which "
        f"{found.too_close.sum():.0f} were too close to call. "
        f"Erlang C takes {found.erlang_c.sum():.0f}."
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("centre", "days"):
        {"centre": centre, "days": days}[name]()
