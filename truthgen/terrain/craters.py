"""Synthetic craters: a Poisson field over the whole Moon, of which any part can be drawn on its own."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from navcore.arrays import Floats
from navcore.constants import MOON_RADIUS_M
from navcore.errors import ConfigError
from navcore.text.config import Count, Number, Positive, Section
from truthgen.reference.sites import site_positions_m

_OCTAVES = range(18)  # of diameters: 1 to 2 m, and so on up to 262 km
_CELL_DIAMETERS = 64
_MARGIN_DIAMETERS = 200
_MOST_CRATERS = 2_000_000


class SyntheticCraters(Section):
    """Made-up craters, whose number above a diameter falls with its square."""

    seed: Annotated[Count, Field(lt=2**63)] = 0
    """The craters are the same in every run, whatever the campaign's seed."""
    density_per_km2: Annotated[Positive, Field(le=1.5)] = 0.034
    """The density of craters over 1 km across. The default is the Moon's mean."""
    min_diameter_m: Annotated[Number, Field(ge=1)] = 8.0
    """None is smaller."""
    per_image: Annotated[Number, Field(ge=1)] = 50.0
    """The catalogue goes down to the size that puts at least so many in an image of the nominal flight."""

    def smallest_m(self, image_m: Floats) -> Floats:
        """The diameter that is needed where an image is so wide on the ground."""
        return np.maximum(image_m * math.sqrt(self.density_per_km2 / self.per_image), self.min_diameter_m)

    def near(self, places: Floats, reach_m: Floats, smallest_m: Floats, margin_m: float) -> Floats:
        """Rows of latitude, longitude and diameter, of the craters that these places call for.

        Each place is a unit vector, and calls for those down to ``smallest_m`` within its reach and a margin.
        """
        found, count = [np.zeros((0, 3))], 0.0
        for octave in reversed(_OCTAVES):
            least_m = 2.0**octave
            if not (wanted := smallest_m < 2 * least_m).any():
                break
            radius_m = reach_m[wanted].max() + min(margin_m, _MARGIN_DIAMETERS * least_m)
            rings = math.ceil(math.pi * MOON_RADIUS_M / (_CELL_DIAMETERS * least_m))
            cells = _cells_near(rings, places[wanted], radius_m / MOON_RADIUS_M)
            count += len(cells) * 0.75 * self.density_per_km2 * _CELL_DIAMETERS**2
            if count > _MOST_CRATERS:
                raise ConfigError(
                    f"synthetic: this flight would need over {_MOST_CRATERS:,} craters; raise min_diameter_m "
                    f"above {2 * least_m:g}, or lower per_image or terrain.margin_m"
                )
            found += [self._in_cell(octave, rings, *cell) for cell in cells]
        craters = np.concatenate(found)
        return craters[craters[:, 2] >= self.min_diameter_m]

    def _in_cell(self, octave: int, rings: int, ring: int, column: int) -> Floats:
        rng, columns = np.random.default_rng([self.seed, octave, ring, column]), _columns(rings, ring)
        top, bottom = math.cos(math.pi * ring / rings), math.cos(math.pi * (ring + 1) / rings)
        area_m2 = MOON_RADIUS_M**2 * (top - bottom) * math.tau / columns
        # A density per km2 of craters over 1 km is also that per square diameter, at any size.
        north, east, size = rng.random((3, rng.poisson(0.75 * self.density_per_km2 * area_m2 / 4.0**octave)))
        return np.column_stack(
            [
                np.arcsin(bottom + north * (top - bottom)),
                (column + east) * math.tau / columns - math.pi,
                2.0**octave / np.sqrt(1 - 0.75 * size),
            ]
        )


def _columns(rings: int, ring: int) -> int:
    """So many make a ring's cells nearly square."""
    return math.ceil(2 * rings * math.sin(math.pi * (ring + 0.5) / rings))


def _cells_near(rings: int, places: Floats, radius_rad: float) -> list[tuple[int, int]]:
    """The ring, counted from the north pole, and the column of each cell that may lie within the radius."""
    step_rad, tree, cells = math.pi / rings, KDTree(places), []
    radius_rad = min(radius_rad + step_rad, math.pi)
    ring_of_place, spread = np.arccos(places[:, 2].clip(-1, 1)) // step_rad, math.ceil(radius_rad / step_rad)
    nearby = np.unique(np.unique(ring_of_place)[:, None] + np.arange(-spread, spread + 1)).astype(int)
    for ring in nearby[(nearby >= 0) & (nearby < rings)].tolist():
        columns = _columns(rings, ring)
        longitude_rad = (np.arange(columns) + 0.5) * math.tau / columns - math.pi
        latitude_rad = np.full(columns, math.pi / 2 - (ring + 0.5) * step_rad)
        centres = site_positions_m("moon", latitude_rad, longitude_rad, np.zeros(columns)) / MOON_RADIUS_M
        chords = tree.query(centres, distance_upper_bound=2 * math.sin(radius_rad / 2))[0]
        cells += [(ring, column) for column in np.flatnonzero(np.isfinite(chords)).tolist()]
    return cells
