"""When an interval may mislead. benchmarks/interval_coverage.py measures these rules.

The rules that look at the model come first and are the strictest. A rule that looks at the result
lets the calm runs through, and those are the ones whose intervals are too narrow.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

from analysis.estimation import controls, tails
from analysis.estimation.reach import Reach
from analysis.estimation.summary import Estimates, Mean, is_unseen
from kernels.measures.base import Measure, Quantity
from kernels.memory import burial, input_memory, least_run, relaxation, service_memory
from kernels.methods.base import Job
from kernels.methods.batch_means import warm_up_of
from kernels.model import FIFO, SRPT, Model
from kernels.spec.study import Study
from kernels.streams.base import Stream
from kernels.sums.tally import WAIT, Tally, squares_of, zeros_of

RELAXATIONS = 2000
FEWEST_CYCLES = 200
_FEWEST_OBSERVATIONS = 500
_FEWEST_RESTARTS, _FEWEST_PASSES = 60, 30
# Batch means need this many times the memory of the input, and of the servers.
_MEMORIES = 200
# The measured error decides alone only where the model says nothing. Elsewhere it is a backstop.
LARGEST_ERROR, _BACKSTOP = 0.1, 0.2
_BATCH_CORRELATION_TIMES = 10
_LONGEST_RUN = 1e15
# In standard errors
_LARGEST_BIAS = 0.3
# The work balance needs the tail indices of gaps and services to add up to this.
_LEAST_JOINT_INDEX = 5
_TOO_RARE = "rests on too few customers for its interval"


class Doubt(NamedTuple):
    text: str
    # About how many customers or draws would cure it, or None if no run would
    needed: float | None = None


def _rounded_up(needed: float) -> str:
    """To 1, 2 or 5 times a power of ten, so that the advice works and neighbours share it."""
    least = 1.1 * max(needed, 1)
    power = math.floor(math.log10(least))
    digit = next(k for k in (1, 2, 5, 10) if k * 10.0**power >= least)
    return f"1e{power + 1}" if digit == 10 else f"{digit}e{power}"


def _steady(model: Model) -> Model:
    """A replay may be overloaded. The tail rules then go by a heavy load that is not."""
    relief = 1.0 if model.is_lossy else min(0.9 / model.load, 1.0)
    return dataclasses.replace(model, service_scale=model.service_scale * relief)


class Examination:
    """The doubts about each of a point's intervals, of which a longer run cures at most one."""

    def __init__(self, job: Job, tally: Tally, study: Study, found: Estimates) -> None:
        self._job, self._model, self._tally, self._study = job, job.model, tally, study
        self._customers, self._found = tally.customers, found
        of_logs = [] if job.model.traffic.pass_length else study.unreplayed_warnings
        self._lasting = [*map(Doubt, study.data_warnings + of_logs), *self._cut_short()]
        self._short = max(self._too_short(), key=lambda doubt: doubt.needed or 0, default=None)

    def of_all(self) -> dict[str, list[list[Doubt]]]:
        """By the variable that tells whether there are none, for each of its elements."""
        doubts: dict[str, list[list[Doubt]]] = {}
        levels = range(len(self._study.quantiles))
        for measure in self._job.measures:
            name, numbers = measure.name, range(len(measure.keys))
            if known := measure.known(self._model):
                own = [doubts[f"{WAIT}_trusted"][0] if known.plus_wait else [] for _ in numbers]
            else:
                own = [self._of_series(measure, n) for n in numbers]
            doubts[f"{name}_trusted"] = own
            if name in self._found.quantiles:
                doubts[f"{name}_quantile_trusted"] = [self._of_quantile(measure, n) for n in levels]
        return doubts

    def _of_series(self, measure: Measure, number: int) -> list[Doubt]:
        mean, heading = self._found.means[measure.keys[number]], measure.headings[number]
        doubts = self._shared(measure)
        if self._is_certain(measure, mean):
            return doubts
        if not measure.is_share:
            own = list(self._unbounded(measure, mean, heading))
            own += self._rare_waits(measure, measure.keys[number], heading)
        elif 0 < mean.plain.mean < 1:
            # What varies in a throughput is the share that is not served.
            share = 1 - mean.plain.mean if measure.is_rate else mean.plain.mean
            own = list(self._bounded(heading, share, measure.level(number, self._model)))
        else:
            own = []
        lasting = [doubt for doubt in own if doubt.needed is None]
        curable = [
            doubt for doubt in [self._short, *own, *self._buried(measure)] if doubt and doubt.needed
        ]
        worst = sorted(curable, key=lambda doubt: doubt.needed or 0)[-1:]
        worst = worst or list(self._seen_too_little(measure, mean, heading))
        # Where a longer run would not help, `precision` still waits for it, but nobody advises it.
        return [
            *doubts,
            *lasting,
            *(doubt._replace(text="") if lasting else doubt for doubt in worst),
        ]

    def _of_quantile(self, measure: Measure, number: int) -> list[Doubt]:
        level, found = self._study.quantiles[number], self._found.quantiles[measure.name]
        heading, error = (
            f"the {level:g} quantile of the {measure.name}",
            found.relative_errors[number],
        )
        doubts = self._shared(measure)
        if self._is_certain(measure, self._found.means[measure.name]):
            return doubts
        if math.isnan(error) and self._customers:
            text = "a store of format 1 lacks the sums for intervals of quantiles; use a new store"
            return [*doubts, Doubt(text)]
        own = self._bounded(heading, 1 - level, found.values[number] / self._model.mean_gap)
        curable = filter(None, [self._short, *own, *self._buried(measure)])
        doubts += sorted(curable, key=lambda doubt: doubt.needed or 0)[-1:]
        if not doubts and not error <= self._largest_error(measure):
            doubts.append(self._longer(f"{heading} {_TOO_RARE}", error))
        return doubts

    def trusts_distribution(self, measure: Measure) -> bool:
        share = min(max(self._waiting_share, 1e-9), 0.5)
        if self._model.never_waits or measure.name in self._model.certain_zeros:
            return not self._shared(measure)
        share = 0.5 if measure.counts_service else share
        own = [self._short, *self._bounded("", share, 0.0), *self._buried(measure)]
        return not (self._shared(measure) or any(own))

    @property
    def _waiting_share(self) -> float:
        return 1 - self._tally.totals[zeros_of(WAIT)] / (self._tally.members(WAIT) or 1)

    def _buried(self, measure: Measure) -> Iterator[Doubt]:
        """Their waits carry the mean. Under `srpt` they are the longest, and clog the line too."""
        model = self._model
        matters = (measure.is_time or model.discipline == SRPT) and not model.traffic.pass_length
        if matters and (needed := RELAXATIONS * burial(model)) > self._customers:
            problem = (
                f"under {model.discipline} some wait until the line empties, which is rare here"
            )
            yield self._needing(problem, needed)

    def _shared(self, measure: Measure) -> list[Doubt]:
        return [*self._lasting, *map(Doubt, self._job.method.warnings(self._model, measure))]

    def _is_certain(self, measure: Measure, mean: Mean) -> bool:
        if self._model.traffic.is_fixed:
            return True
        is_constant = mean.plain.standard_error == 0 and (
            self._model.never_waits or measure.reads <= self._model.certain_zeros
        )
        return is_constant and not is_unseen(self._job, measure, mean.plain)

    def _needing(self, problem: str, needed: float, otherwise: str = "") -> Doubt:
        key = "samples" if self._job.method.draws else "customers"
        if needed > _LONGEST_RUN:
            size = f"about {_rounded_up(needed)} {key}" if needed < math.inf else "an endless run"
            return Doubt(f"{problem}, which takes {size}{otherwise.replace(', or', ';')}", needed)
        return Doubt(f"{problem}; raise `{key}` to about {_rounded_up(needed)}{otherwise}", needed)

    def _longer(self, problem: str, error: float) -> Doubt:
        """For a relative error that is too large."""
        factor = (error / LARGEST_ERROR) ** 2 if error > 0 else 100
        return self._needing(problem, min(2 * factor, 1000) * max(self._customers, 1))

    def _cut_short(self) -> Iterator[Doubt]:
        if self._tally.cut_short and self._job.method.draws:
            yield Doubt(
                f"{self._tally.cut_short} draws met the work limit, and the intervals are wider "
                "to allow for them; raise `draw_limit`"
            )
        elif self._tally.cut_short:
            yield Doubt(
                "a cycle outlasted the work limit and was cut short, which can bias the result; "
                "use estimator batch_means"
            )

    def _too_short(self) -> Iterator[Doubt]:
        """Whatever is measured."""
        model, method, customers, cycles = (
            self._model,
            self._job.method,
            self._customers,
            self._tally.cycles,
        )
        if length := model.traffic.pass_length:
            if cycles < _FEWEST_PASSES and not model.traffic.is_fixed:
                yield self._needing("too few passes through the log", _FEWEST_PASSES * length)
            return
        if method.regenerative and cycles < FEWEST_CYCLES:
            needed = max(customers, 1) * FEWEST_CYCLES / max(cycles, 1)
            problem = "too few regeneration cycles for an interval"
            yield self._needing(problem, 2 * needed, ", or use estimator batch_means")
        if customers < _FEWEST_OBSERVATIONS:
            yield self._needing("too few observations for an interval", _FEWEST_OBSERVATIONS)
        if method.draws:
            return
        if (needed := RELAXATIONS * relaxation(model).customers) > customers:
            yield self._needing("the run is short for a queue with so long a memory", needed)
        if (needed := least_run(model.traffic)) > customers:
            yield self._needing("the run has seen too few periods or stays of a stream", needed)
        if not method.independent:
            if (needed := _MEMORIES * input_memory(model.traffic)) > customers:
                otherwise = "" if self._job.controlled else ", or turn on `variance_reduction`"
                yield self._needing("the streams' phases outlast a batch", needed, otherwise)
            if (needed := _MEMORIES * service_memory(model)) > customers:
                yield self._needing("the longest services outlast a batch", needed)
        elif not method.regenerative and cycles < _FEWEST_RESTARTS:
            needed = customers * _FEWEST_RESTARTS / max(cycles, 1)
            yield self._needing("too few independent batches for streams with slow phases", needed)

    def _unbounded(self, measure: Measure, mean: Mean, heading: str) -> Iterator[Doubt]:
        """A mean of times or of numbers, which the rare long times carry."""
        model, traffic, choice = self._model, self._model.traffic, mean.choice
        if traffic.pass_length:
            yield from self._of_replay(heading, measure.counts_service)
            return
        index = model.wait_tail_index
        if index <= 1:
            yield Doubt("the mean wait is infinite, because the service time's tail is so heavy")
            return
        is_balanced, has_silences = (
            bool(choice and choice.is_balanced),
            bool(choice and choice.silences),
        )
        least = controls.fewest_customers(model)
        if self._job.controlled and measure.follows_wait and index <= 3 and self._customers < least:
            is_balanced = controls.choose(model, int(least), True, False).is_balanced
            if is_balanced:
                problem = f"the run is too short for the controls that {heading} needs"
                yield self._needing(problem, least)
        gap_index = controls.heaviest_gap(traffic)
        is_heavy = gap_index < 2 and len(traffic.arrivals) > 1 and not traffic.palm
        if is_balanced and gap_index + traffic.service.tail_index < _LEAST_JOINT_INDEX:
            yield Doubt("gaps and service times are both too heavy for an interval of a mean")
        elif self._job.method.draws:
            yield from self._of_draws(heading)
        elif is_balanced:
            yield from self._unmet(heading, tails.reach_of_balance(model))
            yield from self._unmet(heading, tails.reach_of_draining(model))
            yield from self._unmet(heading, controls.unmet_silences(model, self._customers))
        elif model.is_damped and index <= 2:
            yield Doubt(f"the service time has no variance, so {heading} has no valid interval")
        elif index <= 3 and not model.is_damped:
            cure = self._cure(measure).replace(", or", ";")
            yield Doubt(f"the service time's tail is too heavy for an interval of {heading}{cure}")
        elif measure.counts_service and traffic.service.tail_index <= 2:
            yield Doubt(f"the service time has no variance, so {heading} has no valid interval")
        elif is_heavy and not self._job.controlled:
            yield Doubt(
                "a superposed stream has a tail index below 2, so one long gap can decide the "
                "plain estimate; turn on `variance_reduction`"
            )
        else:
            reach = tails.reach_of_mean(
                model, measure.counts_service, True, not (has_silences or is_heavy)
            )
            yield from self._unmet(heading, reach, self._cure(measure))
        if measure.is_rate and model.load >= 1 and model.discipline != FIFO and self._is_stubborn:
            yield Doubt(f"the patience has no variance, so {heading} has no valid interval")
        if is_heavy and self._job.controlled:
            yield from self._without_variance(heading, has_silences)
        if not (self._job.method.draws or self._job.method.regenerative or is_balanced):
            yield from self._start_up()

    @property
    def _is_stubborn(self) -> bool:
        return any(law.tail_index <= 2 for law in self._model.traffic.patience)

    def _cure(self, measure: Measure) -> str:
        """Only where the work balance would apply."""
        model = self._model
        helps = measure.follows_wait and model.servers == 1 and not self._job.controlled
        helps = helps and model.is_plain and not model.traffic.streams
        indices = controls.heaviest_gap(model.traffic), model.traffic.service.tail_index
        helps = helps and indices[0] >= 2 and sum(indices) >= _LEAST_JOINT_INDEX
        return ", or turn on `variance_reduction`" if helps else ""

    def _unmet(self, heading: str, reach: Reach, otherwise: str = "") -> Iterator[Doubt]:
        if (needed := reach.needed(self._customers)) > self._customers:
            problem = f"the run has not met the rare long times that carry {heading}"
            yield self._needing(problem, needed, otherwise)

    def _of_replay(self, heading: str, counts_service: bool) -> Iterator[Doubt]:
        """Only the service times that are drawn have a tail that the passes may miss."""
        model, traffic = self._model, self._model.traffic
        if all(isinstance(law, Stream) for law in traffic.services):
            return
        if traffic.service.tail_index <= 2:
            yield Doubt(f"the service time has no variance, so {heading} has no valid interval")
        else:
            reach = tails.reach_of_mean(_steady(model), counts_service, True, False)
            yield from self._unmet(heading, reach)

    def _of_draws(self, heading: str) -> Iterator[Doubt]:
        if self._model.wait_tail_index <= 3:
            cure = "; use estimator auto" if self._model.servers == 1 else ""
            yield Doubt(f"the service time's tail is too heavy for an interval of {heading}{cure}")
        else:
            yield from self._unmet(heading, tails.reach_of_draws(self._model))

    def _without_variance(self, heading: str, has_silences: bool) -> Iterator[Doubt]:
        traffic = self._model.traffic
        needed = controls.FEWEST_SILENCES / controls.rarest_silence(traffic)
        if controls.is_too_heavy(traffic):
            yield Doubt(f"the streams' tails are too heavy for an interval of {heading}")
        elif needed > self._customers or not has_silences:
            problem = "the run has not met enough long gaps of a stream with a tail index below 2"
            yield self._needing(problem, max(needed, 2 * self._customers))

    def _start_up(self) -> Iterator[Doubt]:
        """Each shard of batch means starts afresh, and cannot see what takes longer to build up."""
        model, shard = self._model, self._study.shard
        if 4 * shard < self._customers:
            horizon = warm_up_of(model, shard) + shard / 2
            is_brief = horizon < 10 * relaxation(model).customers
            if is_brief or tails.start_up_bias(model, self._customers, horizon) > _LARGEST_BIAS:
                yield Doubt(
                    "the shards are too short for the queue's longest spells; raise `shard`"
                )

    def _bounded(self, heading: str, share: float, wait: float) -> Iterator[Doubt]:
        """The share of customers beyond some level, which is about this wait in mean gaps."""
        traffic = self._model.traffic
        if not (self._job.method.draws or traffic.pass_length):
            reach = tails.reach_of_share(self._model, share, wait)
            if (needed := reach.needed(self._customers)) == reach.least > self._customers:
                yield self._needing(f"{heading} {_TOO_RARE}", 1.5 * needed)
            else:
                yield from self._unmet(heading, reach)
        elif traffic.pass_length:
            yield from self._of_replay(heading, False)

    def _is_predicted(self, measure: Measure) -> bool:
        """Whether the model tells how many customers must be seen to wait, or to exceed a level."""
        is_path = not (self._job.method.draws or self._model.traffic.pass_length)
        return is_path and not measure.counts_service

    def _largest_error(self, measure: Measure) -> float:
        return _BACKSTOP if self._is_predicted(measure) else LARGEST_ERROR

    def _rare_waits(self, measure: Measure, key: str, heading: str) -> Iterator[Doubt]:
        share, members = self._waiting_share, self._tally.members(key)
        needed = tails.waiting_customers_needed(self._model)
        # A small class meets a spell with few of its customers at once.
        needed = max(needed * members / (self._customers or 1), min(needed, _FEWEST_OBSERVATIONS))
        if self._is_predicted(measure) and 0 < share * members < needed:
            problem = f"{heading} {_TOO_RARE}"
            yield self._needing(problem, 1.5 * self._customers * needed / (share * members))

    def _seen_too_little(self, measure: Measure, mean: Mean, heading: str) -> Iterator[Doubt]:
        plain, method = mean.plain, self._job.method
        if is_unseen(self._job, measure, plain):
            seen = "held for every customer" if plain.mean else "was not seen"
            event = (
                heading
                if measure.is_share or measure.dimension
                else f"a {measure.averages} above 0"
            )
            if measure.is_rate and plain.mean:
                event, seen = (
                    "loss" if self._model.capacity < math.inf else "abandonment",
                    "was not seen",
                )
            yield self._longer(f"{event} {seen}, so its interval says little", math.nan)
            return
        # Controls that make an interval valid have replaced the plain estimate's error.
        is_replaced = mean.choice and (mean.choice.is_balanced or mean.choice.silences)
        judged = mean.best if is_replaced else plain
        size = min(judged.mean, 1 - judged.mean) if measure.is_share else judged.mean
        if not judged.standard_error <= self._largest_error(measure) * size:
            error = judged.standard_error / size if size else math.nan
            yield self._longer(f"{heading} {_TOO_RARE}", error)
        elif isinstance(measure, Quantity) and not (
            method.independent or is_replaced or self._model.traffic.streams
        ):
            members = self._tally.members(measure.name)
            variance = self._tally.totals[squares_of(measure.name)] / members - plain.mean**2
            times = members / (plain.freedom + 1) * variance / (plain.tavc or math.nan)
            if times < _BATCH_CORRELATION_TIMES and 4 * self._study.shard > self._customers:
                needed = 2 * self._customers * _BATCH_CORRELATION_TIMES / max(times, 0.1)
                yield self._needing("the batches are too short to be independent", needed)
