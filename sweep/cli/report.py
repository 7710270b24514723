"""`sweep report`."""

import json
from typing import TYPE_CHECKING

import click

from sweep.cli.lists import WithListAdvice
from sweep.cli.view import open_selection, select_option
from sweep.output.wording import printable

if TYPE_CHECKING:
    import xarray as xr


@click.command(short_help="Write one HTML page to explore and share.", cls=WithListAdvice)
@click.argument("store", type=click.Path())
@click.option(
    "-o", "--output", type=click.Path(), metavar="FILE", required=True, help="An .html file."
)
@select_option
def report(store: str, output: str, select: tuple[str, ...]) -> None:
    """Write the results, charts and a table into one file, also while the sweep runs.

    The report of a search opens on its answer. Any browser opens the file, without Python or a
    network.

    \b
    Example:
      sweep report out.zarr --output out.html
    """
    from sweep import page
    from sweep.page.files import checked_output

    checked_output(output)
    size = page.report(_with_answers(open_selection(store, select), store), output).stat().st_size
    click.echo(f"Wrote {printable(output)} ({size / 1e6:.1f} MB).", err=True)


def _with_answers(ds: "xr.Dataset", store: str) -> "xr.Dataset":
    """A search that still runs, or that an earlier release made, has them only in its ledger."""
    from sweep.search.results import answers_so_far
    from sweep.store.location import open_storage

    study = json.loads(ds.attrs["study"])
    if not study.get("question") or "answers" in study["question"]:
        return ds
    study["question"] = answers_so_far(open_storage(store))
    return ds.assign_attrs(study=json.dumps(study))
