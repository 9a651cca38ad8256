"""Radiation pressure and drag on a sphere."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.records import pack, unpack, width
from navcore.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_FLATTENING,
    EARTH_RADIUS_M,
    EARTH_SPIN_RAD_S,
    MOON_RADIUS_M,
    SOLAR_IRRADIANCE_W_M2,
    SPEED_OF_LIGHT_M_S,
    SUN_RADIUS_M,
)
from navcore.maths.vectors import (
    Vector,
    add_scaled,
    angle_between,
    cross,
    dot,
    load,
    norm,
    scale,
    subtract,
)
from navcore.physics.gravity import EARTH, MOON, SUN, body_axes, body_position

_SOLAR_FORCE_N = SOLAR_IRRADIANCE_W_M2 / SPEED_OF_LIGHT_M_S * ASTRONOMICAL_UNIT_M**2  # pressure x distance^2
_SUNLIT, _PENUMBRA, _UMBRA = 0, 1, 2
_CLEAR, _DARK = (0.0, 0.0, math.pi), (1.0, 2.0, 0.0)  # discs that stand for any of their kind


class Surfaces(NamedTuple):
    """Each area is multiplied by its coefficient; zero turns the force off."""

    radiation_area_m2: float
    drag_area_m2: float
    log_density: Floats  # cubic pieces in altitude, [piece, power from the highest], flat
    altitude_step_m: float


class _Header(NamedTuple):
    """Of `Surfaces` as one flat array. The pieces of the density follow it."""

    radiation_area_m2: float
    drag_area_m2: float
    altitude_step_m: float


_HEADER = width(_Header)


def build_surfaces(
    radiation_area_m2: float, drag_area_m2: float, atmosphere: tuple[Floats, Floats] | None
) -> Surfaces:
    """``atmosphere`` is evenly spaced altitudes from zero, in m, and the densities there in kg/m^3."""
    if atmosphere is None:
        return Surfaces(float(radiation_area_m2), 0.0, np.zeros(4), 1.0)
    altitude_m, density_kg_m3 = atmosphere
    pieces = CubicSpline(altitude_m, np.log(density_kg_m3), bc_type="natural").c.T.flatten()
    return Surfaces(float(radiation_area_m2), float(drag_area_m2), pieces, float(altitude_m[1]))


def pack_surfaces(surfaces: Surfaces) -> Floats:
    header = pack(_Header, **{name: getattr(surfaces, name) for name in _Header._fields})
    return np.append(header, surfaces.log_density)


@inlined
def unpack_surfaces(figures: Floats) -> Surfaces:
    radiation_area_m2, drag_area_m2, altitude_step_m = unpack(_Header, figures)
    return Surfaces(radiation_area_m2, drag_area_m2, figures[_HEADER:], altitude_step_m)


@inlined
def _discs(sky: Floats, body: int, r_m: Vector) -> tuple[float, float, float]:
    """Angular radii of the Sun and of a body, and the angle between their centres."""
    to_sun_m, to_body_m = subtract(body_position(sky, SUN), r_m), subtract(body_position(sky, body), r_m)
    radius_m = EARTH_RADIUS_M if body == EARTH else MOON_RADIUS_M
    # Mostly the sine of the angle apart exceeds the sum of the other two sines, and squares show that with
    # no root or division: (a + b)^2 is at most 1.02 a^2 + 51 b^2.
    sun_m2, body_m2 = dot(to_sun_m, to_sun_m), dot(to_body_m, to_body_m)
    apart_m4 = sun_m2 * body_m2 - max(dot(to_sun_m, to_body_m), 0.0) ** 2
    if apart_m4 > 1.02 * radius_m**2 * sun_m2 + 51.0 * SUN_RADIUS_M**2 * body_m2:
        return _CLEAR
    return _near_discs(to_sun_m, to_body_m, radius_m)


@kernel
def _near_discs(to_sun_m: Vector, to_body_m: Vector, radius_m: float) -> tuple[float, float, float]:
    sin_sun, sin_body = SUN_RADIUS_M / norm(to_sun_m), min(1.0, radius_m / norm(to_body_m))
    cos_apart = dot(to_sun_m, to_body_m) / (norm(to_sun_m) * norm(to_body_m))
    beyond_limb = math.sqrt(1.0 - sin_body**2) - cos_apart
    if abs(beyond_limb) > 2.0 * sin_sun:  # well away from it: spare the trigonometry
        return _CLEAR if beyond_limb > 0.0 else _DARK
    return math.asin(sin_sun), math.asin(sin_body), angle_between(to_sun_m, to_body_m)


@kernel
def _regime(sun: float, body: float, apart: float) -> int:
    if apart >= sun + body:
        return _SUNLIT
    return _UMBRA if apart <= abs(body - sun) else _PENUMBRA


@kernel
def uncovered_fraction(sun: float, body: float, apart: float) -> float:
    """Share of a uniform solar disc left by another disc; all three angles in radians."""
    regime = _regime(sun, body, apart)
    if regime == _SUNLIT:
        return 1.0
    if regime == _UMBRA:
        return max(0.0, 1.0 - (body / sun) ** 2)
    to_chord = ((apart - body) * (apart + body) + sun**2) / (2.0 * apart)
    half_chord = math.sqrt(max(0.0, sun**2 - to_chord**2))
    lens = sun**2 * math.atan2(half_chord, to_chord) + body**2 * math.atan2(half_chord, apart - to_chord)
    return 1.0 - (lens - apart * half_chord) / (math.pi * sun**2)


@kernel
def shadow_regime(sky: Floats, r_m: Vector) -> int:
    """A number that changes wherever the sunlight has a kink, at which an integrator should stop."""
    return 3 * _regime(*_discs(sky, EARTH, r_m)) + _regime(*_discs(sky, MOON, r_m))


@inlined
def sunlight_at(sky: Floats, r_m: Vector) -> float:
    """The share of the Sun's disc that the Earth and the Moon leave."""
    return uncovered_fraction(*_discs(sky, EARTH, r_m)) * uncovered_fraction(*_discs(sky, MOON, r_m))


