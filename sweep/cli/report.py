"""`sweep report`."""

import click

from sweep.cli.lists import WithListAdvice
from sweep.cli.view import open_selection, select_option
from sweep.output.wording import printable


@click.command(short_help="Write one HTML page to explore and share.", cls=WithListAdvice)
@click.argument("store", type=click.Path())
@click.option(
    "-o", "--output", type=click.Path(), metavar="FILE", required=True, help="An .html file."
)
@select_option
def report(store: str, output: str, select: tuple[str, ...]) -> None:
    """Write the study, its warnings, charts and a table into one file, also while the sweep runs.

    Any browser opens the file, without Python or a network.

    \b
    Example:
      sweep report out.zarr --output out.html
    """
    from sweep import page
    from sweep.page.files import checked_output

    checked_output(output)
    size = page.report(open_selection(store, select), output).stat().st_size
    click.echo(f"Wrote {printable(output)} ({size / 1e6:.1f} MB).", err=True)
