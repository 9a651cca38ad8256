"""The quantities that a burn can be aimed at."""

import math

import numpy as np

from navcore.arrays import Floats

TOLERANCES = {"_m_s": 1e-5, "_deg": 1e-6, "_m": 0.1}
"""How closely a goal is met, by the ending of its key."""


def tolerance(key: str) -> float:
    return next(value for ending, value in TOLERANCES.items() if key.endswith(ending))


def measure(key: str, orbit: Floats, gm_m3_s2: float, radius_m: float, pole: Floats) -> Floats | float:
    """The value of the goal ``key`` for a position and velocity relative to a body."""
    r_m, v_m_s = orbit[:3], orbit[3:]
    distance_m, speed_m_s, momentum = math.hypot(*r_m), math.hypot(*v_m_s), np.cross(r_m, v_m_s)
    semi_major_axis_m = 1 / (2 / distance_m - speed_m_s**2 / gm_m3_s2)
    eccentricity = math.hypot(*(np.cross(v_m_s, momentum) / gm_m3_s2 - r_m / distance_m))
    values: dict[str, Floats | float] = {
        "altitude_m": distance_m - radius_m,
        "speed_m_s": speed_m_s,
        "flight_path_angle_deg": math.degrees(math.atan2(r_m @ v_m_s, math.hypot(*momentum))),
        "periapsis_altitude_m": semi_major_axis_m * (1 - eccentricity) - radius_m,
        "apoapsis_altitude_m": semi_major_axis_m * (1 + eccentricity) - radius_m,
        "semi_major_axis_m": semi_major_axis_m,
        "inclination_deg": math.degrees(math.atan2(math.hypot(*np.cross(momentum, pole)), momentum @ pole)),
        "position_m": r_m,
        "velocity_m_s": v_m_s,
    }
    return values[key]


def miss(key: str, value: Floats | float, wanted: Floats | float, radius_m: float) -> Floats:
    """How far a value is from its goal, in tolerances."""
    difference = np.atleast_1d(np.subtract(value, wanted))
    if key in ("apoapsis_altitude_m", "semi_major_axis_m"):
        # These jump through infinity between ellipse and hyperbola; their reciprocals are smooth.
        offset_m = radius_m if key == "apoapsis_altitude_m" else 0.0
        difference = difference * (wanted + offset_m) / (value + offset_m)
    return difference / tolerance(key)
