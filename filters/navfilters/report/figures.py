"""A filter's errors and consistency in time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from navcore.arrays import Floats, Ints
from navcore.columns import TIME, Columns
from navfilters.report.style import BLUE, GREY, ORANGE, Span, log_scale
from navfilters.scoring.tally import ATTITUDE_AXES, CONFIDENCE, RTN_UNITS, FilterScores


def filter_figure(scores: FilterScores, span: Span) -> Figure:
    """Errors on each axis, then the consistency tests."""
    epochs, tests = scores.epochs, {"anees": "NEES over 6", "anis": "NIS for each measurement"}
    panels = list(RTN_UNITS)
    if f"{ATTITUDE_AXES[0]}_rmse_rad" in epochs:
        panels += [(name, "rad") for name in ATTITUDE_AXES]
        tests["attitude_anees"] = "Attitude NEES over 3"
    rows = len(panels) // 3 + 1
    figure = Figure(figsize=(10, 2.45 * rows))
    margins = {"left": 0.07, "right": 0.99, "top": 1 - 0.24 / rows, "bottom": 0.21 / rows}
    grid = figure.add_gridspec(rows, 6, hspace=0.42, wspace=0.75, **margins)
    for index, (name, unit) in enumerate(panels):
        row, column = divmod(index, 3)
        examples = [(t_tai_ns, errors[:, index]) for t_tai_ns, errors in scores.examples if index < 6]
        _draw_errors(
            figure.add_subplot(grid[row, 2 * column : 2 * column + 2]), epochs, name, unit, examples, span
        )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=4)
    width = 6 // len(tests)
    for index, (name, title) in enumerate(tests.items()):
        _draw_consistency(
            figure.add_subplot(grid[-1, width * index : width * (index + 1)]), epochs, name, title, span
        )
    return figure


def _draw_errors(
    axes: Axes, epochs: Columns, name: str, unit: str, examples: list[tuple[Ints, Floats]], span: Span
) -> None:
    x = span.x(epochs[TIME][span.rows])
    for number, (t_tai_ns, errors) in enumerate(examples):
        shown = np.isin(t_tai_ns, epochs[TIME][span.rows])
        label = None if number else "Size of the error in the first runs"
        axes.plot(span.x(t_tai_ns[shown]), abs(errors[shown]), color=GREY, linewidth=0.5, label=label)
    lines = [3 * epochs[f"{name}_rmse_{unit}"][span.rows]]
    axes.plot(x, lines[0], color=BLUE, linewidth=1.2, label="Monte Carlo 3 sigma (3 RMSE)")
    if f"{name}_sigma_{unit}" in epochs:
        lines.append(3 * epochs[f"{name}_sigma_{unit}"][span.rows])
        axes.plot(x, lines[1], "--", color=ORANGE, linewidth=1.2, label="The filter's 3 sigma")
    if f"{name}_bound_{unit}" in epochs:
        bound = 3 * epochs[f"{name}_bound_{unit}"][span.rows]
        axes.plot(x, bound, ":", color="black", linewidth=1, label="3 sigma of the Cramer-Rao bound")
    log_scale(axes, np.concatenate(lines), below=20)
    axes.set_title(
        f"{name.replace('_track', '-track').replace('_', ' ').capitalize()} ({unit.replace('_', '/')})"
    )


def _draw_consistency(axes: Axes, epochs: Columns, name: str, title: str, span: Span) -> None:
    axes.set(title=f"{title}; {CONFIDENCE:.0%} band", xlabel=span.label)
    rows = span.rows & np.isfinite(epochs.get(name, np.nan))
    if not rows.any():
        axes.text(0.5, 0.5, "Not in these estimates", ha="center", transform=axes.transAxes)
        return
    x, (value, low, high) = (
        span.x(epochs[TIME][rows]),
        (epochs[name + end][rows] for end in ("", "_low", "_high")),
    )
    axes.fill_between(x, low, high, color=ORANGE, alpha=0.2, linewidth=0)
    axes.plot(x, value, color=BLUE, linewidth=0.9)
    if value.max() > 8:
        log_scale(axes, np.concatenate([value, low]), below=2)
    else:
        axes.set_ylim(0, max(2.0, 1.1 * value.max()))
