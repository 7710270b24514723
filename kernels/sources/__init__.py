"""Sources make blocks of customers. `base.py` has the contract."""

from collections.abc import Sequence

from kernels.model import Shard, Traffic
from kernels.sources.base import Source, Split, Start
from kernels.sources.palm import palm_source
from kernels.sources.replay import replay_source
from kernels.sources.services import with_patience
from kernels.sources.superposed import superposed_source


def build_source(
    traffic: Traffic, splits: Sequence[Split], shard: Shard, start: Start, looks_ahead: bool
) -> Source:
    """Only with `looks_ahead` need it fill in the customers' `next_gaps`."""
    if traffic.pass_length:
        source = replay_source(traffic, shard)
    elif traffic.palm:
        source = palm_source(traffic, splits, shard)
    else:
        source = superposed_source(traffic, splits, shard, start, looks_ahead)
    return with_patience(source, traffic, shard) if traffic.patience else source
