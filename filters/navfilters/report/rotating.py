"""A cislunar flight in the Earth-Moon rotating frame."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from navcore.arrays import Floats
from navcore.columns import POSITION, stack
from navcore.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from navcore.dataset import onboard
from navcore.dataset.tables import Dataset
from navcore.errors import ConfigError
from navcore.physics.commands import BURN
from navcore.physics.rotating import moon_from_earth, rotating_frame
from navfilters.report.flight import Flight
from navfilters.report.style import BLUE, GREEN, GREY, ORANGE, maps, styled

_CISLUNAR_M = {"earth": 100e6, "moon": 10e6}  # a flight that stays within either is an orbit of that body
_POINTS = 4000


@styled
def plot_rotating(dataset: Dataset, *, run: int = 0, figure: Figure | None = None) -> np.ndarray:
    """The true path in the Earth-Moon rotating frame, from the Moon, for a flight that is cislunar."""
    flight = Flight(dataset, run)
    rows_s, ephemeris = flight.times_s(flight.states), flight.ephemeris
    for body, reach_m in _CISLUNAR_M.items():
        from_body_m = stack(POSITION, flight.states) - ephemeris.position_m(body, rows_s)
        if len(rows_s) < 2 or np.linalg.norm(from_body_m, axis=1).max() < reach_m:
            raise ConfigError(f"run {run} stays by the {body}, so the rotating frame shows nothing of it")

    def turned_km(t_s: Floats) -> Floats:
        axes = rotating_frame(ephemeris, t_s).to_icrf
        return np.einsum("nji,nj->ni", axes, flight.position_m("moon", t_s)) / 1e3

    t_s = np.union1d(rows_s, np.linspace(rows_s[0], rows_s[-1], _POINTS))
    path_km, earth_km = (
        turned_km(t_s),
        -float(np.linalg.norm(moon_from_earth(ephemeris, t_s[:1])[0, :3])) / 1e3,
    )
    burns_s = onboard.read_burns(dataset.vehicle_data(), run)[:, BURN.t_s]
    burns_km = turned_km(burns_s[burns_s <= t_s[-1]]) if np.any(burns_s <= t_s[-1]) else None
    grid = maps(figure, 3)
    for axes, (across, up) in zip(grid[0], [(0, 1), (0, 2), (1, 2)], strict=True):
        axes.plot(path_km[:, across], path_km[:, up], color=BLUE, linewidth=0.9, label="The path")
        axes.plot(path_km[-1, across], path_km[-1, up], "o", color=BLUE, markersize=4, label="Its end")
        if burns_km is not None:
            axes.plot(burns_km[:, across], burns_km[:, up], "x", color=ORANGE, markersize=5, label="Burns")
        axes.add_patch(Circle((0, 0), MOON_RADIUS_M / 1e3, color=GREY, label="Moon"))
        if across == 0 and path_km[:, 0].min() < earth_km / 2:
            axes.add_patch(Circle((earth_km, 0), EARTH_RADIUS_M / 1e3, color=GREEN, label="Earth, at first"))
        axes.set(xlabel=f"{'xyz'[across]} (km)", ylabel=f"{'xyz'[up]} (km)")
        axes.locator_params(axis="x", nbins=3)
    grid[0, 0].figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncols=5)
    return grid
