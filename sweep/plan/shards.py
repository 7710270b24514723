"""How a point's run is cut into shards.

The cuts do not depend on the length of the run, so a longer run begins with the same shards.
They lie at 1, 2, 5, 10, 20, 30, … 100, 200, 300, … times the first, and never further apart than
the study's `shard`. Results depend on them: they are part of the store format.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from kernels.spec.study import Study

# A perfect draw counts as this many customers against the study's `shard`.
_CUSTOMERS_PER_DRAW = 5000


def multiple_at(look: int) -> int:
    """A search looks at a run at 1, 2, 5, 10, 20, 50, … times the first cut. All are cuts."""
    return int((1, 2, 5)[look % 3] * 10 ** (look // 3))


class ShardSchedule(NamedTuple):
    first: int
    longest: int
    total: int

    @classmethod
    def of_customers(cls, study: Study) -> "ShardSchedule":
        return cls(100_000, study.shard, study.customers)

    @classmethod
    def of_draws(cls, study: Study) -> "ShardSchedule":
        return cls(1000, max(study.shard // _CUSTOMERS_PER_DRAW, 1), study.samples)

    def end_at(self, look: int) -> int:
        return min(self.first * multiple_at(look), self.total)

    def look_from(self, position: int) -> int:
        """The first place from this one on at which a look ends."""
        ends = map(self.end_at, itertools.count())
        return next(end for end in ends if end >= min(position, self.total))

    def next_cut(self, position: int) -> int:
        rung = position // self.first
        if rung < 10:
            following = next(k for k in (1, 2, 5, 10) if k > rung)
        else:
            step = 10 ** (len(str(rung)) - 1)
            following = (rung // step + 1) * step
        return min(following * self.first, position + self.longest)

    def spans(self, start: int, target: int) -> Iterator[tuple[int, int]]:
        """The shards from one cut on that begin before `target`. The run's end cuts the last."""
        while start < min(target, self.total):
            end = min(self.next_cut(start), self.total)
            yield start, end
            start = end
