"""What all plots share: colours, the time axis and logarithmic scales."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from matplotlib.transforms import offset_copy

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import TIME, Columns
from navcore.constants import DAY_S
from navcore.dataset.tables import seconds_since

BLUE, ORANGE, GREY, GREEN = "#1f6fb2", "#d9730d", "#9aa3ad", "#4c9a6a"
COLOURS = (BLUE, ORANGE, GREEN, "#8e5ea2", "#17a2b8", "#a67c52", "#d95f9b", "#7f8c1f")
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's names may hold dollar signs
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # or each title's place would be found by measuring all the ticks
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
}
_WIDTH_IN = 10.0
PLAIN_PANEL = "plain panel"
"""The label of axes whose labels have fixed places, and whose ticks have the usual style."""

Plot = TypeVar("Plot", bound=Callable[..., np.ndarray])


def styled(plot: Plot) -> Plot:
    @functools.wraps(plot)
    def in_style(*arguments: Any, **keywords: Any) -> np.ndarray:
        if keywords.get("figure") is None:
            from matplotlib import pyplot

            pyplot.close(pyplot.figure())  # the first figure sets a notebook up, which the context would undo
        with matplotlib.rc_context(STYLE):
            return plot(*arguments, **keywords)

    return cast(Plot, in_style)


def sized(figure: Figure | None, height_in: float) -> Figure:
    """The given figure, or else a new one of pyplot's."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(_WIDTH_IN, height_in)
    return figure


def panels(
    figure: Figure | None, rows: int, columns: int, *, xlabel: str, height_in: float = 2.3
) -> np.ndarray:
    """With fixed margins, which draw twice as fast as fitted ones. ``height_in`` is that of a row."""
    whole_in = rows * height_in + 0.55
    figure = sized(figure, whole_in)
    figure.subplots_adjust(
        0.07, 0.48 / whole_in, 0.99, 1 - 0.58 / whole_in, wspace=0.22, hspace=0.8 / height_in
    )
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        _place_labels(axes)
    for axes in grid[-1]:
        axes.set_xlabel(xlabel)
    return grid


def _place_labels(axes: Axes) -> None:
    """At fixed distances, which spares measuring every tick."""
    axes.set_label(PLAIN_PANEL)
    figure: Any = axes.figure
    axes.xaxis.set_label_coords(0.5, 0, offset_copy(axes.transAxes, figure, y=-20, units="points"))
    axes.yaxis.set_label_coords(0, 0.5, offset_copy(axes.transAxes, figure, x=-50, units="points"))


def maps(figure: Figure | None, columns: int) -> np.ndarray:
    """A row of panels with equal scales and a label on each axis, under a legend."""
    figure = sized(figure, 4.2)
    figure.subplots_adjust(0.09, 0.12, 0.98, 0.87, wspace=0.125 * columns)
    grid = figure.subplots(1, columns, squeeze=False)
    for axes in grid.flat:
        _place_labels(axes)
        axes.set_aspect("equal", adjustable="datalim")
    return grid


@dataclass(frozen=True)
class Span:
    """A stretch of scoring epochs, and the time axis on which it is drawn."""

    rows: Bools
    origin_tai_ns: int
    unit_s: float
    label: str

    def x(self, t_tai_ns: Ints) -> Floats:
        return seconds_since(self.origin_tai_ns, t_tai_ns) / self.unit_s


def span_of(epochs: Columns, rows: Bools, origin_tai_ns: int, origin: str) -> Span:
    length_s = seconds_since(origin_tai_ns, epochs[TIME][rows]).max()
    unit, unit_s = next(
        (unit, unit_s)
        for unit, unit_s in (("Days", DAY_S), ("Hours", 3600), ("Minutes", 60), ("Seconds", 1))
        if length_s >= 5 * unit_s or unit_s == 1
    )
    return Span(rows, origin_tai_ns, unit_s, f"{unit} from {origin}")


def log_scale(axes: Axes, values: Floats, below: float) -> None:
    positive = values[np.isfinite(values) & (values > 0)]
    if positive.size:
        axes.set_ylim(np.quantile(positive, 0.02) / below, positive.max() * 2)
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
