"""What the optimiser knows of the space that it flies through: its scales, its gravity and its floors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.physics.ephemeris import Ephemeris
from truthgen.dynamics.equations import gravity_along_m_s2
from truthgen.dynamics.force_model import ForceModel
from truthgen.geometry import lengths

BODIES = ("earth", "moon")
_FLOOR_COST = 0.01  # of the mass, for each radian flown on a floor: far more than going lower could save


class Floor(NamedTuple):
    """A path is to stay above this radius, and pays for coming within the margin of it."""

    radius_m: float
    margin_m: float


@dataclass(frozen=True)
class Surroundings:
    forces: ForceModel
    ephemeris: Ephemeris
    floors: tuple[Floor, ...]
    """For each of `BODIES`."""
    may_turn_departure: bool

    def distances_m(self, t_s: Floats, r_m: Floats) -> Floats:
        """(bodies, N)."""
        return np.array([lengths(r_m - self.ephemeris.position_m(body, t_s)) for body in BODIES])

    def rates_rad_s(self, distances_m: Floats) -> Floats:
        """Of a circular orbit about each body."""
        gm_m3_s2 = np.array([[self.forces.record.gm_m3_s2[body]] for body in BODIES])
        return np.sqrt(gm_m3_s2 / distances_m**3)

    def scales(self, t_s: Floats, r_m: Floats) -> tuple[Floats, Floats]:
        """The distance from the body with the stronger tide, and the rate of a circular orbit there."""
        distances_m = self.distances_m(t_s, r_m)
        rates_rad_s = self.rates_rad_s(distances_m)
        return distances_m[rates_rad_s.argmax(axis=0), np.arange(len(t_s))], lengths(rates_rad_s.T)

    def gravity_m_s2(self, t_s: Floats, r_m: Floats) -> Floats:
        return gravity_along_m_s2(self.forces.gravity, t_s, r_m)

    def floor_cost_hz(self, t_s: Floats, r_m: Floats) -> Floats:
        """As a share of the mass in each second. It has two continuous derivatives."""
        radii_m, margins_m = np.array(self.floors).T[..., None]
        depths = (1.0 + (radii_m - self.distances_m(t_s, r_m)) / margins_m).clip(min=0.0)
        return _FLOOR_COST * np.sum(self.rates_rad_s(radii_m) * depths**3, axis=0)
