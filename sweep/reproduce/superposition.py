"""The Pareto and Weibull papers: the Palm approximation, and exponential splitting."""

import functools
import statistics
from collections.abc import Iterator

import numpy as np
import xarray as xr

import analysis
from analysis.datasets import Grid
from sweep.output.wording import point_text
from sweep.reproduce.item import Item
from sweep.reproduce.long_runs import LongRuns
from sweep.reproduce.printed import compare_table, printed_rows, select
from sweep.reproduce.verdict import FALSE_ALARM, Claim, Comparison, Finding, Measured, rising

_RUNS = LongRuns(1e10)
_WEIBULL_SPLITTING_RUNS = LongRuns(1e9)
_THIRDS = "The paper's δ = 0.33 stands for 1/3"


def _approximation_table(name: str, title: str, study: str | None = None) -> Item:
    compare = functools.partial(compare_table, name, measures=_RUNS.approximation_columns())
    return Item(name, title, study or name, compare, None, _RUNS.paper_customers)


def _distribution_figure(number: int, table: int, study: str, **labels: float) -> Item:
    """It shows one row of a table, so that row's figures are its check."""
    where = point_text(labels)

    def compare(ds: xr.Dataset) -> Iterator[Comparison]:
        rows = compare_table(f"pareto-table-{table}", ds, _RUNS.approximation_columns())
        return (row for row in rows if row.point == where)

    return Item(
        f"pareto-figure-{number}",
        f"Distributions of the wait at {where}",
        study,
        compare,
        lambda ds: analysis.plot(select(ds, **labels), "distribution"),
        _RUNS.paper_customers,
    )


def _pareto_splitting_table(number: int, title: str, mean_wait: str) -> Item:
    name = f"pareto-table-{number}"

    def halfwidth(point: xr.Dataset) -> Measured:
        # A pareto(2) gap leaves the estimate of ϑ without a finite variance, so its error does not
        # scale with the run. Every row estimates the same ϑ, and their scatter shows the error.
        scatter = statistics.stdev(float(row["99% CI"]) for row in printed_rows(name))
        ours = _RUNS.halfwidth(point)
        return ours._replace(paper_error=max(ours.paper_error, scatter))

    def compare(ds: xr.Dataset) -> Iterator[Comparison]:
        yield from compare_table(name, ds, _RUNS.splitting_columns() | {"99% CI": halfwidth})
        first = printed_rows(name)[0]
        labels = {axis: float(first[axis]) for axis in ("i0", "mu", "delta", "eta")}
        yield Comparison("in the text", "mean(W)", mean_wait, _RUNS.mean(select(ds, **labels)))

    return Item(name, title, "pareto-tables-5-8", compare, None, _RUNS.paper_customers, _THIRDS)


def _weibull_splitting_table(number: int, i0: int, input_counts: dict[str, str]) -> Item:
    name, runs = f"weibull-table-{number}", _WEIBULL_SPLITTING_RUNS

    def compare(ds: xr.Dataset) -> Iterator[Comparison]:
        yield from compare_table(name, ds, runs.splitting_columns())
        for (text, printed), delta in zip(input_counts.items(), (1 / 3, 0.1), strict=True):
            ours = runs.count(select(ds, i0=i0, delta=delta, rho=0.1), "regen_input")
            yield Comparison(f"delta={text}, in the text", "RegIn", printed, ours)

    title, note = f"Splitting with i0 = {i0}", f"{_THIRDS}, and β = 0.67 for 2/3"
    return Item(name, title, "weibull-tables-3-4", compare, None, runs.paper_customers, note)


def _minorants(ds: xr.Dataset) -> Iterator[Finding]:
    grid, x = Grid(ds), np.linspace(0, 20, 2001)[1:]
    splits = zip(grid.each(grid.builder.model), ds["delta"].values, ds["eta"].values, strict=True)
    holds = all(
        model and (delta * eta * np.exp(-eta * x) <= model.traffic.arrivals[1].density(x)).all()
        for model, delta, eta in splits
    )
    yield Claim("each exponential stays under the density", holds)


def _distance_trends(ds: xr.Dataset) -> Iterator[Finding]:
    both = ds.sel(input="superposed"), ds.sel(input="palm")
    distance = analysis.kolmogorov(*both)
    noise = analysis.kolmogorov_noise(*both, level=1 - FALSE_ALARM)
    for text, along, across, sign in (
        ("the distance rises with rho", "rho", "alpha2", 1),
        ("the distance falls with alpha2", "alpha2", "rho", -1),
    ):
        lines = (array.transpose(across, along).values for array in (sign * distance, noise))
        yield rising(text, *lines)


PARETO = [
    _approximation_table("pareto-table-1", "Palm approximation, two streams", "pareto-tables-1-4"),
    _approximation_table("pareto-table-2", "Palm approximation, Pareto and Poisson streams"),
    _approximation_table("pareto-table-3", "Palm approximation, a service rate for each class"),
    _approximation_table("pareto-table-4", "Palm approximation, mean waits", "pareto-tables-1-4"),
    _pareto_splitting_table(5, "Splitting with i0 = 1 and μ = 4", "1.358"),
    _pareto_splitting_table(6, "Splitting with i0 = 1 and μ = 6", "0.2597"),
    _pareto_splitting_table(7, "Splitting with i0 = 2 and μ = 4", "1.358"),
    _pareto_splitting_table(8, "Splitting with i0 = 2 and μ = 6", "0.2597"),
    Item(
        "pareto-figure-1",
        "Exponential minorants of a Pareto density",
        "pareto-figure-1",
        _minorants,
        lambda ds: analysis.plot(ds, "minorant"),
    ),
    Item(
        "pareto-figure-2",
        "Error of the approximation over ρ and α2",
        "pareto-figure-2",
        _distance_trends,
        lambda ds: analysis.plot(ds, "distance"),
        _RUNS.paper_customers,
    ),
    _distribution_figure(3, 1, "pareto-tables-1-4", alpha2=2, mu=3),
    _distribution_figure(4, 1, "pareto-tables-1-4", alpha2=10, mu=20),
    _distribution_figure(5, 2, "pareto-table-2", alpha=2, x0=1, rate=1, mu=3),
]

WEIBULL = [
    _approximation_table("weibull-table-1", "Palm approximation, light tails"),
    _approximation_table("weibull-table-2", "Palm approximation, heavy tails"),
    _weibull_splitting_table(3, 2, {"1/3": "7.2e7", "0.1": "2.16e7"}),
    _weibull_splitting_table(4, 1, {"1/3": "9.3e7", "0.1": "2.8e7"}),
]
