"""`sweep solve --vary shifts=…`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from kernels.errors import SweepError, quoted
from sweep.cli.shared import say
from sweep.output.wording import amount, printable

if TYPE_CHECKING:
    from kernels.spec.study import Study
    from sweep.run.connect import Where
    from sweep.store.storage import Storage


def check_plan_file(output: str, plans_shifts: bool) -> None:
    if not plans_shifts:
        raise SweepError(
            "--output writes a plan of shifts; leave it out, or use --vary shifts=1:200"
        )
    path = Path(os.path.expanduser(output))
    if path.suffix.lower() != ".csv" or os.path.isdir(path) or not os.path.isdir(path.parent):
        raise SweepError(f"cannot write {quoted(output)}; give a .csv file in a folder that exists")
    # A slip must not overwrite the forecast.
    if path.exists() and not path.read_bytes().split(b"\n")[0].rstrip().endswith(b"period,servers"):
        raise SweepError(f"{quoted(output)} exists and is not a plan; choose another name")


def plan_and_summarise(
    first: "Study | None", storage: "Storage", where: "Where", output: str | None
) -> None:
    from sweep.output.reporting import Reporter
    from sweep.run.launch import launch
    from sweep.search.finding import FOUND, UNFINISHED
    from sweep.search.planner import Search
    from sweep.search.results import plans_in
    from sweep.search.staffing.results import plans_csv, plans_of, plans_text
    from sweep.store.storage import cause_of

    progress, tried = launch(first, storage, where, Reporter(), Search()), plans_in(storage)
    assert tried
    outcomes = {plan["outcome"] for plan in plans_of(tried)}
    if where.detach and UNFINISHED in outcomes:
        say(
            f"The cluster has it: see `sweep status {storage.name}`. Once it has finished, "
            f"`sweep solve --store {storage.name}` prints the plan."
        )
        return
    say(plans_text(tried))
    for failure in progress.failed[:1]:
        say(f"failed: {failure['reason']}")
    simulated = progress.customers_simulated
    done = f"Simulated {amount(simulated)} customers" if simulated else "Nothing new to simulate"
    click.echo(f"{done}.", err=True)
    if output is not None and FOUND in outcomes:
        try:
            Path(os.path.expanduser(output)).write_text(plans_csv(tried), encoding="utf-8")
        except OSError as error:
            raise SweepError(f"cannot write {quoted(output)}: {cause_of(error)}") from None
        click.echo(f"Wrote {printable(output)}.", err=True)
    if outcomes != {FOUND}:
        click.get_current_context().exit(1)
