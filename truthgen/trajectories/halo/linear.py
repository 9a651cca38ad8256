"""What the searches for a halo orbit and its burns ask of a flown path."""

from dataclasses import dataclass

import numpy as np

from navcore.arrays import Floats
from navcore.physics.ephemeris import Ephemeris
from truthgen.dynamics.equations import gravity_along_m_s2
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import dots
from truthgen.trajectories.events import relative_orbit
from truthgen.trajectories.orbits import POSITION, VELOCITY
from truthgen.trajectories.transition import transition

_STEP_RAD = 0.015  # a pass of a low perilune magnifies each step's error ten thousand times


@dataclass(frozen=True)
class Linearizer:
    forces: ForceModel
    ephemeris: Ephemeris

    def gravity_m_s2(self, t_s: Floats, r_m: Floats) -> Floats:
        return gravity_along_m_s2(self.forces.gravity, t_s, r_m)

    def perilunes_s(self, path: Trajectory) -> Floats:
        """To a few seconds, which is a few metres of radius."""
        orbits = relative_orbit(path, self.ephemeris, "moon", path.knots_s)
        climbs = dots(orbits[:, POSITION], orbits[:, VELOCITY])
        steps = np.flatnonzero((climbs[:-1] < 0) & (climbs[1:] >= 0))
        return path.knots_s[steps] + np.diff(path.knots_s)[steps] * climbs[steps] / -np.diff(climbs)[steps]

    def transition(self, path: Trajectory, stop_s: float = np.inf) -> Floats:
        return transition(self.forces.gravity, path, stop_s, _STEP_RAD)