@inlined
def radiation_force_n(surfaces: Surfaces, sky: Floats, r_m: Vector) -> Vector:
    sunlight, from_sun_m = sunlight_at(sky, r_m), subtract(r_m, body_position(sky, SUN))
    return scale(sunlight * _SOLAR_FORCE_N * surfaces.radiation_area_m2 / norm(from_sun_m) ** 3, from_sun_m)


@inlined
def air_density(surfaces: Surfaces, altitude_m: float) -> tuple[float, float]:
    """kg/m^3 and the slope of its logarithm in 1/m. Beyond the table the slope is held."""
    pieces, step_m = surfaces.log_density.size // 4, surfaces.altitude_step_m
    inside_m = min(max(altitude_m, 0.0), pieces * step_m)
    piece = min(max(int(inside_m / step_m), 0), pieces - 1)
    h = inside_m - piece * step_m
    cubic, quadratic, linear = load(surfaces.log_density, 4 * piece)
    constant = surfaces.log_density[4 * piece + 3]
    slope = (3.0 * cubic * h + 2.0 * quadratic) * h + linear
    log_density = ((cubic * h + quadratic) * h + linear) * h + constant
    return math.exp(log_density + slope * max(altitude_m - inside_m, 0.0)), slope


@inlined
def airflow(sky: Floats, r_m: Vector, v_m_s: Vector) -> tuple[float, Vector, Vector]:
    """Altitude above the ellipsoid (to 30 m), velocity through air that turns with the Earth, and the
    Earth's axis. Position and velocity are Earth-centred."""
    axes = body_axes(sky, EARTH)
    pole = (axes[0][2], axes[1][2], axes[2][2])
    distance_m = norm(r_m)
    altitude_m = distance_m - EARTH_RADIUS_M * (1.0 - EARTH_FLATTENING * (dot(pole, r_m) / distance_m) ** 2)
    return altitude_m, add_scaled(v_m_s, -EARTH_SPIN_RAD_S, cross(pole, r_m)), pole


@inlined
def drag_force_n(surfaces: Surfaces, sky: Floats, r_m: Vector, v_m_s: Vector) -> Vector:
    altitude_m, air_m_s, _ = airflow(sky, r_m, v_m_s)
    density_kg_m3, _ = air_density(surfaces, altitude_m)
    return scale(-0.5 * density_kg_m3 * surfaces.drag_area_m2 * norm(air_m_s), air_m_s)
