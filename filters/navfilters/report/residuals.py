"""A run's residuals before and after each update, by sensor and by station, star or satellite."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from navcore.arrays import Floats
from navcore.columns import TIME, Columns, select_rows
from navcore.errors import ConfigError, suggestion
from navfilters.report.style import COLOURS, GREY, panels, span_of, styled
from navfilters.scoring.scores import Scores

_MOST_POINTS = 5000  # of each panel, besides those rejected
_MOST_LABELS = len(COLOURS)
_TITLE_PAD = 13  # in points, so that a long title clears the power of ten above an axis


@styled
def plot_residuals(
    scores: Scores,
    filter: str,
    *,
    sensor: str | None = None,
    residuals: Any = None,
    figure: Figure | None = None,
) -> np.ndarray:
    """Run 0's residuals, or those of `read_residuals`: a row for each quantity, a colour for each station."""
    given = scores.details_of(filter).residuals if residuals is None else residuals
    if given is None or not len(given[TIME]):
        raise ConfigError(f"{filter} has no residuals; a built-in filter writes them with --residuals")
    table = {name: np.asarray(given[name]) for name in given}
    sensors = dict.fromkeys(table["sensor"].tolist())
    if sensor is not None:
        if sensor not in sensors:
            raise ConfigError(f"{filter} has no residuals of {sensor!r}; {suggestion(sensor, sensors)}")
        table = select_rows(table, table["sensor"] == sensor)
    span = span_of(table, table[TIME] == table[TIME], scores.dataset.manifest.epoch_tai_ns, "the epoch")
    kinds = dict.fromkeys(
        zip(*(table[name].tolist() for name in ("sensor", "quantity", "unit")), strict=True)
    )
    grid = panels(figure, len(kinds), 2, xlabel=span.label, height_in=1.9)
    for (before, after), (name, quantity, unit) in zip(
        grid, sorted(kinds, key=lambda kind: kind[0]), strict=True
    ):
        rows = select_rows(table, (table["sensor"] == name) & (table["quantity"] == quantity))
        x, title = span.x(rows[TIME]), f"{name}: {quantity.replace('_', ' ')} ({unit.replace('_', '/')})"
        _draw(before, x, rows, "residual_before", "predicted_sigma")
        _draw(after, x, rows, "residual_after", "noise_sigma")
        before.set_title(f"{title}, before the update; predicted 3 sigma", pad=_TITLE_PAD)
        after.set_title(
            f"After it; 3 sigma of the noise; {rows['rejected'].mean():.1%} rejected", pad=_TITLE_PAD
        )
        for axes in (before, after):
            axes.set_xlim(*np.add(span.x(table[TIME][[0, -1]]), [-0.01, 0.01]))
        if handles := after.get_legend_handles_labels()[0]:
            labels = [handle.get_label()[1:] for handle in handles]
            after.legend(
                handles, labels, loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=7, markerscale=2
            )
        after.figure.subplots_adjust(right=0.88)
    return grid


def _draw(axes: Axes, x: Floats, rows: Columns, column: str, sigma_column: str) -> None:
    values, bound, rejected = rows[column], 3 * rows[sigma_column], rows["rejected"]
    shown = np.arange(len(x)) % (1 + len(x) // _MOST_POINTS) == 0
    axes.plot(np.tile(x[shown], 2), np.append(bound[shown], -bound[shown]), "_", color=GREY, markersize=3)
    labels = list(dict.fromkeys(rows["label"].tolist()))
    # Matplotlib leaves a label that starts with an underscore out of the legend, so each is led by a blank.
    for index, label in enumerate(labels):
        own = shown & ~rejected & (rows["label"] == label)
        name = f" {label}" if label and len(labels) <= _MOST_LABELS else None
        axes.plot(x[own], values[own], ".", color=COLOURS[index % len(COLOURS)], markersize=2.5, label=name)
    sizes = [size[np.isfinite(size)] for size in (bound, abs(values[~rejected]))]
    reach = 1.6 * max((np.quantile(size, 0.9) for size in sizes if size.size), default=0) or 1.0
    if rejected.any():  # those off the scale are drawn at its edge
        edge = values[rejected].clip(-0.95 * reach, 0.95 * reach)
        axes.plot(x[rejected], edge, "x", color="#c62828", markersize=3, label=" Rejected")
    axes.set_ylim(-reach, reach)
