"""The acceleration and mass rate under the filter's forces, and their Jacobian."""

import math
from typing import NamedTuple

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.records import unpack
from navcore.constants import EARTH_SPIN_RAD_S
from navcore.maths.vectors import (
    IDENTITY,
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    multiply,
    multiply_transposed,
    norm,
    reject,
    scale,
    subtract,
    unit,
)
from navcore.physics import commands
from navcore.physics.commands import MOTION, SEGMENT, Motion
from navcore.physics.gravity import EARTH, MOON, Gravity, body_axes, body_position, gravity_acceleration
from navcore.physics.harmonics import Series, sum_series
from navcore.physics.surface_forces import Surfaces, air_density, airflow, drag_force_n, radiation_force_n
from navfilters.motion.own_forces import add_own_partials, own_sums

_AIRLESS_M = 6e7  # from the Earth's centre; beyond it, drag is many orders below the rounding of gravity


class Slots(NamedTuple):
    """Where the states that bear on the forces are; -1 for one that the filter does not have."""

    mass: int  # straight after the velocity
    thrust_scale: int
    thrust_tilt: int  # three, about the radial, along-track and cross-track axes
    radiation_scale: int
    drag_scale: int


class Forces(NamedTuple):
    gravity: Gravity
    earth_gradient: tuple[Series, Series]
    moon_gradient: tuple[Series, Series]
    surfaces: Surfaces
    mass_kg: float  # where it is not a state
    slots: Slots
    own: Floats  # of `own_forces`


@inlined
def moving_states(slots: Slots) -> int:
    """How many leading states have a rate."""
    return MOTION.mass_kg + (slots.mass >= 0)


@inlined
def mass_of(forces: Forces, state: Floats) -> float:
    return state[forces.slots.mass] if forces.slots.mass >= 0 else forces.mass_kg


@inlined
def factor_of(state: Floats, slot: int) -> float:
    """One plus a relative error, if the filter has it."""
    return 1.0 + state[slot] if slot >= 0 else 1.0


@inlined
def thrust_of(
    slots: Slots, segment: Floats, t_s: float, state: Floats, r_m: Vector, v_m_s: Vector
) -> tuple[float, Vector]:
    """Newtons and direction. In a coast ``segment`` is empty."""
    if segment.size == 0:
        return 0.0, ZERO
    direction = commands.commanded_direction(segment, t_s, v_m_s)
    if slots.thrust_tilt >= 0:
        direction = commands.mispointed(direction, load(state, slots.thrust_tilt), r_m, v_m_s)
    return segment[SEGMENT.thrust_n] * factor_of(state, slots.thrust_scale), direction


@inlined
def _meets_air(surfaces: Surfaces, r_m: Vector) -> bool:
    return surfaces.drag_area_m2 > 0.0 and dot(r_m, r_m) < _AIRLESS_M**2


@inlined
def surface_parts_n(surfaces: Surfaces, sky: Floats, r_m: Vector, v_m_s: Vector) -> tuple[Vector, Vector]:
    """Radiation pressure and drag, without the errors of their scales."""
    return (
        radiation_force_n(surfaces, sky, r_m) if surfaces.radiation_area_m2 > 0.0 else ZERO,
        drag_force_n(surfaces, sky, r_m, v_m_s) if _meets_air(surfaces, r_m) else ZERO,
    )


@inlined
def scaled_surface_n(slots: Slots, state: Floats, parts_n: tuple[Vector, Vector]) -> Vector:
    radiation_n = scale(factor_of(state, slots.radiation_scale), parts_n[0])
    return add_scaled(radiation_n, factor_of(state, slots.drag_scale), parts_n[1])


@inlined
def acceleration_of(forces: Forces, sky: Floats, t_s: float, motion: Motion, force_n: Vector) -> Vector:
    """Under gravity, users' forces and ``force_n``."""
    return _total_m_s2(forces, t_s, motion, gravity_acceleration(forces.gravity, sky, motion.r_m), force_n)


@inlined
def _total_m_s2(forces: Forces, t_s: float, motion: Motion, pull_m_s2: Vector, force_n: Vector) -> Vector:
    own = own_sums(forces.own, t_s, motion)
    return add_scaled(add(pull_m_s2, own.free_fall_m_s2), 1.0 / motion.mass_kg, add(force_n, own.force_n))


@inlined
def rates_of(
    forces: Forces, sky: Floats, segment: Floats, t_s: float, state: Floats, pull_m_s2: Vector
) -> tuple[Vector, float]:
    """Of the velocity and of the mass, given the pull of gravity."""
    r_m, v_m_s = load(state, MOTION.r_m), load(state, MOTION.v_m_s)
    thrust_n, direction = thrust_of(forces.slots, segment, t_s, state, r_m, v_m_s)
    surface_n = scaled_surface_n(forces.slots, state, surface_parts_n(forces.surfaces, sky, r_m, v_m_s))
    force_n = add_scaled(surface_n, thrust_n, direction)
    return (
        _total_m_s2(forces, t_s, Motion(r_m, v_m_s, mass_of(forces, state)), pull_m_s2, force_n),
        -thrust_n / segment[SEGMENT.exhaust_speed_m_s] if segment.size else 0.0,
    )


@inlined
def _add_partial(jacobian: Floats, column: int, factor: float, acceleration: Vector) -> None:
    for axis in range(3):
        jacobian[MOTION.v_m_s + axis, column] += factor * acceleration[axis]


