"""Sources make blocks of customers. `base.py` has the contract."""

from collections.abc import Sequence

from kernels.model import Shard, Traffic
from kernels.sources.base import Source, Split
from kernels.sources.palm import palm_source
from kernels.sources.superposed import superposed_source


def build_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, stationary: bool
) -> Source:
    """With `stationary`, each stream starts in the middle of a gap."""
    if traffic.palm:
        return palm_source(traffic, splits, shard)
    return superposed_source(traffic, splits, shard, stationary)
