"""Osculating elements, which serve as a scenario's start and as either end of a transfer."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from navcore.arrays import Floats
from navcore.errors import ConfigError
from navcore.text.config import NonNegative, Number, Section


class Elements(Section):
    """Osculating elements. Give one measure of size, and one of the position along the orbit."""

    semi_major_axis_m: Number | None = None
    """Negative for a hyperbola."""
    periapsis_altitude_m: Number | None = None
    """Above the equatorial radius."""
    eccentricity: NonNegative
    """From 0; above 1 for a hyperbola."""
    inclination_deg: Annotated[Number, Field(ge=0, le=180)]
    """To the equator of the frame."""
    ascending_node_deg: Number = 0.0
    """Right ascension of the ascending node."""
    periapsis_argument_deg: Number = 0.0
    """From the node."""
    true_anomaly_deg: Number | None = None
    """From periapsis."""
    mean_anomaly_deg: Number | None = None
    """From periapsis."""
    time_since_periapsis_s: Number | None = None
    """Negative before it."""

    @model_validator(mode="after")
    def _describes_one_orbit(self) -> "Elements":
        self.require_one_of("semi_major_axis_m", "periapsis_altitude_m")
        self.require_one_of("true_anomaly_deg", "mean_anomaly_deg", "time_since_periapsis_s")
        if self.semi_major_axis_m is not None and self.semi_major_axis_m * (1 - self.eccentricity) <= 0:
            raise ValueError("semi_major_axis_m is positive for eccentricity under 1, and negative above it")
        if 1 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg or 0)) <= 0:
            raise ValueError("true_anomaly_deg lies beyond the asymptote of this hyperbola")
        return self


def conic_state(elements: Elements, gm_m3_s2: float, radius_m: float, table: str) -> Floats:
    """Position (m) and velocity (m/s) from the body's centre. ``table`` holds the elements, for messages."""
    import spiceypy  # late, so that reading settings does not wait for it

    e = elements.eccentricity
    if elements.semi_major_axis_m is not None:
        periapsis_m = elements.semi_major_axis_m * (1 - e)
    else:
        periapsis_m = radius_m + (elements.periapsis_altitude_m or 0.0)
    if periapsis_m <= 0:
        raise ConfigError(f"{table}.elements.periapsis_altitude_m: it is below the body's centre")
    node, inclination, argument, mean_anomaly = np.radians(
        [
            elements.ascending_node_deg,
            elements.inclination_deg,
            elements.periapsis_argument_deg,
            elements.mean_anomaly_deg or 0.0,
        ]
    )
    if elements.true_anomaly_deg is None:
        conic = np.array([periapsis_m, e, inclination, node, argument, mean_anomaly, 0.0, gm_m3_s2])
        return np.array(spiceypy.conics(conic, elements.time_since_periapsis_s or 0.0))
    anomaly, parameter_m = math.radians(elements.true_anomaly_deg), periapsis_m * (1 + e)
    cos, sin = math.cos(anomaly), math.sin(anomaly)
    in_plane = [
        np.array([cos, sin, 0.0]) * parameter_m / (1 + e * cos),
        np.array([-sin, e + cos, 0.0]) * math.sqrt(gm_m3_s2 / parameter_m),
    ]
    return (in_plane @ spiceypy.eul2m(argument, inclination, node, 3, 1, 3)).ravel()
