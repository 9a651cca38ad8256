"""Goals as conditions that stay smooth through circular and equatorial orbits, and their closed forms.

The height of an apsis has a kink at the circular orbit, and the inclination has one at the equator. The
conditions here have none. They also have roots that the goals have not, so each root is checked afterwards.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.linalg import norm

from navcore.arrays import Floats
from truthgen.geometry import dots
from truthgen.trajectories.orbits import POSITION, VELOCITY, crosses, polar_motion
from truthgen.trajectories.targeting.goals import TOLERANCES, Goals, Sight, tolerance

Condition = Callable[[Floats, Floats], Floats]
"""From orbits (N, 6) and the body's pole to values (N,) or (N, k), roughly in tolerances."""

APSIDES = ("periapsis_altitude_m", "apoapsis_altitude_m")
CONSERVED = (*APSIDES, "semi_major_axis_m", "inclination_deg")
"""The goals that do not change along a conic."""

_Line = tuple[float, float, float]
_LENGTH_M, _ANGLE_RAD = TOLERANCES["_m"], math.radians(TOLERANCES["_deg"])
_ROUNDEST = 1e-3  # the eccentricity at which an apsis's condition is in tolerances


def in_flight(key: str, goals: Goals, burn: Sight) -> list[Condition]:
    """The forms of a goal at any moment. The goal is met at a root of one of them."""
    wanted, gm_m3_s2 = goals.wanted[key], goals.gm_m3_s2
    if key in APSIDES:
        is_circle = all(abs(goals.wanted.get(other, math.inf) - wanted) < _LENGTH_M for other in APSIDES)
        return [partial(_circle if is_circle else _turning_point, goals.radius_m + wanted, gm_m3_s2)]
    if key == "inclination_deg" and goals.is_equatorial:
        # A burn turns its orbit about its own radius, and only other forces can tilt it the other way.
        side = math.copysign(1, 90 - wanted)
        return [partial(_heading, burn.orbit[POSITION], math.acos(side)), partial(_tilt, side)]
    if key == "semi_major_axis_m":
        return [partial(_energy, wanted, gm_m3_s2)]
    return [lambda orbits, pole: (_plain(key, orbits, pole, goals.radius_m) - wanted) / tolerance(key)]


def at_the_burn(key: str, goals: Goals, burn: Sight) -> list[Condition]:
    """`in_flight` for orbits that are all at the burn's position."""
    distance_m = float(norm(burn.orbit[POSITION]))
    if key in APSIDES and abs(goals.radius_m + goals.wanted[key] - distance_m) < 0.9 * _LENGTH_M:
        # Every level flight on one side of the circular speed has that apsis here.
        return [_level, partial(_circle, distance_m, goals.gm_m3_s2)]
    if key == "inclination_deg" and (headings := _headings_rad(goals, burn)):
        return [partial(_heading, burn.orbit[POSITION], heading_rad) for heading_rad in headings]
    return in_flight(key, goals, burn)


def closed_forms(goals: Goals, burn: Sight) -> Floats:
    """Velocities (N, 3) just after the burn, each of which meets some of the goals, or all."""
    if "velocity_m_s" in goals.wanted:
        return np.array([goals.wanted["velocity_m_s"]])
    r_m, v_m_s = burn.orbit[POSITION], burn.orbit[VELOCITY]
    distance_m, radial_m_s, level_m_s = map(float, polar_motion(burn.orbit))
    # Each goal of shape is a line in the squares of the radial and the horizontal speed.
    lines = [line for key in goals.wanted if (line := _line(key, goals, distance_m))]
    kept: list[_Line] = [(1, 0, 0), (1, 0, radial_m_s**2), (0, 1, level_m_s**2), (1, 1, float(v_m_s @ v_m_s))]
    circular_m_s = math.sqrt(goals.gm_m3_s2 / distance_m)
    speeds = [(radial_m_s, level_m_s), (0.0, level_m_s), (0.0, circular_m_s)]
    for (a, b, c), (d, e, f) in [*itertools.combinations(lines, 2), *itertools.product(lines, kept)]:
        if (determinant := a * e - b * d) and (level := (a * f - c * d) / determinant) > 0:
            radial = math.sqrt(max((c * e - b * f) / determinant, 0.0))
            speeds += [(radial, math.sqrt(level)), (-radial, math.sqrt(level))]
    up, (east, north) = r_m / distance_m, _compass(r_m, burn.pole)
    onward = v_m_s - radial_m_s * up
    directions = [math.cos(angle) * east + math.sin(angle) * north for angle in _headings_rad(goals, burn)]
    directions = directions or [onward / level_m_s if level_m_s else east]
    return np.array(
        [radial * up + level * way for radial, level in dict.fromkeys(speeds) for way in directions]
    )


def kept_in_a_reversal(goals: Goals, burn: Sight) -> dict[str, float]:
    """Further goals, where the plane is to turn by over a right angle; else none.

    Such a burn is smaller the nearer the new path is to a vertical line, which has no plane. The speed and
    the flight-path angle are kept instead, as far as the goals leave them open.
    """
    (east, north), v_m_s = _compass(burn.orbit[POSITION], burn.pole), burn.orbit[VELOCITY]
    onward = [
        v_m_s @ (math.cos(angle) * east + math.sin(angle) * north) for angle in _headings_rad(goals, burn)
    ]
    if not onward or max(onward) > 1e-3 * norm(v_m_s) or "periapsis_altitude_m" in goals.wanted:
        return {}
    is_sized = {"apoapsis_altitude_m", "semi_major_axis_m", "speed_m_s"} & set(goals.wanted)
    keys = [*(() if is_sized else ["speed_m_s"]), *({"flight_path_angle_deg"} - set(goals.wanted))]
    return replace(goals, wanted=dict.fromkeys(keys)).measure(burn)


