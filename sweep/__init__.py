"""Run steady-state queue simulations over parameter grids, into Zarr stores.

The public names are those in `__all__`. Every submodule is internal.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kernels.errors import SweepError
from sweep._version import __version__
from sweep.errors import RunError

if TYPE_CHECKING:
    import pandas
    import xarray

__all__ = ["RunError", "SweepError", "__version__", "fit", "submit"]


def submit(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    *,
    client: Any = None,
    workers: int | None = None,
    detach: bool = False,
    progress: bool = True,
) -> "xarray.Dataset":
    """Run a study, or resume or grow the one in the store, and return its dataset.

    `study` is a TOML file, or a dict with the same keys. The work runs on `client`, any Dask
    client, or else on `workers` threads, by default one for each core. With `detach`, the call
    returns once the client's cluster holds the work, and points are still pending.

    Raises `SweepError` for a mistake, before any work, and `RunError` if the run has to stop.
    A point that cannot run raises nothing: see the dataset's `status` and `reason`.
    """
    # Imported here, so that the command line starts quickly.
    from analysis import open_sweep
    from sweep.output.reporting import Reporter
    from sweep.run.connect import Where
    from sweep.run.launch import launch
    from sweep.store.storage import open_storage
    from sweep.study.reader import read_study

    where, storage = Where(workers=workers, client=client, detach=detach), open_storage(store)
    reporter = Reporter(progress)
    launch(read_study(study, listener=reporter), storage, where, reporter)
    return open_sweep(storage.location)


def fit(values_or_path: Any, **options: Any) -> "pandas.DataFrame":
    """Fit laws to the times in a file, an array, a Series or a DataFrame, as `sweep fit` does.

    `options` are those of `empirical`, such as `column` and `timestamps`. The table has a row for
    each law, the best first. Its `attrs` hold `read`, `warnings`, `empirical`, `periodic`, `mmpp`.
    """
    from sweep.data.fit import examine
    from sweep.output.reporting import Reporter

    found = examine(values_or_path, options)
    for warning in found.warnings:
        Reporter().warn(warning)
    return found.table()
