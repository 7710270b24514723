"""The error of the Palm approximation, over two axes."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from analysis.comparisons import approximation_error
from analysis.figures import style
from analysis.figures.canvas import Canvas, colour_scale
from analysis.figures.labels import value_text
from analysis.figures.layout import PointTable, chosen, warned

_TITLES = {
    "distance": "Kolmogorov distance $d(W, W_A)$",
    "distance_to_theory": "Kolmogorov distance $d(W, W_T)$",
    "theory_to_palm": "Kolmogorov distance $d(W_T, W_A)$",
    "relative_error": "relative error of the mean wait",
}
_MOST_TICKS = 10


def distance(
    ds: xr.Dataset,
    of: str = "distance",
    x: str | None = None,
    y: str | None = None,
    log: bool = False,
) -> Figure:
    of = chosen("distance" if of == "wait" else of, _TITLES)
    error = approximation_error(ds)
    layout = PointTable(ds.drop_vars("input"), error[of])
    y = layout.axis(y) if y else None
    x = layout.axis(x, prefer=["rho"], besides=[y])
    y = layout.axis(y, besides=[x])
    panels = layout.panels([x, y], coloured=False)
    values = layout.column(error[of])
    doubtful = layout.column(
        warned(ds, "wait_mean" if of == "relative_error" else "wait_cdf").any("input")
    )
    is_noise = (values <= layout.column(error["distance_noise"])) & (of == "distance")
    (columns, x_labels), (lines, y_labels) = _cells(layout, x), _cells(layout, y)

    canvas, scale = Canvas.of(panels), colour_scale(values, log and of != "relative_error")
    colours: dict[str, Any] = {"norm": scale.norm, "cmap": scale.cmap}
    room = (9, 12) if len(panels) == 1 else (5, 8)
    has_numbers = len(x_labels) <= room[0] and len(y_labels) <= room[1]
    for ax, panel in zip(canvas.axes, panels, strict=True):
        rows = panel.rows[np.isfinite(values[panel.rows])]
        cells = np.full((len(y_labels), len(x_labels)), np.nan)
        cells[lines[rows], columns[rows]] = values[rows]
        canvas.holds(ax, cells)
        corners = (np.arange(len(labels) + 1) - 0.5 for labels in (x_labels, y_labels))
        ax.pcolormesh(*corners, cells, gid="estimate", **colours)
        _label_cells(ax, x_labels, y_labels)
        for row in rows:
            red, green, blue, opacity = scale.cmap(scale.norm(values[row]))
            is_dark = opacity and 0.3 * red + 0.6 * green + 0.1 * blue < 0.5
            ink = "white" if is_dark else style.INK
            if has_numbers:
                text = f"{values[row]:.4f}" if abs(values[row]) < 0.01 else f"{values[row]:.3f}"
                text = (f"({text})" if is_noise[row] else text).replace("-", "−")
                ax.text(columns[row], lines[row], text, ha="center", va="center", c=ink, size=7)
            elif is_noise[row]:
                ax.plot(columns[row], lines[row], ".", color=ink, markersize=3)
        if is_noise[rows].any():
            marker, size = (r"$(\;\;)$", 11) if has_numbers else (".", 3)
            canvas.explain(
                "within noise", color=style.INK, ls="none", marker=marker, ms=size, mew=0
            )
        # Above the number, if there is one.
        canvas.mark_warnings(ax, columns[rows], lines[rows] + 0.3 * has_numbers, doubtful[rows])
    canvas.colour_bar(scale, _TITLES[of])
    return canvas.finish(layout.title(x), layout.title(y), layout.caption(x, y))


def _cells(layout: PointTable, name: str | None) -> tuple[NDArray[Any], list[str]]:
    """Each row's place among the sorted values of an axis, and their labels."""
    if name is None:
        return np.zeros(len(layout.table), int), [""]
    places, labels = pd.factorize(layout.table[name], sort=True)
    return places, [value_text(label) for label in labels]


def _label_cells(ax: Axes, x_labels: list[str], y_labels: list[str]) -> None:
    for axis, labels in ((ax.xaxis, x_labels), (ax.yaxis, y_labels)):
        step = math.ceil(len(labels) / _MOST_TICKS)
        axis.set_ticks(range(0, len(labels), step), labels[::step])
    ax.grid(False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
