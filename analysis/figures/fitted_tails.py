"""The tail of measured times, under the tails of the laws fitted to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from analysis.figures.style import PaperFigure, palette, paper_style
from analysis.fitting import Fit
from kernels.laws.base import Floats

_STEPS = 400


def plot_fitted_tails(times: Floats, fits: Sequence[Fit]) -> Figure:
    ordered = np.sort(times)
    positive = ordered[ordered > 0]
    # Ranks thin out towards the bulk, so each of the largest times keeps its own step.
    ranks = np.geomspace(1, positive.size, _STEPS).astype(int)
    x = np.geomspace(positive[positive.size // 100], positive[-1], _STEPS)
    steps = np.union1d(x, positive[-ranks].clip(x[0]))
    share_from = 1 - np.searchsorted(ordered, steps) / ordered.size

    with paper_style():
        figure = PaperFigure(figsize=(6.5, 4.5), layout="constrained")
        axes = figure.add_subplot(xscale="log", yscale="log", xlabel="time x", ylabel="P(X > x)")
        axes.step(steps, share_from, color="0.75", linewidth=4, label=f"{times.size:,} times")
        for fit, colour in zip(fits, palette(len(fits)), strict=True):
            dashes = "-" if fit is fits[0] else "--"
            axes.plot(x, fit.law.tail(x), dashes, color=colour, label=fit.text)
        axes.set_ylim(0.3 / times.size, 1.5)
        axes.legend(loc="lower left", title="The data, then the laws by rank", alignment="left")
    return figure
