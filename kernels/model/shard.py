"""A part of a run."""

from typing import NamedTuple


class Shard(NamedTuple):
    """An independent part of a point's run."""

    seed: int
    replicate: int
    # Customers or draws: the quotas of all earlier shards together, and this shard's own.
    start: int
    quota: int
