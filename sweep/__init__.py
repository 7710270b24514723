"""Run steady-state queue simulations over parameter grids, into Zarr stores.

The public names are those in `__all__`. Every submodule is internal.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from kernels.errors import SweepError
from sweep import identity  # noqa: F401  (it must see the sources as they are at import)
from sweep._version import __version__
from sweep.arguments import check_arguments
from sweep.errors import RunError
from sweep.page import report

if TYPE_CHECKING:
    import pandas
    import xarray

    from kernels.spec.study import Study
    from sweep.run.rounds import RoundPlanner
    from sweep.store.storage import Storage

__all__ = [
    "RunError",
    "SweepError",
    "__version__",
    "cancel",
    "fit",
    "report",
    "resume",
    "solve",
    "status",
    "submit",
]


def submit(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str] | None = None,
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
    from analysis import open_sweep
    from sweep.output.reporting import Reporter
    from sweep.study.reader import read_study

    check_arguments(study=study, workers=workers, detach=detach, progress=progress)
    checked = read_study(study, listener=Reporter(progress))
    with _launched(
        checked, store, progress, workers=workers, client=client, detach=detach
    ) as place:
        ds = open_sweep(place.location)
        return ds.load() if place.is_temporary else ds


def solve(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str] | None = None,
    *,
    vary: Mapping[str, Any],
    targets: str | Sequence[str],
    tolerance: float | None = None,
    client: Any = None,
    workers: int | None = None,
    detach: bool = False,
    progress: bool = True,
) -> "xarray.Dataset":
    """Vary one axis until all targets are just met, for every combination of the other axes.

    `vary` is like {"servers": (1, 200)}, and a target like "P(wait > 20) <= 0.2". A continuous
    axis is solved to within `tolerance`. The other arguments are those of `submit`.

    The result has `answer`, `low`, `high`, `outcome` and `note` over the other axes, and the
    measures at the answer and at its failing neighbour. A call too close to decide within the
    study's `customers` has no `answer`, and lies from `low` to `high`. A target that cannot be met
    raises nothing. `analysis.open_sweep(store)` has every point that was simulated.
    """
    from sweep.output.reporting import Reporter
    from sweep.search.asking import first_round
    from sweep.search.planner import Search
    from sweep.search.results import answers_in

    check_arguments(study=study, workers=workers, detach=detach, progress=progress)
    first = first_round(study, {}, vary, targets, tolerance, Reporter(progress))
    where = {"workers": workers, "client": client, "detach": detach}
    with _launched(first, store, progress, search := Search(), **where) as place:
        return answers_in(place, search)


def resume(
    store: str | os.PathLike[str],
    *,
    client: Any = None,
    workers: int | None = None,
    detach: bool = False,
    progress: bool = True,
) -> "xarray.Dataset":
    """Go on with the study in a store, and try its failed points again. Otherwise like `submit`."""
    from analysis import open_sweep
    from sweep.search.planner import Search, holds_search
    from sweep.store.location import open_storage

    check_arguments(store=store, workers=workers, detach=detach, progress=progress)
    planner = Search() if holds_search(open_storage(store)) else None
    where = {"workers": workers, "client": client, "detach": detach}
    with _launched(None, store, progress, planner, **where) as place:
        return open_sweep(place.location)


def status(store: str | os.PathLike[str]) -> dict[str, Any]:
    """A sweep's state and progress, with the keys of `sweep status --json`."""
    from sweep.run.control import status_of
    from sweep.store.location import open_storage

    check_arguments(store=store)
    return status_of(open_storage(store)).as_json()


def cancel(store: str | os.PathLike[str]) -> bool:
    """Stop the sweep that is writing to a store, wherever it runs, and keep its results.

    Returns once it has stopped: True, or False if there was nothing to stop.
    """
    from sweep.run import control
    from sweep.store.location import open_storage

    check_arguments(store=store)
    return control.cancel(open_storage(store))[0]


@contextlib.contextmanager
def _launched(
    study: "Study | None",
    store: str | os.PathLike[str] | None,
    progress: bool,
    planner: "RoundPlanner | None" = None,
    **where: Any,
) -> Iterator["Storage"]:
    from sweep.output.reporting import Reporter
    from sweep.run.connect import Where
    from sweep.run.launch import launch
    from sweep.store.location import storage_for

    if store is not None:
        check_arguments(store=store)
    with storage_for(store) as storage:
        launch(study, storage, Where(**where), Reporter(progress), planner)
        yield storage


def fit(values_or_path: Any, **options: Any) -> "pandas.DataFrame":
    """Fit laws to the times in a file, an array, a Series or a DataFrame, as `sweep fit` does.

    `options` are those of `empirical`, such as `column` and `timestamps`. The table has a row for
    each law, the best first. Its `attrs` hold `read`, `notes`, `warnings`, `empirical`,
    `periodic` and `mmpp`.
    """
    from sweep.data.fit import examine
    from sweep.output.reporting import Reporter

    found = examine(values_or_path, options)
    for note in found.notes:
        Reporter().note(note)
    for warning in found.warnings:
        Reporter().warn(warning)
    return found.table()
