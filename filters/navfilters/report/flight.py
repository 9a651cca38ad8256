"""A run as it was flown, and plots of its path and of the satellites that it tracked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import CubicHermiteSpline

from navcore.arrays import Floats
from navcore.columns import POSITION, TIME, VELOCITY, Columns, stack
from navcore.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from navcore.dataset import onboard
from navcore.dataset.tables import MEASUREMENTS, SCORING_EPOCHS, TRUE_STATES, Dataset, seconds_since
from navcore.errors import ConfigError
from navcore.physics.ephemeris import Ephemeris
from navfilters.report.style import BLUE, GREEN, GREY, ORANGE, maps, panels, span_of, styled

_FARTHER = 2  # a flight whose distance changes by less than this factor is drawn against time


class Flight:
    def __init__(self, dataset: Dataset, run: int = 0) -> None:
        if not dataset.manifest.truth_is_known:
            raise ConfigError(f"{dataset.path} has no true path to draw")
        self.dataset, self.run, self.ephemeris = dataset, run, onboard.read_ephemeris(dataset.vehicle_data())
        self.states = dataset.read(TRUE_STATES, run)

    def times_s(self, table: Columns) -> Floats:
        return seconds_since(self.dataset.manifest.epoch_tai_ns, table[TIME])

    def measurements(self, sensor: str) -> Columns:
        return self.dataset.read(f"{MEASUREMENTS}/{sensor}", self.run)

    def position_m(self, body: str, t_s: Floats) -> Floats:
        """From a body's centre, on ICRF axes, between the truth's rows."""
        r_m, v_m_s = stack(POSITION, self.states), stack(VELOCITY, self.states)
        return CubicHermiteSpline(self.times_s(self.states), r_m, v_m_s)(t_s) - self.ephemeris.position_m(
            body, t_s
        )


@styled
def plot_trajectory(dataset: Dataset, *, run: int = 0, figure: Figure | None = None) -> np.ndarray:
    """The true path on ICRF axes."""
    flight = Flight(dataset, run)
    table, ephemeris = flight.states, flight.ephemeris
    t_s, path_km = flight.times_s(table), stack(POSITION, table) / 1e3
    scored = np.isin(table[TIME], flight.dataset.read(SCORING_EPOCHS, run)[TIME])
    # Where filters work on a small part of the flight, the second panel shows that part.
    close_up = (
        scored.sum() > 1 and np.ptp(path_km[scored], axis=0).max() < 0.2 * np.ptp(path_km, axis=0).max()
    )
    grid = maps(figure, 2)
    whole, second = grid[0]
    _draw_path(whole, ephemeris, t_s, path_km, 1)
    if close_up:
        _draw_path(second, ephemeris, t_s[scored], path_km[scored], 1)
        second.set_title("While scored")
    else:
        _draw_path(second, ephemeris, t_s, path_km, 2)
    whole.figure.legend(*whole.get_legend_handles_labels(), loc="upper center", ncols=4)
    return grid


def _draw_path(axes: Axes, ephemeris: Ephemeris, t_s: Floats, path_km: Floats, up: int) -> None:
    axes.plot(path_km[:, 0], path_km[:, up], color=BLUE, linewidth=0.9, label="The path")
    axes.plot(path_km[-1, 0], path_km[-1, up], "o", color=BLUE, markersize=4, label="Its end")
    for body, radius_m, colour in (("earth", EARTH_RADIUS_M, GREEN), ("moon", MOON_RADIUS_M, GREY)):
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


@styled
def plot_satellites(
    dataset: Dataset, sensor: str, *, run: int = 0, figure: Figure | None = None
) -> np.ndarray:
    """Satellites tracked and their C/N0: against time, or against distance if the flight leaves the Earth."""
    flight = Flight(dataset, run)
    table = flight.measurements(sensor)
    if "prn" not in table or not len(table[TIME]):
        raise ConfigError(f"{sensor} tracks no satellite in run {run}")
    x, label = np.linalg.norm(flight.position_m("earth", flight.times_s(table)), axis=1) / 1e3, ""
    if x.max() < _FARTHER * x.min():
        span = span_of(table, np.ones(len(x), bool), dataset.manifest.epoch_tai_ns, "the epoch")
        x, label = span.x(table[TIME]), span.label
    _, firsts, counts = np.unique(table[TIME], return_index=True, return_counts=True)
    series = {"Satellites tracked, at times with any": (x[firsts], counts)}
    if "cn0_db_hz" in table:
        series["C/N0 (dB-Hz)"] = (x, table["cn0_db_hz"])
    grid = panels(
        figure, 1, len(series), xlabel=label or "Distance from the Earth's centre (km)", height_in=3
    )
    for axes, (title, (along, values)) in zip(grid.flat, series.items(), strict=True):
        axes.plot(along, values, ".", color=BLUE, markersize=1.5, alpha=0.3)
        groups = [group for group in np.array_split(np.argsort(along), 40) if group.size]
        axes.plot(
            [along[g].mean() for g in groups], [values[g].mean() for g in groups], color=ORANGE, label="Mean"
        )
        axes.set_title(title)
        axes.locator_params(axis="x", nbins=5)
        axes.legend()
    return grid
