"""`sweep status`, `sweep resume` and `sweep cancel`."""

import time
from typing import TYPE_CHECKING

import click

from kernels.errors import SweepError
from sweep.cli.shared import run_and_summarise, say, where_options
from sweep.output.wording import counts_text, duration, plural, point_text, progress_text

if TYPE_CHECKING:
    from sweep.run.connect import Where
    from sweep.store.lease import Run
    from sweep.store.storage import Storage

_LISTED_FAILURES = 20


def _latest_run(storage: "Storage") -> "Run":
    from sweep.store.lease import latest_run
    from sweep.store.storage import reaching

    with reaching(storage):
        run = latest_run(storage)
    if run is None:
        raise SweepError(f"{storage.name} holds no sweep; check the path")
    return run


@click.command(short_help="Show progress, time left and failed points.")
@click.argument("store", type=click.Path())
@click.option("--json", "as_json", is_flag=True, help="For programs.")
def status(store: str, as_json: bool) -> None:
    """Show a sweep's state, progress, time left and failed points. It reads only the store.

    The state is queued, running, stalled, interrupted, cancelled or finished.

    \b
    Example:
      sweep status out.zarr
    """
    import json

    from sweep.store.lease import is_cancelled, state_of
    from sweep.store.storage import open_storage

    storage = open_storage(store)
    run = _latest_run(storage)
    state, progress = state_of(run), run.progress
    if (state == "stalled" or run.state == "queued") and is_cancelled(storage, run):
        state = "cancelled"
    silence = max(time.time() - run.updated, 0)
    if as_json:
        running = progress if state == "running" else None
        report = {
            "state": state,
            "points": progress and progress.points,
            "share_done": progress and progress.share_done,
            "customers_per_second": running and running.customers_per_second,
            "seconds_left": running and running.seconds_left,
            "seconds_since_update": silence,
            "error": run.error or None,
            "failed": progress.failed if progress else [],
        }
        click.echo(json.dumps(report, indent=2))
        return

    resume = f"`sweep resume {store}`"
    stalled = "its process is gone or silent"
    if run.state == "queued":
        stalled = "no worker with this version and access to the store has taken it up"
    say(
        {
            "queued": "queued: the cluster holds it, and has not started it yet",
            "running": f"running: {progress_text(progress) if progress else 'starting'}",
            "stalled": f"stalled: {stalled} ({duration(silence)}); go on with {resume}",
            "interrupted": f"interrupted: {run.error or 'by the user'}; go on with {resume}",
            "cancelled": f"cancelled; go on with {resume}",
            "finished": "finished",
        }[state]
    )
    if progress:
        say(f"{counts_text(progress.points)}; {progress.share_done:.0%} of the work is done")
        for failure in progress.failed[:_LISTED_FAILURES]:
            say(f"failed: {point_text(failure['point'])}: {failure['reason']}")
        if (more := progress.points["failed"] - _LISTED_FAILURES) > 0:
            say(f"… and {plural(more, 'more failed point')}: see `sweep show {store}`")


@click.command(short_help="Go on with the study in a store.")
@click.argument("store", type=click.Path())
@where_options
def resume(store: str, where: "Where") -> None:
    """Go on with the study in a store, and try its failed points again.

    \b
    Example:
      sweep resume out.zarr --scheduler tcp://127.0.0.1:8786 --detach
    """
    from sweep.store.storage import open_storage

    run_and_summarise(None, open_storage(store), where)


@click.command(short_help="Stop a running sweep, and keep its results.")
@click.argument("store", type=click.Path())
@click.option("--scheduler", metavar="ADDRESS", help="Accepted, but the store alone is enough.")
@click.option("--scheduler-file", metavar="FILE", help="Likewise.")
def cancel(store: str, **_: str | None) -> None:
    """Stop the sweep that is writing to a store, wherever it runs. Its results are kept.

    \b
    Example:
      sweep cancel out.zarr
    """
    from sweep.store.lease import request_cancel, state_of
    from sweep.store.storage import open_storage, reaching

    storage = open_storage(store)
    run = _latest_run(storage)
    if run.state not in ("queued", "running"):
        say(f"Nothing to cancel: the sweep is {run.state}.")
        return
    with reaching(storage):
        request_cancel(storage, run)
    lineage = run.lineage
    while run.lineage == lineage and state_of(run) == "running":
        time.sleep(0.2)
        run = _latest_run(storage)
    if run.lineage == lineage and run.state == "finished":
        say("Nothing to cancel: the sweep has just finished.")
        return
    say(f"Cancelled. Finished work is kept: go on with `sweep resume {store}`.")
