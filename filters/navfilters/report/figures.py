"""The report's plots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import NullLocator
from scipy.interpolate import CubicHermiteSpline

from navcore import onboard
from navcore.arrays import Bools, Floats, Ints
from navcore.columns import POSITION, TIME, VELOCITY, Columns, stack
from navcore.constants import DAY_S, EARTH_RADIUS_M, MOON_RADIUS_M
from navcore.dataset import MEASUREMENTS, SCORING_EPOCHS, TRUE_STATES, Dataset, seconds_since
from navcore.ephemeris import Ephemeris
from navfilters.scoring.tally import ATTITUDE_AXES, CONFIDENCE, RTN_UNITS, FilterScores

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#9aa3ad"
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
}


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


def trajectory_figure(dataset: Dataset) -> Figure:
    table, ephemeris = dataset.read(TRUE_STATES, 0), onboard.read_ephemeris(dataset.vehicle_data())
    t_s, path_km = seconds_since(dataset.manifest.epoch_tai_ns, table[TIME]), stack(POSITION, table) / 1e3
    scored = np.isin(table[TIME], dataset.read(SCORING_EPOCHS, 0)[TIME])
    # Where filters work on a small part of the flight, the second panel shows that part.
    close_up = (
        scored.sum() > 1 and np.ptp(path_km[scored], axis=0).max() < 0.2 * np.ptp(path_km, axis=0).max()
    )
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    whole, second = figure.subplots(1, 2)
    _draw_path(whole, ephemeris, t_s, path_km, 1)
    if close_up:
        _draw_path(second, ephemeris, t_s[scored], path_km[scored], 1)
        second.set_title("While scored")
    else:
        _draw_path(second, ephemeris, t_s, path_km, 2)
    figure.legend(*whole.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _draw_path(axes: Axes, ephemeris: Ephemeris, t_s: Floats, path_km: Floats, up: int) -> None:
    axes.plot(path_km[:, 0], path_km[:, up], color=BLUE, linewidth=0.9, label="Run 0")
    axes.plot(path_km[-1, 0], path_km[-1, up], "o", color=BLUE, markersize=4, label="Its end")
    for body, radius_m, colour in (("earth", EARTH_RADIUS_M, "#4c9a6a"), ("moon", MOON_RADIUS_M, GREY)):
        body_km = ephemeris.position_m(body, t_s) / 1e3
        if np.linalg.norm(body_km[-1]) < 2 * np.linalg.norm(path_km, axis=1).max():
            axes.plot(body_km[:, 0], body_km[:, up], ":", color=colour)
            axes.add_patch(
                Circle(
                    (body_km[-1, 0], body_km[-1, up]), radius_m / 1e3, color=colour, label=body.capitalize()
                )
            )
    axes.set(xlabel="ICRF x (km)", ylabel=f"ICRF {'xyz'[up]} (km)")
    axes.locator_params(axis="x", nbins=5)
    axes.set_aspect("equal", adjustable="datalim")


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


def tracking_figure(dataset: Dataset, sensor: str) -> Figure:
    """Satellites tracked, and their C/N0 if it is reported, against the distance from the Earth in run 0."""
    ephemeris, states = onboard.read_ephemeris(dataset.vehicle_data()), dataset.read(TRUE_STATES, 0)
    table, epoch_tai_ns = dataset.read(f"{MEASUREMENTS}/{sensor}", 0), dataset.manifest.epoch_tai_ns
    states_s, rows_s = (seconds_since(epoch_tai_ns, one[TIME]) for one in (states, table))
    path_m = CubicHermiteSpline(states_s, stack(POSITION, states), stack(VELOCITY, states))
    times_s, counts = np.unique(rows_s, return_counts=True)

    def distance_km(t_s: Floats) -> Floats:
        return np.linalg.norm(path_m(t_s) - ephemeris.position_m("earth", t_s), axis=1) / 1e3

    panels = {"Satellites tracked, at times with any": (times_s, counts)}
    if "cn0_db_hz" in table:
        panels["C/N0 (dB-Hz)"] = (rows_s, table["cn0_db_hz"])
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (title, (t_s, values)) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        x_km = distance_km(t_s)
        axes.plot(x_km, values, ".", color=BLUE, markersize=1.5, alpha=0.3)
        groups = [group for group in np.array_split(np.argsort(x_km), 40) if group.size]
        axes.plot(
            [x_km[g].mean() for g in groups], [values[g].mean() for g in groups], color=ORANGE, label="Mean"
        )
        axes.set(title=title, xlabel="Distance from the Earth's centre (km)")
        axes.locator_params(axis="x", nbins=5)
        axes.legend()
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


def log_scale(axes: Axes, values: Floats, below: float) -> None:
    positive = values[np.isfinite(values) & (values > 0)]
    if positive.size:
        axes.set_ylim(np.quantile(positive, 0.02) / below, positive.max() * 2)
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
