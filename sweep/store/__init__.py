"""A store: a ledger of finished shards under `_sweep/`, and a Zarr dataset derived from it."""
