"""Where a receiver's antenna is on the vehicle."""

from typing import Literal

import numpy as np

from navcore.arrays import Floats
from navcore.physics.ephemeris import Ephemeris
from navcore.text.config import Section, Triple
from truthgen.geometry import along_orbit_axes, dots
from truthgen.trajectories.flight import Flight

_PROBE_S = 0.05


class Antenna(Section):
    offset_m: Triple = (0.0, 0.0, 0.0)
    """The position of the antenna's phase centre, relative to the centre of mass."""
    axes: Literal["orbit", "body"] = "orbit"
    """The axes of the offset: radial, along-track and cross-track about the Earth, or body axes, which need
    an attitude."""

    def states(self, flight: Flight, ephemeris: Ephemeris, t_s: Floats) -> Floats:
        """Earth-centred."""
        states = flight.trajectory.state(t_s)[:, :6] - ephemeris.state("earth", t_s)
        if not any(self.offset_m):
            return states
        if self.axes == "body":
            return states + np.hstack(
                [flight.attitude(t_s).apply(self.offset_m), self.swing_m_s(flight, t_s)]
            )
        r_m, v_m_s = np.hsplit(states, 2)
        spin_rad_s = np.cross(r_m, v_m_s) / dots(r_m, r_m)[:, None]
        arm_m = along_orbit_axes(np.array(self.offset_m), r_m, spin_rad_s)
        return states + np.hstack([arm_m, np.cross(spin_rad_s, arm_m)])

    def swing_m_s(self, flight: Flight, t_s: Floats) -> Floats:
        """The velocity that the turning of the body gives it."""
        early_s, late_s = (
            (t_s - _PROBE_S).clip(min=0.0),
            (t_s + _PROBE_S).clip(max=flight.trajectory.knots_s[-1]),
        )
        early_m, late_m = (flight.attitude(one).apply(self.offset_m) for one in (early_s, late_s))
        return (late_m - early_m) / (late_s - early_s)[:, None]
