"""Range and bearings to known landmarks on a surface."""

import unicodedata
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool, model_validator

from navcore.arrays import Floats
from navcore.columns import POSITION, Columns, select_rows, split, stack
from navcore.errors import ConfigError
from navcore.physics.ephemeris import SURFACE_FRAMES, Ephemeris
from navcore.text.config import Count, Degrees, FileName, Number, Positive, PositiveCount
from truthgen.formats.blame import under
from truthgen.geometry import lengths
from truthgen.reference.bodies import EarthOrMoon
from truthgen.reference.inputs import Inputs
from truthgen.reference.sites import read_landmarks
from truthgen.sensors.base import (
    Installation,
    Instrument,
    MountedSensor,
    Observation,
    Observe,
    Reading,
    best_rows,
    seen_rows,
)
from truthgen.sensors.error_terms import AngleErrors, Errors, LengthErrors
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_ANGLES = {
    "none": (),
    "site": ("site_azimuth", "site_elevation"),
    "body": ("body_azimuth", "body_elevation"),
    "both": ("site_azimuth", "site_elevation", "body_azimuth", "body_elevation"),
}


class Lidar(MountedSensor):
    """Range and angles to landmarks. The geometry is instantaneous, which matches a two-way range tagged at
    its bounce time to first order."""

    type: Literal["lidar"] = "lidar"
    body: EarthOrMoon = "moon"
    """Where the landmarks are."""
    landmarks: FileName = "apollo"
    """The Apollo reflectors, or a CSV file of id, latitude_deg, longitude_deg (east) and height_m."""
    only: tuple[Count | str, ...] = ()
    """The ids to use. Default: all."""
    min_elevation_deg: Annotated[Number, Field(ge=0, le=90)] = 5.0
    """Of the vehicle above the landmark's horizon."""
    max_range_m: Positive | None = None
    """Default: no limit."""
    max_off_axis_deg: Degrees | None = None
    """From the sensor's z axis. Default: no limit."""
    targets: PositiveCount = 1
    """The most landmarks at a time; the highest are kept."""
    range: StrictBool = True
    """Without it, this is a landmark camera."""
    angles: Literal["site", "body", "both", "none"] = "site"
    """Which angles are measured: of the vehicle from the site (azimuth from north through east), of the site
    on the sensor's axes (azimuth from z towards x, elevation towards y), both or none."""
    range_errors: LengthErrors = LengthErrors()
    angle_errors: AngleErrors = AngleErrors()

    @model_validator(mode="after")
    def _measures_something(self) -> "Lidar":
        if not self.errors_by_quantity():
            raise ValueError("with no range and no angles it measures nothing")
        if self.landmarks == "apollo" and self.body != "moon":
            raise ValueError("the Apollo reflectors are on the Moon; name a file under landmarks")
        return self

    def errors_by_quantity(self) -> dict[str, Errors]:
        errors: dict[str, Errors] = {"range": self.range_errors} if self.range else {}
        return errors | dict.fromkeys(_ANGLES[self.angles], self.angle_errors)

    def needs_earth_orientation(self) -> bool:
        return self.body == "earth"

    def uses_attitude(self) -> bool:
        return self.angles in ("body", "both") or any(self.lever_arm_m) or self.max_off_axis_deg is not None

    def install(self, site: Installation) -> Instrument:
        landmarks = self._load(site.world.inputs)
        settings = self.mounting_settings() | {"body": self.body, "frame": SURFACE_FRAMES[self.body]}

        def moved(places_m: Floats) -> Observe:
            return partial(self._observe, site.world.ephemeris, landmarks | split(POSITION, places_m))

        observe, count = moved(stack(POSITION, landmarks)), len(landmarks["landmark"])
        return Instrument(observe, settings, {"landmarks": landmarks}, count, moved)

    def _load(self, inputs: Inputs) -> Columns:
        apollo = self.landmarks == "apollo"
        path = (
            inputs.catalog("apollo_reflectors.csv", "Apollo")
            if apollo
            else inputs.find(self.landmarks, "landmarks")
        )
        with under("landmarks"):
            landmarks = read_landmarks(path, self.body)
        ids, only = (
            landmarks["landmark"].astype(str),
            [unicodedata.normalize("NFC", str(one)) for one in self.only],
        )
        if unknown := set(only) - set(ids):
            raise ConfigError(f"only: {path.name} has no id {min(unknown)}")
        return select_rows(landmarks, np.isin(ids, only or ids))

    def _observe(
        self, ephemeris: Ephemeris, landmarks: Columns, flight: Flight, t_s: Floats, streams: Streams
    ) -> Observation:
        count = len(landmarks["landmark"])
        to_icrf = ephemeris.rotation_to_icrf(SURFACE_FRAMES[self.body], t_s)
        from_body_m = self.position_m(flight, t_s) - ephemeris.position_m(self.body, t_s)
        lines_m = np.einsum("tij,ti->tj", to_icrf, from_body_m)[:, None] - stack(POSITION, landmarks)

        # [time, landmark] from here on.
        latitude, longitude = landmarks["latitude_rad"], landmarks["longitude_rad"]
        outward_m = lines_m[..., 0] * np.cos(longitude) + lines_m[..., 1] * np.sin(longitude)
        east_m = lines_m[..., 1] * np.cos(longitude) - lines_m[..., 0] * np.sin(longitude)
        north_m = lines_m[..., 2] * np.cos(latitude) - outward_m * np.sin(latitude)
        up_m = lines_m[..., 2] * np.sin(latitude) + outward_m * np.cos(latitude)
        values = {
            "range": lengths(lines_m),
            "site_azimuth": np.arctan2(east_m, north_m),
            "site_elevation": np.arctan2(up_m, np.hypot(east_m, north_m)),
        }
        causes = {
            "the vehicle under min_elevation_deg": np.degrees(values["site_elevation"])
            < self.min_elevation_deg,
            "the range over max_range_m": values["range"] > (self.max_range_m or np.inf),
        }
        if self.uses_attitude():
            x, y, z = np.einsum("tij,tkj->itk", self.axes(flight, t_s).inv().as_matrix() @ to_icrf, -lines_m)
            values |= {"body_azimuth": np.arctan2(x, z), "body_elevation": np.arctan2(y, np.hypot(x, z))}
            if self.max_off_axis_deg is not None:
                causes["the site beyond max_off_axis_deg"] = (
                    np.degrees(np.arctan2(np.hypot(x, y), z)) > self.max_off_axis_deg
                )

        seen, hidden = seen_rows(len(t_s) * count, {cause: rows.ravel() for cause, rows in causes.items()})
        samples = np.arange(len(t_s)).repeat(count)
        seen = best_rows(samples, values["site_elevation"].ravel(), seen, self.targets)
        sample, which = np.nonzero(seen.reshape(len(t_s), count))
        readings = {
            name: Reading(values[name][sample, which], wraps="azimuth" in name, folds="elevation" in name)
            for name in self.errors_by_quantity()
        }
        return Observation(sample, readings, {"landmark": landmarks["landmark"][which]}, hidden)
