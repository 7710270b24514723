"""`sweep report`."""

import click


@click.command(short_help="Write one HTML page to explore and share.")
def report() -> None:
    raise NotImplementedError
