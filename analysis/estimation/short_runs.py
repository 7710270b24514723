"""Whether a run is too short for its queue's memory, or for its method."""

from collections.abc import Iterator

from analysis.estimation.doubts import Doubt, JudgedRun
from kernels.measures.base import Measure
from kernels.memory import burial, input_memory, least_run, relaxation, service_memory
from kernels.model import SRPT

RELAXATIONS = 2000
FEWEST_CYCLES = 200
FEWEST_OBSERVATIONS = 500
_FEWEST_RESTARTS, _FEWEST_PASSES = 60, 30
# Batch means need this many times the memory of the input, and of the servers.
_MEMORIES = 200


def cut_short(run: JudgedRun) -> Iterator[Doubt]:
    if run.tally.cut_short and run.job.method.draws:
        yield Doubt(
            f"{run.tally.cut_short} draws met the work limit, and the intervals are wider "
            "to allow for them; raise `draw_limit`"
        )
    elif run.tally.cut_short:
        yield Doubt(
            "a cycle outlasted the work limit and was cut short, which can bias the result; "
            "use estimator batch_means"
        )


def too_short(run: JudgedRun) -> Iterator[Doubt]:
    """Whatever is measured."""
    model, method, customers, cycles = run.model, run.job.method, run.customers, run.tally.cycles
    if length := model.traffic.pass_length:
        if cycles < _FEWEST_PASSES and not model.traffic.is_fixed:
            yield run.needing("too few passes through the log", _FEWEST_PASSES * length)
        return
    if method.regenerative and cycles < FEWEST_CYCLES:
        needed = max(customers, 1) * FEWEST_CYCLES / max(cycles, 1)
        problem = "too few regeneration cycles for an interval"
        yield run.needing(problem, 2 * needed, ", or use estimator batch_means")
    if customers < FEWEST_OBSERVATIONS:
        yield run.needing("too few observations for an interval", FEWEST_OBSERVATIONS)
    if method.draws:
        return
    if (needed := RELAXATIONS * relaxation(model).customers) > customers:
        yield run.needing("the run is short for a queue with so long a memory", needed)
    if (needed := least_run(model.traffic)) > customers:
        yield run.needing("the run has seen too few periods or stays of a stream", needed)
    if not method.independent:
        if (needed := _MEMORIES * input_memory(model.traffic)) > customers:
            otherwise = "" if run.job.controlled else ", or turn on `variance_reduction`"
            yield run.needing("the streams' phases outlast a batch", needed, otherwise)
        if (needed := _MEMORIES * service_memory(model)) > customers:
            yield run.needing("the longest services outlast a batch", needed)
    elif not method.regenerative and cycles < _FEWEST_RESTARTS:
        needed = customers * _FEWEST_RESTARTS / max(cycles, 1)
        yield run.needing("too few independent batches for streams with slow phases", needed)


def buried(run: JudgedRun, measure: Measure) -> Iterator[Doubt]:
    """Their waits carry the mean. Under `srpt` they are the longest, and clog the line too."""
    model = run.model
    matters = (measure.is_time or model.discipline == SRPT) and not model.traffic.pass_length
    if matters and (needed := RELAXATIONS * burial(model)) > run.customers:
        problem = f"under {model.discipline} some wait until the line empties, which is rare here"
        yield run.needing(problem, needed)