def latitude_deg(sight: Sight) -> float:
    r_m = sight.orbit[POSITION]
    return math.degrees(math.atan2(r_m @ sight.pole, norm(crosses(r_m, sight.pole))))


def _line(key: str, goals: Goals, distance_m: float) -> _Line | None:
    """The factors of the squares of the radial and horizontal speeds, and their sum, where a goal is met."""
    wanted, gm_m3_s2 = goals.wanted[key], goals.gm_m3_s2
    if key in APSIDES:
        apsis_m = goals.radius_m + wanted
        return -1, (distance_m / apsis_m) ** 2 - 1, 2 * gm_m3_s2 * (1 / apsis_m - 1 / distance_m)
    if key == "semi_major_axis_m":
        return 1, 1, gm_m3_s2 * (2 / distance_m - 1 / wanted)
    if key == "flight_path_angle_deg":
        return math.cos(math.radians(wanted)) ** 2, -(math.sin(math.radians(wanted)) ** 2), 0
    return (1, 1, wanted**2) if key == "speed_m_s" else None


def _headings_rad(goals: Goals, burn: Sight) -> list[float]:
    """North of east: those that give the inclination, or come nearest. At a pole, all are alike."""
    cos_latitude = math.cos(math.radians(latitude_deg(burn)))
    if "inclination_deg" not in goals.wanted or cos_latitude < 1e-9:
        return []
    cos = math.cos(math.radians(goals.wanted["inclination_deg"])) / cos_latitude
    return [math.acos(cos), -math.acos(cos)] if abs(cos) < 1 else [0.0 if cos > 0 else math.pi]


def _compass(r_m: Floats, pole: Floats) -> tuple[Floats, Floats]:
    east = crosses(pole, r_m)
    east = east / norm(east, axis=-1, keepdims=True)
    return east, crosses(r_m, east) / norm(r_m)


def _heading(r_m: Floats, wanted_rad: float, orbits: Floats, pole: Floats) -> Floats:
    """Of the orbit's plane where it passes ``r_m``."""
    (east, north), momentum = _compass(r_m, pole), crosses(orbits[:, POSITION], orbits[:, VELOCITY])
    heading_rad = np.arctan2(-dots(momentum, east), dots(momentum, north))
    return ((heading_rad - wanted_rad + np.pi) % (2 * np.pi) - np.pi) / _ANGLE_RAD


def _tilt(side: float, orbits: Floats, pole: Floats) -> Floats:
    """The orbit's pole in a stereographic projection about one of the body's."""
    momentum = crosses(orbits[:, POSITION], orbits[:, VELOCITY])
    return (
        2
        * crosses(momentum, pole)
        / (norm(momentum, axis=1) + side * dots(momentum, pole))[:, None]
        / _ANGLE_RAD
    )


def _turning_point(apsis_m: float, gm_m3_s2: float, orbits: Floats, pole: Floats) -> Floats:
    """Half the square of the radial speed that the orbit would have at a radius: zero at either apsis."""
    distance_m, radial_m_s, level_m_s = polar_motion(orbits)
    spare = (level_m_s**2 * (distance_m + apsis_m) / (2 * apsis_m) - gm_m3_s2 / distance_m) / apsis_m
    return (
        (radial_m_s**2 / 2 - spare * (distance_m - apsis_m)) * apsis_m**2 / (gm_m3_s2 * _ROUNDEST * _LENGTH_M)
    )


def _level(orbits: Floats, pole: Floats) -> Floats:
    return polar_motion(orbits)[1] / TOLERANCES["_m_s"]


def _circle(radius_m: float, gm_m3_s2: float, orbits: Floats, pole: Floats) -> Floats:
    (distance_m, radial_m_s, level_m_s), speed_m_s = polar_motion(orbits), math.sqrt(gm_m3_s2 / radius_m)
    shares = [distance_m / radius_m - 1, radial_m_s / speed_m_s, level_m_s / speed_m_s - 1]
    return np.column_stack(shares) * radius_m / _LENGTH_M


def _energy(axis_m: float, gm_m3_s2: float, orbits: Floats, pole: Floats) -> Floats:
    v_m_s = orbits[:, VELOCITY]
    reciprocal = 2 / norm(orbits[:, POSITION], axis=1) - dots(v_m_s, v_m_s) / gm_m3_s2
    return (1 - axis_m * reciprocal) * axis_m / _LENGTH_M


def _plain(key: str, orbits: Floats, pole: Floats, radius_m: float) -> Floats:
    r_m, v_m_s = orbits[:, POSITION], orbits[:, VELOCITY]
    if key == "inclination_deg":
        momentum = crosses(r_m, v_m_s)
        return np.degrees(np.arctan2(norm(crosses(momentum, pole), axis=1), dots(momentum, pole)))
    if key == "flight_path_angle_deg":
        return np.degrees(np.arctan2(dots(r_m, v_m_s), norm(crosses(r_m, v_m_s), axis=1)))
    if key == "altitude_m":
        return norm(r_m, axis=1) - radius_m
    return {"speed_m_s": norm(v_m_s, axis=1), "position_m": r_m, "velocity_m_s": v_m_s}[key]
