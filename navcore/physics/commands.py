"""What the engines are told to do: impulsive burns and finite thrust, as rows that kernels can read."""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.compiled.records import offsets, unpack, width
from navcore.maths.vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
    unit,
)


class Motion(NamedTuple):
    """The start of every state vector, true or estimated. A filter's may end before the mass."""

    r_m: Vector
    v_m_s: Vector
    mass_kg: float


class Burn(NamedTuple):
    t_s: float
    delta_v_m_s: Vector  # on ICRF axes
    mass_ratio: float  # after it over before


class Segment(NamedTuple):
    """Of finite thrust. Segments are in order and do not overlap."""

    start_s: float
    stop_s: float
    thrust_n: float
    exhaust_speed_m_s: float
    along_velocity: float  # 1 along it, -1 against it, or 0 to follow the two directions
    start_direction: Vector  # ICRF unit vectors, blended linearly in time and normalised
    stop_direction: Vector


MOTION, BURN, SEGMENT = offsets(Motion), offsets(Burn), offsets(Segment)
NO_BURNS, NO_THRUST = np.zeros((0, width(Burn))), np.zeros((0, width(Segment)))


@kernel
def apply_burn(row: Floats, state: Floats) -> None:
    """Change the velocity and, if ``state`` has one, the mass."""
    burn = unpack(Burn, row)
    store(state, MOTION.v_m_s, add(load(state, MOTION.v_m_s), burn.delta_v_m_s))
    if state.size > MOTION.mass_kg:
        state[MOTION.mass_kg] *= burn.mass_ratio


@kernel
def commanded_direction(row: Floats, t_s: float, v_m_s: Vector) -> Vector:
    segment = unpack(Segment, row)
    if segment.along_velocity != 0.0:
        return scale(segment.along_velocity, unit(v_m_s))
    first, last = segment.start_direction, segment.stop_direction
    fraction = (t_s - segment.start_s) / (segment.stop_s - segment.start_s)
    return unit(add_scaled(first, fraction, subtract(last, first)))


@kernel
def orbit_axes(r_m: Vector, v_m_s: Vector) -> tuple[Vector, Vector, Vector]:
    """Radial, along-track and cross-track unit vectors."""
    radial, normal = unit(r_m), unit(cross(r_m, v_m_s))
    return radial, cross(normal, radial), normal


@kernel
def mispointed(direction: Vector, tilt_rtn_rad: Vector, r_m: Vector, v_m_s: Vector) -> Vector:
    """``direction`` turned by a rotation vector given on radial, along-track and cross-track axes."""
    angle = norm(tilt_rtn_rad)
    if angle == 0.0:
        return direction
    radial, along, normal = orbit_axes(r_m, v_m_s)
    about = scale(1.0 / angle, tilt_rtn_rad)
    axis = add_scaled(add_scaled(scale(about[0], radial), about[1], along), about[2], normal)
    turned = add_scaled(scale(math.cos(angle), direction), math.sin(angle), cross(axis, direction))
    return add(turned, scale((1.0 - math.cos(angle)) * dot(axis, direction), axis))


def segment_at(thrust: Floats, t_s: Floats) -> np.ndarray:
    """Index of the thrust segment that holds each time, or -1 in a coast."""
    if len(thrust) == 0:
        return np.full(len(t_s), -1)
    index = np.searchsorted(thrust[:, SEGMENT.start_s], t_s, side="right") - 1
    return np.where((index >= 0) & (t_s < thrust[index, SEGMENT.stop_s]), index, -1)
