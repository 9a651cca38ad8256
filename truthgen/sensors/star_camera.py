"""A star camera that reports its attitude as a quaternion."""

from typing import Literal

import numpy as np
from pydantic import StrictBool
from scipy.spatial.transform import Rotation

from navcore.arrays import Bools, Floats
from navcore.columns import QUATERNION, Columns, split, stack
from navcore.errors import DataError
from navcore.physics import commands
from navcore.physics.ephemeris import Ephemeris
from navcore.text.config import Degrees, NonNegative
from truthgen.geometry import angles_between, lengths
from truthgen.reference.bodies import BODIES
from truthgen.reference.time import format_epoch
from truthgen.sensors.base import (
    Installation,
    Instrument,
    MountedSensor,
    Observation,
    Reading,
    Recording,
    seen_rows,
)
from truthgen.sensors.error_terms import AngleErrors, Errors
from truthgen.sensors.sight import is_blocked
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight


class StarCamera(MountedSensor):
    """A star tracker. It looks along its z axis, and reports the rotation from its axes to ICRF, perturbed by
    its errors."""

    type: Literal["star_camera"] = "star_camera"
    errors: AngleErrors = AngleErrors()
    roll_errors: AngleErrors | None = None
    """The errors about the boresight, which are usually larger. Default: the same as errors."""
    sun_exclusion_deg: Degrees = 30.0
    """No sample with an unhidden Sun this near the boresight; 0 turns it off."""
    body_exclusion_deg: Degrees = 20.0
    """No sample with the limb of the Earth or the Moon this near the boresight; 0 turns it off."""
    off_under_thrust: StrictBool = True
    """No sample under finite thrust, or near an impulsive burn."""
    burn_outage_s: NonNegative = 30.0
    """The length of the outage before and after an impulsive burn."""

    def errors_by_quantity(self) -> dict[str, Errors]:
        return {"angle_x": self.errors, "angle_y": self.errors, "angle_z": self.roll_errors or self.errors}

    def install(self, site: Installation) -> Instrument:
        def observe(flight: Flight, t_s: Floats, streams: Streams) -> Observation:
            axes = self.axes(flight, t_s)
            seen, hidden = seen_rows(
                len(t_s), self._obstacles(site.world.ephemeris, flight, t_s, axes.apply([0, 0, 1]))
            )

            def encode(errors_rad: Floats) -> Columns:
                return split(
                    QUATERNION, (axes[seen] * Rotation.from_rotvec(errors_rad)).as_quat(canonical=True)
                )

            readings = {name: Reading(np.zeros(seen.sum())) for name in self.errors_by_quantity()}
            return Observation(np.flatnonzero(seen), readings, hidden=hidden, encode=encode)

        return Instrument(observe, self.mounting_settings())

    def completed(self, recording: Recording, site: Installation) -> Recording:
        sizes = np.linalg.norm(stack(QUATERNION, recording.labels), axis=1)
        if (wrong := ~(abs(sizes - 1) < 1e-3)).any():
            at = format_epoch(recording.t_tai_ns[wrong][0])
            raise DataError(f"recorded: the quaternion at {at} has a length of {sizes[wrong][0]:.4g}, not 1")
        return recording

    def _obstacles(
        self, ephemeris: Ephemeris, flight: Flight, t_s: Floats, boresight: Floats
    ) -> dict[str, Bools]:
        r_m = self.position_m(flight, t_s)
        to_sun_m = ephemeris.position_m("sun", t_s) - r_m
        dazzled = np.degrees(angles_between(boresight, to_sun_m)) < self.sun_exclusion_deg
        causes = {"the Sun within sun_exclusion_deg": dazzled & ~is_blocked(ephemeris, t_s, r_m, to_sun_m)}
        for body in ("earth", "moon") if self.body_exclusion_deg else ():
            line_m = ephemeris.position_m(body, t_s) - r_m
            to_limb = angles_between(boresight, line_m) - np.arcsin(
                np.minimum(BODIES[body].radius_m / lengths(line_m), 1)
            )
            causes[f"the {body} within body_exclusion_deg"] = np.degrees(to_limb) < self.body_exclusion_deg
        if self.off_under_thrust:
            burns_s = flight.trajectory.burns[:, commands.BURN.t_s]
            passed = [np.searchsorted(burns_s, t_s + side * self.burn_outage_s) for side in (-1, 1)]
            causes["an engine firing"] = (commands.segment_at(flight.trajectory.thrust, t_s) >= 0) | (
                passed[0] != passed[1]
            )
        return causes
