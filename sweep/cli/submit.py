"""`sweep submit`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from kernels.errors import SweepError
from kernels.keys import Axis, Key
from kernels.spec.axes import AXES, LAW_AXES
from kernels.spec.study import KEYS, LAW_KEYS
from kernels.spelling import plain_name
from sweep.cli.lists import WithListAdvice
from sweep.cli.shared import Command, assignments, run_and_summarise, say, where_options

if TYPE_CHECKING:
    from sweep.run.connect import Where

_FLAGGED_AXES = {name: axis for name, axis in (AXES | LAW_AXES).items() if axis.help}


def _key_option(name: str, key: Key, meaning: str) -> Callable[[Command], Command]:
    flag = (key.flag or name).replace("_", "-")
    if key.metavar is None:
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=meaning)
    return click.option(f"--{flag}", name, multiple=key.repeats, metavar=key.metavar, help=meaning)


def _axis_option(name: str, axis: Axis) -> Callable[[Command], Command]:
    flags = (f"--{spelling}" for spelling in (name, *axis.spellings))
    return click.option(*flags, name, multiple=True, metavar="VALUES", help=axis.help)


def study_options(**helps: str) -> Callable[[Command], Command]:
    """The study file, the store and every key's flag. `helps` replace those that are declared."""
    keys = {name: _key_option(name, key, helps.get(name, key.help)) for name, key in KEYS.items()}
    options: list[Callable[[Command], Command]] = [
        click.argument("study", type=click.Path(), required=False),
        click.option(
            "--store", type=click.Path(), help="A folder or an s3:// address for the results."
        ),
        *map(keys.pop, LAW_KEYS),
        click.option(
            "-g", "--grid", multiple=True, metavar="NAME=VALUES", help="Any axis. Repeats."
        ),
        *(_axis_option(name, axis) for name, axis in _FLAGGED_AXES.items()),
        *keys.values(),
    ]

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@click.command(short_help="Run a study, or resume or grow it.", cls=WithListAdvice)
@study_options()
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
    flags: dict[str, Any] = {}
    axes: list[tuple[str, str]] = []
    for name, value in given.items():
        if name in _FLAGGED_AXES:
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
