"""The tail of measured times, under the tails of the laws fitted to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.fitted_streams import draw_dispersion, draw_rate
from analysis.figures.style import PaperFigure, palette, paper_style
from analysis.fitting import Fit
from analysis.stream_fitting import MmppFit, PeriodicFit
from kernels.laws.base import Floats
from kernels.laws.kaplan_meier import Survival

_STEPS = 400


def plot_fitted_tails(
    times: Floats, fits: Sequence[Fit], censored: np.ndarray | None = None
) -> Figure:
    with paper_style():
        figure = PaperFigure(figsize=(6.5, 4.5), layout="constrained")
        _draw_tails(figure.add_subplot(), times, fits, censored)
    return figure


def plot_fitted_arrivals(
    arrivals: Floats,
    gaps: Floats,
    fits: Sequence[Fit],
    streams: tuple[PeriodicFit | None, MmppFit | None],
    in_seconds: bool,
) -> Figure:
    """The tails of the gaps and the dispersion of counts, above the rate over time."""
    with paper_style():
        figure = PaperFigure(figsize=(11, 7.5), layout="constrained")
        axes = figure.subplot_mosaic("TD;RR", width_ratios=[3, 2], height_ratios=[3, 2])
        _draw_tails(axes["T"], gaps, fits)
        draw_dispersion(axes["D"], arrivals, streams[1], in_seconds)
        draw_rate(axes["R"], arrivals, streams[0], in_seconds)
    return figure


def _draw_tails(
    axes: Axes, times: Floats, fits: Sequence[Fit], censored: np.ndarray | None = None
) -> None:
    ordered = np.sort(times)
    positive = ordered[ordered > 0]
    # Ranks thin out towards the bulk, so each of the largest times keeps its own step.
    ranks = np.geomspace(1, positive.size, _STEPS).astype(int)
    x = np.geomspace(positive[positive.size // 100], positive[-1], _STEPS)
    steps = np.union1d(x, positive[-ranks].clip(x[0]))
    survival = Survival.of(times, np.zeros(times.size, bool) if censored is None else censored)
    share_from = survival.tails[np.searchsorted(survival.times, steps)]

    axes.set(xscale="log", yscale="log", xlabel="time x", ylabel="P(X > x)")
    axes.step(steps, share_from, color="0.75", linewidth=4, label=f"{times.size:,} times")
    for fit, colour in zip(fits, palette(len(fits)), strict=True):
        dashes = "-" if fit is fits[0] else "--"
        axes.plot(x, fit.law.tail(x), dashes, color=colour, label=fit.text)
    axes.set_ylim(0.3 * (1 / times.size if censored is None else share_from[-1]), 1.5)
    axes.legend(loc="lower left", title="The data, then the laws by rank", alignment="left")
