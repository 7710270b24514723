"""When an interval may mislead. benchmarks/interval_coverage.py measures these rules.

The rules that look at the model come first and are the strictest. A rule that looks at the result
lets the calm runs through, and those are the ones whose intervals are too narrow.
"""

import math
from collections.abc import Iterator

from analysis.estimation import long_times, tails
from analysis.estimation.doubts import LARGEST_ERROR, TOO_RARE, Doubt, JudgedRun
from analysis.estimation.short_runs import FEWEST_OBSERVATIONS, buried, cut_short, too_short
from analysis.estimation.summary import Estimates, Mean, is_unseen
from kernels.measures.base import Measure, Quantity
from kernels.methods.base import Job
from kernels.spec.study import Study
from kernels.sums.tally import WAIT, Tally, squares_of, zeros_of

# The measured error decides alone only where the model says nothing. Elsewhere it is a backstop.
_BACKSTOP = 0.2
_BATCH_CORRELATION_TIMES = 10


class Diagnostics(JudgedRun):
    """The doubts about each of a point's intervals, of which a longer run cures at most one."""

    def __init__(self, job: Job, tally: Tally, study: Study, found: Estimates) -> None:
        super().__init__(job, tally, study)
        self._found = found
        of_logs = [] if job.model.traffic.pass_length else study.unreplayed_warnings
        self._lasting = [*map(Doubt, study.data_warnings + of_logs), *cut_short(self)]
        self._short = max(too_short(self), key=lambda doubt: doubt.needed or 0, default=None)

    def of_all(self) -> dict[str, list[list[Doubt]]]:
        """By the variable that tells whether there are none, for each of its elements."""
        doubts: dict[str, list[list[Doubt]]] = {}
        levels = range(len(self.study.quantiles))
        for measure in self.job.measures:
            name, numbers = measure.name, range(len(measure.keys))
            if known := measure.known(self.model):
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
            own = list(long_times.of_mean(self, measure, mean, heading))
            own += self._rare_waits(measure, measure.keys[number], heading)
        elif 0 < mean.plain.mean < 1:
            share = 1 - mean.plain.mean if measure.opposite(self.model) else mean.plain.mean
            own = list(long_times.of_share(self, heading, share, measure.level(number, self.model)))
        else:
            own = []
        lasting = [doubt for doubt in own if doubt.needed is None]
        curable = [
            doubt for doubt in [self._short, *own, *buried(self, measure)] if doubt and doubt.needed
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
        level, found = self.study.quantiles[number], self._found.quantiles[measure.name]
        heading, error = (
            f"the {level:g} quantile of the {measure.name}",
            found.relative_errors[number],
        )
        doubts = self._shared(measure)
        if self._is_certain(measure, self._found.means[measure.name]):
            return doubts
        if math.isnan(error) and self.customers:
            text = "a store of format 1 lacks the sums for intervals of quantiles; use a new store"
            return [*doubts, Doubt(text)]
        own = long_times.of_share(
            self, heading, 1 - level, found.values[number] / self.model.mean_gap
        )
        curable = filter(None, [self._short, *own, *buried(self, measure)])
        doubts += sorted(curable, key=lambda doubt: doubt.needed or 0)[-1:]
        if not doubts and not error <= self._largest_error(measure):
            doubts.append(self.longer(f"{heading} {TOO_RARE}", error))
        return doubts

    def trusts_distribution(self, measure: Measure) -> bool:
        share = min(max(self._waiting_share, 1e-9), 0.5)
        if self.model.never_waits or measure.name in self.model.certain_zeros:
            return not self._shared(measure)
        share = 0.5 if measure.counts_service else share
        own = [self._short, *long_times.of_share(self, "", share, 0.0), *buried(self, measure)]
        return not (self._shared(measure) or any(own))

    @property
    def _waiting_share(self) -> float:
        return 1 - self.tally.totals[zeros_of(WAIT)] / (self.tally.members(WAIT) or 1)

    def _shared(self, measure: Measure) -> list[Doubt]:
        return [*self._lasting, *map(Doubt, self.job.method.warnings(self.model, measure))]

    def _is_certain(self, measure: Measure, mean: Mean) -> bool:
        if self.model.traffic.is_fixed:
            return True
        is_constant = mean.plain.standard_error == 0 and (
            self.model.never_waits or measure.reads <= self.model.certain_zeros
        )
        return is_constant and not is_unseen(self.job, measure, mean.plain)

    def _is_predicted(self, measure: Measure) -> bool:
        """Whether the model tells how many customers must be seen to wait, or to exceed a level."""
        is_path = not (self.job.method.draws or self.model.traffic.pass_length)
        return is_path and not measure.counts_service

    def _largest_error(self, measure: Measure) -> float:
        return _BACKSTOP if self._is_predicted(measure) else LARGEST_ERROR

    def _rare_waits(self, measure: Measure, key: str, heading: str) -> Iterator[Doubt]:
        share, members = self._waiting_share, self.tally.members(key)
        needed = tails.waiting_customers_needed(self.model)
        # A small class meets a spell with few of its customers at once.
        needed = max(needed * members / (self.customers or 1), min(needed, FEWEST_OBSERVATIONS))
        if self._is_predicted(measure) and 0 < share * members < needed:
            problem = f"{heading} {TOO_RARE}"
            yield self.needing(problem, 1.5 * self.customers * needed / (share * members))

    def _seen_too_little(self, measure: Measure, mean: Mean, heading: str) -> Iterator[Doubt]:
        plain, method = mean.plain, self.job.method
        if is_unseen(self.job, measure, plain):
            seen = "held for every customer" if plain.mean else "was not seen"
            event = (
                heading
                if measure.is_share or measure.dimension
                else f"a {measure.averages} above 0"
            )
            if plain.mean and (opposite := measure.opposite(self.model)):
                event, seen = opposite, "was not seen"
            yield self.longer(f"{event} {seen}, so its interval says little", math.nan)
            return
        # Controls that make an interval valid have replaced the plain estimate's error.
        is_replaced = mean.choice and (mean.choice.is_balanced or mean.choice.silences)
        judged = mean.best if is_replaced else plain
        size = min(judged.mean, 1 - judged.mean) if measure.is_share else judged.mean
        if not judged.standard_error <= self._largest_error(measure) * size:
            error = judged.standard_error / size if size else math.nan
            yield self.longer(f"{heading} {TOO_RARE}", error)
        elif isinstance(measure, Quantity) and not (
            method.independent or is_replaced or self.model.traffic.streams
        ):
            members = self.tally.members(measure.name)
            variance = self.tally.totals[squares_of(measure.name)] / members - plain.mean**2
            times = members / (plain.freedom + 1) * variance / (plain.tavc or math.nan)
            if times < _BATCH_CORRELATION_TIMES and 4 * self.study.shard > self.customers:
                needed = 2 * self.customers * _BATCH_CORRELATION_TIMES / max(times, 0.1)
                yield self.needing("the batches are too short to be independent", needed)
