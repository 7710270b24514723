"""What `--dry-run` prints."""

import collections
import itertools

import numpy as np

from kernels.measures.base import Quantity
from sweep.output.wording import amount, duration, label, plural, point_text
from sweep.plan.jobs import Plan
from sweep.run.backlog import Backlog, seconds_for_each_customer
from sweep.store.format1 import old_pieces
from sweep.store.ledger import ledger_of
from sweep.store.results import Results
from sweep.store.storage import Storage

_LISTED_REFUSALS = 20
# Measured on typical sweeps: a point's tally and its compressed distributions
_BYTES_FOR_EACH_JOB, _BYTES_FOR_EACH_POINT, _BYTES_FOR_METADATA = 2500, 4500, 60_000


def forecast(plan: Plan, storage: Storage | None) -> str:
    study = plan.study
    lines = [f"arrivals: {'; '.join(study.arrivals)}", f"service: {'; '.join(study.service)}"]
    for name, values in study.grid.items():
        labels = list(map(label, values if isinstance(values, list) else [values]))
        shown = labels if len(labels) <= 12 else [*labels[:5], "…", *labels[-2:]]
        lines.append(
            f"{name}: {', '.join(shown)}" + (f" ({len(labels):,} values)" * (len(labels) > 12))
        )
    if cases := study.cases:
        lines.append(f"case: {plural(len(cases), 'case')} of {', '.join(cases[0])}")

    runnable = int(plan.points_of_outcome[: len(plan.jobs)].sum())
    methods = collections.Counter(job.method.name for job in plan.jobs)
    lines += [
        "",
        f"{plural(plan.outcomes.size, 'point')}, of which {runnable:,} can run"
        + (", as " if methods else "")
        + ", ".join(f"{plural(count, 'simulation')} by {name}" for name, count in methods.items()),
    ]
    _, firsts = np.unique(plan.outcomes, return_index=True)
    for number, (status, reason) in enumerate(plan.refusals[:_LISTED_REFUSALS], len(plan.jobs)):
        others = int(plan.points_of_outcome[number]) - 1
        where = point_text(plan.labels(firsts[number])) + (
            f" and {others:,} more" if others else ""
        )
        lines.append(f"  {status}: {where}: {reason}")
    if len(plan.refusals) > _LISTED_REFUSALS:
        lines.append(f"  … and {plural(len(plan.refusals) - _LISTED_REFUSALS, 'more reason')}")

    results = Results(plan)
    stored = [ledger_of(storage, study).read(), old_pieces(storage, study)] if storage else []
    backlog = Backlog(results, itertools.chain(*stored))
    if done := results.counts()["done"]:
        lines.append(f"The store already has {plural(done, 'point')}.")
    seconds, bound = backlog.seconds_left(), "about"
    if study.precision:
        groups = ([plan.jobs[number] for number in group] for group in plan.groups)
        seconds = sum(
            plan.ladder(jobs[0]).total * seconds_for_each_customer(jobs) for jobs in groups
        )
        bound = "at most about"
    distributions = sum(isinstance(measure, Quantity) for measure in plan.measures)
    size = (_BYTES_FOR_EACH_JOB * len(plan.jobs) + _BYTES_FOR_EACH_POINT * runnable) * distributions
    size += _BYTES_FOR_METADATA + sum(16 * law.values.size for law in study.measured.values())
    total = sum(plan.ladder(job).total for job in plan.jobs)
    lines += [
        f"Estimated CPU time: {bound} {duration(seconds)}, for {amount(total)} customers or draws",
        f"Estimated store size: about {size / 1e6:,.1f} MB",
    ]
    return "\n".join(lines)
