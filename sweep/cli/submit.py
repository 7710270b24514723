"""`sweep submit`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from kernels.errors import SweepError
from kernels.measures import SWITCHES
from sweep.cli.lists import WithListAdvice
from sweep.cli.shared import Command, assignments, run_and_summarise, say, where_options

if TYPE_CHECKING:
    from sweep.run.connect import Where

# Each axis that has a flag of its own: its other spellings, and its meaning
_AXES = {
    "rho": (["--ρ"], "Load for each server."),
    "alpha1": (["--α1"], "Tail index of Pareto stream 1."),
    "alpha2": (["--α2"], "Tail index of Pareto stream 2."),
    "delta": (["--δ"], "δ of the split; default: the best."),
    "eta": (["--η"], "η of the split; default: the best."),
    "p": ([], "For laws that name p."),
    "i0": ([], "The stream that is not split; default: the best."),
    "servers": ([], "Number of servers; default: 1."),
    "capacity": ([], "Most customers in the system, in service too; default: inf."),
    "discipline": ([], "fifo (default), lifo, priority, preemptive, ps or srpt."),
    "estimator": (
        [],
        "auto (default), classical, splitting, randomized, randomized_published, batch_means, "
        "perfect or perfect_sigman.",
    ),
    "input": ([], "superposed (default) or palm."),
}


def _axis_options(command: Command) -> Command:
    for name, (spellings, meaning) in reversed(_AXES.items()):
        option = click.option(
            f"--{name}", *spellings, name, multiple=True, metavar="VALUES", help=meaning
        )
        command = option(command)
    return command


def _switch_options(command: Command) -> Command:
    for name, meaning in reversed(SWITCHES.items()):
        command = click.option(f"--{name}/--no-{name}", default=None, help=meaning)(command)
    return command


def study_options(
    customers: str, samples: str, precision: str, confidence: str
) -> Callable[[Command], Command]:
    """The study file, the store and every key's flag. The arguments are the help of theirs."""
    options: list[Callable[[Command], Command]] = [
        click.argument("study", type=click.Path(), required=False),
        click.option(
            "--store", type=click.Path(), help="A folder or an s3:// address for the results."
        ),
        click.option(
            "--arrival", "arrivals", multiple=True, metavar="LAW", help="One stream. Repeats."
        ),
        click.option(
            "--service", multiple=True, metavar="LAW", help="One law, or one for each stream."
        ),
        click.option(
            "--patience",
            multiple=True,
            metavar="LAW",
            help="Until a waiting customer leaves. One law, or one for each stream.",
        ),
        click.option(
            "-g", "--grid", multiple=True, metavar="NAME=VALUES", help="Any axis. Repeats."
        ),
        _axis_options,
        click.option("--customers", metavar="N", help=customers),
        click.option("--samples", metavar="N", help=samples),
        click.option("--precision", metavar="X", help=precision),
        click.option(
            "--precision-of",
            metavar="NAME",
            help="The estimate: wait (default), response, loss, abandon, tail, wait_quantile or "
            "another.",
        ),
        click.option(
            "--variance-reduction/--no-variance-reduction",
            default=None,
            help="Sharpen means with controls; default: on where the estimator is auto.",
        ),
        click.option("--confidence", metavar="X", help=confidence),
        click.option("--seed", metavar="N", help="Default: 0."),
        _switch_options,
        click.option(
            "--tail",
            "tails",
            multiple=True,
            metavar="wait=U,queue=Q",
            help="The chance that wait, queue, response or late all exceed their levels. Repeats.",
        ),
        click.option(
            "--quantiles", metavar="LEVELS", help="Of the wait and the response, like 0.95,0.99."
        ),
        click.option(
            "--rho-scales", metavar="WHAT", help="What rho rescales: service (default) or arrivals."
        ),
        click.option("--shard", metavar="N", help="Customers in the longest shard; default: 5e7."),
        click.option(
            "--draw-limit",
            metavar="N",
            help="Arrivals that one perfect draw may use; default: 1e7.",
        ),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.command(short_help="Run a study, or resume or grow it.", cls=WithListAdvice)
@study_options(
    customers="For each point; default: 1e6.",
    samples="Perfect draws for each point; default: 1e4.",
    precision="Stop a point when half-width / estimate ≤ X.",
    confidence="Level of the intervals; default: 0.95.",
)
@where_options
@click.option("--dry-run", is_flag=True, help="Print the grid and its cost. Write nothing.")
def submit(
    study: str | None, store: str | None, dry_run: bool, where: "Where", **given: Any
) -> None:
    """Run a study, given by a TOML file, by flags, or by both; flags win.

    Submitting to the same store again resumes the study, or grows it. VALUES is one value, a list
    such as 2,3,5, a range START:STOP:STEP with both ends, or log:START:STOP:COUNT. A LAW is
    exponential, pareto, weibull, hyperexp, mixture, gamma, erlang, lognormal, normal, triangular,
    uniform, deterministic, empirical or trace, and for arrivals also periodic, mmpp or batches.
    Its arguments are numbers or names of axes. Without --arrival there is a Pareto stream for each
    axis alphaN.

    \b
    Examples:
      sweep submit --store out.zarr --alpha1 2 --alpha2 2,3,5 --rho 0.1:0.9:0.1
      sweep submit --store mgc.zarr --arrival exponential --service 'gamma(k)' \\
          -g k=0.5,1,2 --servers 4 --rho 0.8 --precision 0.01
    """
    from sweep.output.reporting import Reporter
    from sweep.store.location import open_storage
    from sweep.study.reader import read_study

    if store is None and not dry_run:
        raise SweepError("the results need a place; add --store out.zarr")
    checked = read_study(study, as_study(given), Reporter())
    storage = None if store is None else open_storage(store)
    if storage and not dry_run:
        run_and_summarise(checked, storage, where)
        return

    from sweep.plan.jobs import Plan
    from sweep.run.forecast import forecast
    from sweep.run.launch import resulting_study

    plan = Plan(resulting_study(checked, storage)[0] if storage else checked)
    for note in plan.notes():
        Reporter().warn(note)
    say(forecast(plan, storage))
    if not plan.extent.octaves:
        click.get_current_context().exit(1)


def as_study(given: dict[str, Any]) -> dict[str, Any]:
    """The flags under the study file's keys. Click lists them in the order typed."""
    from kernels.text.spelling import plain_name

    flags: dict[str, Any] = {}
    axes: list[tuple[str, str]] = []
    for name, value in given.items():
        if name in _AXES:
            axes += [(name, values) for values in value]
        elif name == "grid":
            axes += [(plain_name(axis), values) for axis, values in assignments("-g", value)]
        elif value is not None and value != ():
            flags[name] = value
    if "tails" in flags:
        flags["tails"] = [dict(assignments("--tail", text.split(","))) for text in flags["tails"]]
    flags["grid"] = {}
    for name, values in axes:
        if name in flags["grid"]:
            raise SweepError(f"{name}: the axis is given twice; list its values once, like 2,3,5")
        flags["grid"][name] = values
    return flags
