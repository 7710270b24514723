"""Run steady-state queue simulations over parameter grids, into Zarr stores.

The public names are those in `__all__`. Every submodule is internal.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kernels.errors import SweepError
from sweep import identity  # noqa: F401  (it must see the sources as they are at import)
from sweep._version import __version__
from sweep.errors import RunError
from sweep.page import report

if TYPE_CHECKING:
    import pandas
    import xarray

    from kernels.spec.study import Study

__all__ = [
    "RunError",
    "SweepError",
    "__version__",
    "cancel",
    "fit",
    "report",
    "resume",
    "status",
    "submit",
]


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

    `study` is a TOML file, or a dict with the same keys. The work runs on `client`, which is a
    Dask client, a cluster or a scheduler's address, or else on `workers` threads, by default one
    for each core. With `detach`, the call returns once the cluster holds the work.

    Raises `SweepError` for a mistake, before any work, and `RunError` if the run has to stop.
    A point that cannot run raises nothing: see the dataset's `status` and `reason`.
    """
    # Imported here, so that the command line starts quickly.
    from sweep.output.reporting import Reporter
    from sweep.study.reader import read_study

    checked = read_study(study, listener=Reporter(progress))
    return _launch(checked, store, progress, workers=workers, client=client, detach=detach)


def resume(
    store: str | os.PathLike[str],
    *,
    client: Any = None,
    workers: int | None = None,
    detach: bool = False,
    progress: bool = True,
) -> "xarray.Dataset":
    """Go on with the study in a store, and try its failed points again. Otherwise like `submit`."""
    return _launch(None, store, progress, workers=workers, client=client, detach=detach)


def status(store: str | os.PathLike[str]) -> dict[str, Any]:
    """A sweep's state and progress, with the keys of `sweep status --json`."""
    from sweep.run.control import status_of
    from sweep.store.storage import open_storage

    return status_of(open_storage(store)).as_json()


def cancel(store: str | os.PathLike[str]) -> bool:
    """Stop the sweep that is writing to a store, wherever it runs, and keep its results.

    Returns once it has stopped: True, or False if there was nothing to stop.
    """
    from sweep.run import control
    from sweep.store.storage import open_storage

    return control.cancel(open_storage(store))[0]


def _launch(
    study: "Study | None", store: str | os.PathLike[str], progress: bool, **where: Any
) -> "xarray.Dataset":
    from analysis import open_sweep
    from sweep.output.reporting import Reporter
    from sweep.run.connect import Where
    from sweep.run.launch import launch
    from sweep.store.storage import open_storage

    storage = open_storage(store)
    launch(study, storage, Where(**where), Reporter(progress))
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
