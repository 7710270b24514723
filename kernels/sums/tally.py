"""What a shard returns. Tallies merge, so no cycle is ever stored."""

from typing import NamedTuple

from kernels.sums.cycles import COUNT, LENGTH, merged_sums
from kernels.sums.histogram import Histogram


class Tally(NamedTuple):
    """Times are in the model's `unit`. A perfect draw counts as a cycle of length 1."""

    # A row of cycle sums for each measure of `Outputs`.
    sums: list[list[float]]
    wait_squares: float
    queue_squares: float
    zero_waits: int
    input_regenerations: int
    # Shards that met their work limit inside a cycle, and perfect draws that met theirs.
    cut_short: int
    # Positive waits only.
    waits: Histogram
    queue: Histogram

    @property
    def customers(self) -> int:
        return int(self.sums[0][LENGTH])

    @property
    def cycles(self) -> int:
        return int(self.sums[0][COUNT])

    def merged(self, other: "Tally") -> "Tally":
        """Rounding depends on the order, so callers merge shards in the order of their index."""
        return Tally(
            [merged_sums(a, b) for a, b in zip(self.sums, other.sums, strict=True)],
            self.wait_squares + other.wait_squares,
            self.queue_squares + other.queue_squares,
            self.zero_waits + other.zero_waits,
            self.input_regenerations + other.input_regenerations,
            self.cut_short + other.cut_short,
            self.waits.merged(other.waits),
            self.queue.merged(other.queue),
        )
