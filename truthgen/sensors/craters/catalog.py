"""The craters that a vehicle carries, set on the ground."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from navcore.arrays import Floats
from navcore.columns import POSITION, Columns, concatenate, select_rows, split, stack
from navcore.constants import MOON_RADIUS_M
from navcore.physics.terrain import ground_height_m
from navcore.text.csv_tables import repeats
from truthgen.formats.blame import under
from truthgen.formats.craters import read_craters
from truthgen.geometry import latitude_longitude_rad, units
from truthgen.reference.inputs import Inputs
from truthgen.reference.sites import site_positions_m
from truthgen.terrain.ground import Surfaces
from truthgen.terrain.settings import Ground

PLACE_AND_SIZE = ("latitude_rad", "longitude_rad", "diameter_m")
_LONGEST_SHADOW_M = 200e3  # of a peak 11 km high, with the Sun on the horizon
_RIM_POINTS = 8


@dataclass(frozen=True)
class Relief:
    """The scenario's ground along the track, and the packaged grid beyond it, as far as a shadow reaches."""

    near: Floats
    far: Floats

    @classmethod
    def around(cls, surfaces: Surfaces, track_m: Floats, reach_m: float) -> "Relief":
        given = surfaces.settings
        if given.shape != "dem":
            return cls(*[surfaces.true_surface(track_m)] * 2)
        wide = Ground(margin_m=given.margin_m + reach_m + _LONGEST_SHADOW_M)
        far = replace(surfaces, settings=wide).true_surface(track_m)
        return cls(surfaces.true_surface(track_m) if given.dem or given.px_per_deg else far, far)

    def rim_heights_m(self, craters: Columns) -> Floats:
        """The ground's mean around each rim, since the centre of a large crater is its floor."""
        longitude_rad = craters["longitude_rad"]
        up = units(site_positions_m("moon", craters["latitude_rad"], longitude_rad, 0 * longitude_rad))
        east = np.column_stack([-np.sin(longitude_rad), np.cos(longitude_rad), 0 * longitude_rad])
        north = np.cross(up, east)
        angle_rad, total_m = craters["diameter_m"][:, None] / (2 * MOON_RADIUS_M), np.zeros(len(up))
        for turn_rad in np.arange(_RIM_POINTS) * math.tau / _RIM_POINTS:
            outward = math.cos(turn_rad) * east + math.sin(turn_rad) * north
            place = latitude_longitude_rad(np.cos(angle_rad) * up + np.sin(angle_rad) * outward)
            near_m = ground_height_m(self.near, *place)
            total_m += np.where(np.isnan(near_m), ground_height_m(self.far, *place), near_m)
        return total_m / _RIM_POINTS


def listed_craters(names: Sequence[str], inputs: Inputs) -> Columns:
    """The rows of the user's files, one after another."""
    paths = [inputs.find(name, "catalog") for name in names]
    with under("catalog"):
        craters = concatenate([read_craters(path) for path in paths])
    return craters | {"synthetic": np.zeros(len(craters["diameter_m"]), bool)}


def synthetic_craters(rows: Floats) -> Columns:
    extra = {"height_m": np.full(len(rows), np.nan), "synthetic": np.ones(len(rows), bool)}
    return split(PLACE_AND_SIZE, rows) | extra


def grounded(craters: Columns, relief: Relief) -> tuple[Columns, Floats]:
    """The table on board, and the centre of each rim on the ground, whatever height is listed.

    A crater's label is its row. Repeats are left out, and so are those far from the track.
    """
    craters = {"landmark": np.arange(len(craters["diameter_m"]))} | craters
    rim_m = relief.rim_heights_m(craters)
    kept = np.isfinite(rim_m) & ~repeats(*stack(PLACE_AND_SIZE, craters).T)
    craters, rim_m = select_rows(craters, kept), rim_m[kept]
    place, listed_m = (craters["latitude_rad"], craters["longitude_rad"]), craters.pop("height_m")
    places_m = site_positions_m("moon", *place, np.where(np.isnan(listed_m), rim_m, listed_m))
    return craters | split(POSITION, places_m), site_positions_m("moon", *place, rim_m)
