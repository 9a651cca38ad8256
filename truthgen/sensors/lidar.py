"""Range and bearings to known landmarks on a surface."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool, model_validator

from navcore.arrays import Floats
from navcore.columns import POSITION, Columns, split, stack
from navcore.config import Count, Degrees, Number, Positive, PositiveCount
from navcore.csv_tables import read_numeric_csv
from navcore.ephemeris import SURFACE_FRAMES, Ephemeris
from navcore.errors import ConfigError, DataError
from truthgen.geometry import lengths
from truthgen.limits import check_rows
from truthgen.reference.bodies import EarthOrMoon
from truthgen.reference.inputs import Inputs
from truthgen.reference.sites import site_positions_m
from truthgen.sensors.base import Installation, Instrument, MountedSensor, Observation, Reading, seen_rows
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
    """Instantaneous geometry, which a two-way range tagged at its bounce matches to first order."""

    type: Literal["lidar"]
    body: EarthOrMoon = "moon"
    """Where the landmarks are."""
    landmarks: str = "apollo"
    """The Apollo reflectors, or a CSV file of id, latitude_deg, longitude_deg (east) and height_m."""
    only: tuple[Count, ...] = ()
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
    """Of the vehicle from the site (azimuth from north through east), of the site on the sensor's axes
    (azimuth from z towards x, elevation towards y), or both."""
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
        return Instrument(
            partial(self._observe, site.world.ephemeris, landmarks), settings, {"landmarks": landmarks}
        )

    def _load(self, inputs: Inputs) -> Columns:
        apollo = self.landmarks == "apollo"
        path = (
            inputs.catalog("apollo_reflectors.csv", "Apollo")
            if apollo
            else inputs.find(self.landmarks, "landmarks")
        )
        table = read_numeric_csv(path, ("id", "latitude_deg", "longitude_deg", "height_m"))
        ids = table["id"]
        for wrong, problem in (
            ((ids % 1 != 0) | (ids < 0) | (ids > 2**53), "an id is a whole number from 0"),
            (np.isin(ids, np.sort(ids)[1:][np.diff(np.sort(ids)) == 0]), "the id is used twice"),
            ((abs(table["latitude_deg"]) > 90) | (abs(table["longitude_deg"]) > 360), "no such place"),
            (abs(table["height_m"]) > 3e4, "height_m is a height above the surface, not a radius"),
        ):
            if wrong.any():
                raise DataError(f"landmarks: {path}, id {ids[wrong.argmax()]:g}: {problem}")
        if unknown := set(self.only) - set(ids):
            raise ConfigError(f"only: {path.name} has no id {min(unknown)}")
        kept = np.isin(ids, self.only or ids)
        latitude, longitude = np.radians([table["latitude_deg"][kept], table["longitude_deg"][kept]])
        positions_m = site_positions_m(self.body, latitude, longitude, table["height_m"][kept])
        places: Columns = {
            "landmark": ids[kept].astype(np.int64),
            "latitude_rad": latitude,
            "longitude_rad": longitude,
        }
        return places | split(POSITION, positions_m)

    def _observe(
        self, ephemeris: Ephemeris, landmarks: Columns, flight: Flight, t_s: Floats, streams: Streams
    ) -> Observation:
        count = len(landmarks["landmark"])
        check_rows(len(t_s) * count, "the lidar's schedule")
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
        seen = seen.reshape(len(t_s), count)
        rank = np.argsort(np.argsort(np.where(seen, -values["site_elevation"], np.inf), axis=1), axis=1)
        sample, which = np.nonzero(seen & (rank < self.targets))
        readings = {
            name: Reading(values[name][sample, which], wraps="azimuth" in name)
            for name in self.errors_by_quantity()
        }
        return Observation(sample, readings, {"landmark": landmarks["landmark"][which]}, hidden)
