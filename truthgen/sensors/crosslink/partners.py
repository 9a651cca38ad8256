"""The far end of a link: another vehicle's clock, and what it broadcasts of itself."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from navcore.arrays import Floats
from navcore.columns import ORBIT, Columns, split
from navcore.dataset.vehicles import CLOCK_COLUMNS, VehicleRecord
from navcore.physics.ephemeris import Ephemeris
from navcore.text.config import NonNegative, Positive, Section
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import along_orbit_axes
from truthgen.sensors.crosslink.wander import clock_at, gauss_markov_at, white_at
from truthgen.sensors.gps.clock import Clock
from truthgen.streams import Streams

_PARTS = ("radial", "along_track", "cross_track", "clock")


def _runs_free(clock: Clock) -> Clock:
    if clock.is_white or clock.relativity:
        raise ValueError('oscillator = "white" and relativity are offered only for a GPS receiver')
    return clock


LinkClock = Annotated[Clock, AfterValidator(_runs_free)]


class VehicleBroadcast(Section):
    """One sigma. The defaults give the 13.4 m and 1.2 mm/s, at three sigma, that NASA asks of its relays."""

    radial_sigma_m: NonNegative = 3.0
    """Of the position, about the body of the vehicle's initial state."""
    along_track_sigma_m: NonNegative = 3.0
    """The same."""
    cross_track_sigma_m: NonNegative = 3.0
    """The same."""
    clock_sigma_m: NonNegative = 3.3
    """Of the clock's bias."""
    tau_s: Positive = 7200.0
    """Each of those four is a Gauss-Markov process with this correlation time."""
    velocity_sigma_m_s: NonNegative = 3e-4
    """White, on each axis."""
    clock_drift_sigma_m_s: NonNegative = 2.6e-4
    """White."""


@dataclass(frozen=True)
class Partner:
    """Another vehicle in one run."""

    record: VehicleRecord
    trajectory: Trajectory
    streams: Streams

    def clock(self, t_s: Floats) -> Columns:
        bias_and_drift = clock_at(t_s, self.record.clock, self.streams.within("clock"))
        return dict(zip(CLOCK_COLUMNS, bias_and_drift, strict=True))

    def broadcast(self, ephemeris: Ephemeris, t_s: Floats) -> tuple[Columns, Columns]:
        """What a known vehicle says of its orbit and clock at these times, and the slow errors in that."""
        sizes, streams = self.record.broadcast or {}, self.streams.within("broadcast")
        slow_m = gauss_markov_at(t_s, len(_PARTS), sizes["tau_s"], streams.within("slow"))
        slow_m *= [sizes[f"{part}_sigma_m"] for part in _PARTS]
        white_m_s = white_at(t_s, 4, streams.within("white"))
        white_m_s *= [*[sizes["velocity_sigma_m_s"]] * 3, sizes["clock_drift_sigma_m_s"]]

        orbit = self.trajectory.state(t_s)[:, : len(ORBIT)]
        r_m, v_m_s = np.hsplit(orbit - ephemeris.state(self.record.body, t_s), 2)
        offsets_m = along_orbit_axes(slow_m[:, :3], r_m, np.cross(r_m, v_m_s))
        told = split(ORBIT, orbit + np.hstack([offsets_m, white_m_s[:, :3]])) | self.clock(t_s)
        for column, error in zip(CLOCK_COLUMNS, (slow_m[:, 3], white_m_s[:, 3]), strict=True):
            told[column] = told[column] + error
        return told, split([f"broadcast_{part}_m" for part in _PARTS], slow_m)