@inlined
def add_to_jacobian(
    forces: Forces, sky: Floats, segment: Floats, t_s: float, state: Floats, jacobian: Floats
) -> None:
    """All but gravity's part of the rows of velocity and mass in d(rates)/d(state).

    Left out: the gradient of sunlight, and products with the small pointing error.
    """
    r_m, v_m_s, slots = load(state, MOTION.r_m), load(state, MOTION.v_m_s), forces.slots
    mass_kg = mass_of(forces, state)
    add_own_partials(forces.own, t_s, Motion(r_m, v_m_s, mass_kg), slots.mass, jacobian)
    if _meets_air(forces.surfaces, r_m):
        _add_drag(forces.surfaces, sky, r_m, v_m_s, mass_kg / factor_of(state, slots.drag_scale), jacobian)
    if max(slots.mass, slots.radiation_scale, slots.drag_scale) >= 0:
        parts_n = surface_parts_n(forces.surfaces, sky, r_m, v_m_s)
        if slots.mass >= 0:
            _add_partial(jacobian, slots.mass, -1.0 / mass_kg**2, scaled_surface_n(slots, state, parts_n))
        if slots.radiation_scale >= 0:
            _add_partial(jacobian, slots.radiation_scale, 1.0 / mass_kg, parts_n[0])
        if slots.drag_scale >= 0:
            _add_partial(jacobian, slots.drag_scale, 1.0 / mass_kg, parts_n[1])
    if segment.size:
        _add_thrust(slots, segment, t_s, state, jacobian)


@inlined
def add_gravity_gradient(forces: Forces, sky: Floats, r_m: Vector, jacobian: Floats) -> None:
    """To the rows of velocity and the columns of position."""
    _add_point_masses(forces.gravity.gm_m3_s2, sky, r_m, jacobian)
    if forces.earth_gradient[0].blocks:
        _add_figure(forces.earth_gradient, sky, EARTH, r_m, jacobian)
    if forces.moon_gradient[0].blocks:
        _add_figure(forces.moon_gradient, sky, MOON, r_m, jacobian)


@inlined
def point_mass_tide(gm_m3_s2: float, line_m: Vector, along: Vector) -> Vector:
    """The gradient of a body's pull, at ``line_m`` from it or to it, applied to a vector."""
    inverse_square = 1.0 / dot(line_m, line_m)
    strength = gm_m3_s2 * inverse_square * math.sqrt(inverse_square)
    return scale(-strength, add_scaled(along, -3.0 * inverse_square * dot(along, line_m), line_m))


@inlined
def _add_point_masses(gm_m3_s2: Floats, sky: Floats, r_m: Vector, jacobian: Floats) -> None:
    for body in range(gm_m3_s2.size):
        gm = gm_m3_s2[body]
        if gm > 0.0:
            line_m = subtract(r_m, body_position(sky, body))
            for axis in range(3):
                _add_partial(jacobian, axis, 1.0, point_mass_tide(gm, line_m, IDENTITY[axis]))


@kernel
def _add_figure(
    gradient: tuple[Series, Series], sky: Floats, body: int, r_m: Vector, jacobian: Floats
) -> None:
    axes = body_axes(sky, body)
    r_fixed_m = multiply_transposed(axes, subtract(r_m, body_position(sky, body)))
    xx, xy, xz = sum_series(gradient[0], r_fixed_m)
    yy, yz, zz = sum_series(gradient[1], r_fixed_m)
    fixed = ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
    for axis in range(3):
        _add_partial(jacobian, axis, 1.0, multiply(axes, multiply(fixed, axes[axis])))


@kernel
def _add_drag(
    surfaces: Surfaces, sky: Floats, r_m: Vector, v_m_s: Vector, mass_kg: float, jacobian: Floats
) -> None:
    altitude_m, air_m_s, pole = airflow(sky, r_m, v_m_s)
    density_kg_m3, log_slope = air_density(surfaces, altitude_m)
    drag_n, flow, up = drag_force_n(surfaces, sky, r_m, v_m_s), unit(air_m_s), unit(r_m)
    damping_hz = -0.5 * density_kg_m3 * surfaces.drag_area_m2 * norm(air_m_s) / mass_kg
    for axis in range(3):
        _add_partial(jacobian, MOTION.v_m_s + axis, damping_hz, add_scaled(IDENTITY[axis], flow[axis], flow))
        wind_hz = scale(-EARTH_SPIN_RAD_S, cross(pole, IDENTITY[axis]))
        _add_partial(jacobian, axis, damping_hz, add_scaled(wind_hz, dot(flow, wind_hz), flow))
        _add_partial(jacobian, axis, log_slope * up[axis] / mass_kg, drag_n)


@inlined
def _add_thrust(slots: Slots, segment: Floats, t_s: float, state: Floats, jacobian: Floats) -> None:
    (r_m, v_m_s, mass_kg), command = unpack(commands.Motion, state), unpack(commands.Segment, segment)
    thrust_n, direction = thrust_of(slots, segment, t_s, state, r_m, v_m_s)
    _add_partial(jacobian, slots.mass, -thrust_n / mass_kg**2, direction)
    steering_hz = command.along_velocity * thrust_n / (mass_kg * norm(v_m_s))
    for axis in range(3):
        _add_partial(jacobian, MOTION.v_m_s + axis, steering_hz, reject(IDENTITY[axis], direction))
    if slots.thrust_scale >= 0:
        _add_partial(jacobian, slots.thrust_scale, command.thrust_n / mass_kg, direction)
        jacobian[slots.mass, slots.thrust_scale] = -command.thrust_n / command.exhaust_speed_m_s
        for axis, about in enumerate(commands.orbit_axes(r_m, v_m_s)):
            _add_partial(jacobian, slots.thrust_tilt + axis, thrust_n / mass_kg, cross(about, direction))
