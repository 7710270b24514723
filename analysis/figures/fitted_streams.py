"""The rate and the burstiness of logged arrivals, beside the streams fitted to them."""

import numpy as np
from matplotlib.axes import Axes

from analysis.figures.style import GREY, palette, plain_log_ticks
from analysis.order import clock_tick
from analysis.stream_fitting import MmppFit, PeriodicFit, dispersion_of_counts
from kernels.laws.base import Floats

_UNITS = ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds"))


def draw_rate(axes: Axes, arrivals: Floats, periodic: PeriodicFit | None, in_seconds: bool) -> None:
    span = arrivals[-1]
    size, unit = next((u for u in _UNITS if span > 3 * u[0]), _UNITS[-1]) if in_seconds else (1, "")
    width = span / np.clip(arrivals.size // 25, 3, 240)
    if tick := clock_tick(np.diff(arrivals)):
        width = max(width // tick, 1) * tick
    edges = np.arange(int(span / width + 1e-9) + 1) * width
    rates = np.diff(np.searchsorted(arrivals, edges - tick / 2)) / width
    axes.stairs(rates, edges / size, fill=True, color="0.8", label="the log")
    axes.axhline((arrivals.size - 1) / span, color=GREY, linestyle=":", label="mean")
    if periodic:
        times = np.linspace(0, span, 4000, endpoint=False)
        axes.plot(times / size, periodic.rate(times), color=palette(1)[0], label="periodic")
    axes.set_xlabel(f"{unit or 'time'} since the first arrival")
    axes.set_ylabel(f"arrivals in {'a second' if in_seconds else 'a unit of time'}")
    axes.set(xlim=(0, span / size), ylim=(0, 1.25 * axes.get_ylim()[1]))
    axes.legend(loc="upper left", ncols=3)


def draw_dispersion(axes: Axes, arrivals: Floats, mmpp: MmppFit | None, in_seconds: bool) -> None:
    gaps = np.diff(arrivals)
    tick = clock_tick(gaps)
    windows, seen = dispersion_of_counts(arrivals, tick)
    axes.plot(windows, seen, "o", color="0.4", label="the log")
    shuffled = np.cumsum(np.append(0, np.random.default_rng(0).permutation(gaps)))
    axes.plot(*dispersion_of_counts(shuffled, tick), color=palette(3)[2], label="its gaps shuffled")
    if mmpp:
        axes.plot(windows, mmpp.dispersion(windows), color=palette(2)[1], label="mmpp")
    axes.axhline(1, color=GREY, linestyle=":", label="Poisson")
    axes.set(xscale="log", yscale="log", ylabel="variance / mean of counts")
    axes.set_xlabel("window" + ", in seconds" * in_seconds)
    plain_log_ticks(axes.yaxis, *axes.get_ylim())
    axes.legend(loc="best")
