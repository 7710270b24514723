"""`sweep fit`."""

from pathlib import Path

import click

from sweep.cli.shared import say
from sweep.output.wording import plural, printable, table_text


@click.command(short_help="Fit laws to measured times.")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--column", metavar="NAME", help="A header, or a number counted from 1.")
@click.option("--timestamps", is_flag=True, help="The values are event times: fit their gaps.")
@click.option("--decimal", metavar="SIGN", help="'.' or ',', where the file leaves doubt.")
@click.option("--encoding", metavar="NAME", help="Such as cp1251; default: detected.")
@click.option("--date-format", metavar="FORMAT", help="Such as '%d/%m/%Y %H:%M:%S'.")
@click.option("-o", "--output", type=click.Path(), help="Draw the tails to a .png, .pdf or .svg.")
def fit(file: Path, timestamps: bool, output: str | None, **given: str | None) -> None:
    """Fit six laws to the times in a CSV, TSV, text or .npy file, by maximum likelihood.

    The laws are exponential, pareto, weibull, hyperexp, gamma and lognormal. They are ranked by
    the Bayesian information criterion (BIC), shown as its excess over the best. The distance is
    Kolmogorov's, between law and data. Paste a law into a study as it is printed.

    \b
    Examples:
      sweep fit service.csv --column seconds --output tails.png
      sweep fit log.csv --column arrived --timestamps
    """
    from analysis.fitting import cautions, fit_laws
    from kernels.text.parse import FILE_OPTIONS, Recipe
    from sweep.data.measurements import autocorrelation_warning, read_times

    if output:
        from analysis.figures.style import check_format

        check_format(output)
    options = given | {"file": str(file), "timestamps": "true" if timestamps else None}
    times = read_times(file, options)
    fits = fit_laws(times)

    say(
        f"{plural(times.size, 'gap' if timestamps else 'time')}: mean {times.mean():.6g}, "
        f"coefficient of variation {times.std() / times.mean():.3g}, largest {times.max():.6g}\n"
    )
    rows = [
        [f"{one.bic - fits[0].bic:.1f}", f"{one.distance:.4f}", f"{one.law.mean:.5g}", one.text]
        for one in fits
    ]
    say(table_text(["BIC excess", "distance", "mean", "law"], rows))
    arguments = tuple((key, value) for key in FILE_OPTIONS if (value := options[key]))
    say(f"\nThe data themselves: {Recipe('empirical', arguments)}")
    for note in filter(None, [autocorrelation_warning(times, str(file)), *cautions(times, fits)]):
        click.echo(f"Warning: {printable(note)}.", err=True)
    if output:
        from analysis.figures.fitted_tails import plot_fitted_tails
        from analysis.figures.style import save

        save(plot_fitted_tails(times, fits), output)
        click.echo(f"Wrote {printable(output)}.", err=True)
