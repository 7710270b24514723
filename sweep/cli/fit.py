"""`sweep fit`."""

from pathlib import Path

import click

from sweep.cli.shared import say
from sweep.output.wording import plural, printable, table_text


@click.command(short_help="Fit laws to measured times.")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--column", metavar="NAME", help="A header, a number from 1, or date+time.")
@click.option("--timestamps", is_flag=True, help="The values are event times: fit their gaps.")
@click.option("--until", metavar="NAME", help="Fit the time from --column until this column.")
@click.option(
    "--where", metavar="TEST", multiple=True, help="Like a=1 or a=2; also !=, < and >. Repeats."
)
@click.option("--censored", metavar="TEST", help="Rows whose true time is longer than logged.")
@click.option("--pattern", metavar="REGEX", help="For a text log: its named groups are columns.")
@click.option("--skip-missing", is_flag=True, help="Leave out rows without a value.")
@click.option("--unit", metavar="UNIT", help="Of plain numbers, such as ms. Gives seconds.")
@click.option("--sheet", metavar="NAME", help="Of a workbook.")
@click.option("--separator", metavar="SIGN", help="One character, or tab; default: detected.")
@click.option("--decimal", metavar="SIGN", help="'.' or ',', where the file leaves doubt.")
@click.option("--encoding", metavar="NAME", help="Such as cp1251; default: detected.")
@click.option("--date-format", metavar="FORMAT", help="Such as '%d/%m/%Y %H:%M:%S'.")
@click.option("-o", "--output", type=click.Path(), help="Draw the fits to a .png, .pdf or .svg.")
def fit(file: Path, where: tuple[str, ...], output: str | None, **given: object) -> None:
    """Fit six laws to the times in a file, by maximum likelihood.

    FILE is text, .xlsx, Parquet, JSON Lines or .npy, perhaps packed as gz, bz2 or xz. It is - for
    standard input. For timestamps, streams with a cycle and with bursts are fitted too.

    The laws are exponential, pareto, weibull, hyperexp, gamma and lognormal. They are ranked by
    the Bayesian information criterion (BIC), shown as its excess over the best. The distance is
    Kolmogorov's, between law and data. Paste a law into a study as it is printed.

    \b
    Examples:
      sweep fit service.csv --column seconds --output tails.png
      sweep fit log.csv --column arrived --timestamps
      sweep fit calls.csv --column wait --censored outcome=served
      sweep fit access.log --pattern 'rt=(?P<rt>[0-9.]+)'
    """
    from sweep.data.fit import examine
    from sweep.data.where import all_of
    from sweep.output.reporting import Reporter

    if output:
        from analysis.figures.style import check_format

        check_format(output)
    found = examine(file, given | {"where": all_of(where)}, as_flags=True)
    times, fits, log, reporter = found.times, found.fits, found.log, Reporter()
    for note in (log.account, *found.notes):
        reporter.note(note)
    if log.censored is None:
        spread = (
            f"mean {times.mean():.6g}, coefficient of variation {times.std() / times.mean():.3g}"
        )
    else:
        spread = f"{log.censored.sum():,} censored"
    count = plural(times.size, "gap" if log.gaps.size else "time")
    say(f"{count}: {spread}, largest {times.max():.6g}\n")
    rows = [
        [f"{one.bic - fits[0].bic:.1f}", f"{one.distance:.4f}", f"{one.law.mean:.5g}", one.text]
        for one in fits
    ]
    say(table_text(["BIC excess", "distance", "mean", "law"], rows) + "\n")
    if found.periodic:
        say(f"With a cycle: {found.periodic}")
        say(f"With bursts: {found.mmpp or 'none, as counts vary no more than Poisson counts do'}")
    say(f"The data themselves: {found.empirical}")
    for warning in found.warnings:
        reporter.warn(warning)
    if output:
        from analysis.figures.fitted_tails import plot_fitted_arrivals, plot_fitted_tails
        from analysis.figures.style import save

        if found.periodic:
            streams = found.periodic, found.mmpp
            figure = plot_fitted_arrivals(
                log.arrivals, times, fits, streams, log.arrivals_in_seconds
            )
        else:
            figure = plot_fitted_tails(times, fits, log.censored)
        save(figure, output)
        click.echo(f"Wrote {printable(output)}.", err=True)
