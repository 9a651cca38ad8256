"""Where the swarm looks: a box of co-states of orbital elements, in which good guesses are not rare.

A co-state is the cost's derivative by its element. At minimum energy the cost is about the mean throttle
times the velocity change over the exhaust speed, so each co-state is about twice the mean throttle over the
exhaust speed, times the velocity change that a unit of its element takes.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from navcore.arrays import Floats
from truthgen.transfer.dynamics import EARTH, MOON, ORBIT, POSITION, VELOCITY, Model
from truthgen.transfer.elements import element_basis
from truthgen.transfer.problem import Problem

_POLE = np.array([0.0, 0.0, 1.0])
_LEAST_SPEED_CHANGE = 0.3  # LU/TU; even between like orbits, the timing costs something
_EARTHS_OWN_LU = 0.5  # a larger orbit is shaped by the Moon, and cannot be moved in time
_EASY_TURNS = 10.0
_EASY_TU = 3.2  # any longer, and the thrust is too low to arrive near the Moon directly
_EASY_OUTER_PERIODS = 0.4  # any quicker, and the way out is too unlike that of a slow spiral

# Of energy, two components of eccentricity, two tilts, timing and mass, in the sizes that `_sized` gives.
_MIDDLE = np.array([-1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.5])
_HALF_WIDTH = np.array([1.2, 1.5, 1.5, 3.0, 3.0, 4.0, 1.5])


class Box(NamedTuple):
    basis: Floats  # (7, 7), from the box's coordinates to Cartesian co-states in the rotating frame
    lower: Floats
    upper: Floats


class _Orbit(NamedTuple):
    """Osculating, on the rotating axes, about the Moon if it is held there and else about the Earth."""

    body: int
    gm: float
    position: Floats
    velocity: Floats  # inertial
    size_lu: float  # the semi-major axis, within the body's reach

    @classmethod
    def of(cls, mass_ratio: float, state: Floats) -> Self:
        half_hill_lu = (mass_ratio / 3) ** (1 / 3) / 2
        for body, gm in ((MOON, mass_ratio), (EARTH, 1.0 - mass_ratio)):
            position = state[POSITION] - [body - mass_ratio, 0.0, 0.0]
            velocity, radius_lu = state[VELOCITY] + np.cross(_POLE, position), math.hypot(*position)
            inverse_size = 2.0 / radius_lu - velocity @ velocity / gm
            if inverse_size > 1.0 / half_hill_lu:
                break
        return cls(body, gm, position, velocity, 1.0 / max(inverse_size, 1.0 / max(radius_lu, 1.0)))

    @property
    def speed(self) -> float:
        """Of a circular orbit of the same size."""
        return math.sqrt(self.gm / self.size_lu)

    def gradients(self) -> Floats:
        """Of the six elements, by rotating position and velocity; shape (6, 6), an element to a column."""
        r, v, radius = self.position, self.velocity, math.hypot(*self.position)
        radial = r / radius
        along = np.linalg.qr(np.column_stack([r, v]))[0][:, 1]
        rows = [(self.gm * radial / radius**2, v)]
        for axis in (radial, along):
            turning = (axis - (axis @ radial) * radial) / radius
            by_velocity = 2.0 * (axis @ r) * v - (r @ v) * axis - (axis @ v) * r
            rows.append((((v @ v) * axis - (axis @ v) * v) / self.gm - turning, by_velocity / self.gm))
        rows += [(np.cross(v, axis), np.cross(axis, r)) for axis in (radial, along)]
        rows.append((v / (v @ v), np.zeros(3)))
        by_position, by_velocity = np.array(rows).transpose(1, 0, 2)
        return np.hstack([by_position - np.cross(_POLE, by_velocity), by_velocity]).T


def circles_the_earth(mass_ratio: float, state: Floats) -> bool:
    return _Orbit.of(mass_ratio, state).body == EARTH


def easy_duration_tu(mass_ratio: float, departure: Floats, arrival: Floats) -> float:
    """The longest flight that a swarm searches well; infinite if it is not a spiral out from the Earth."""
    first, last = _Orbit.of(mass_ratio, departure), _Orbit.of(mass_ratio, arrival)
    inner, outer = first.speed, last.speed if last.body == EARTH else 1.0
    if first.body == MOON or first.size_lu > _EARTHS_OWN_LU or outer > 1.5 * inner:
        return math.inf
    # The mean motion is the cube of the speed over GM, and the speed falls evenly with time.
    mean_rad_tu = (inner + outer) * (inner**2 + outer**2) / (4.0 * first.gm)
    turns_tu = min(2.0 * math.pi * _EASY_TURNS / mean_rad_tu, _EASY_TU)
    return max(turns_tu, 2.0 * math.pi * _EASY_OUTER_PERIODS * first.gm / outer**3)


def speed_change_lu_tu(mass_ratio: float, departure: Floats, arrival: Floats) -> float:
    """Roughly what a slow spiral between two states' orbits takes, after Edelbaum."""
    first, last = _Orbit.of(mass_ratio, departure), _Orbit.of(mass_ratio, arrival)
    if first.body != last.body:
        earths, moons = sorted((first, last), key=lambda orbit: orbit.body)
        return abs(earths.speed - 1.0) + moons.speed
    normals = [np.cross(orbit.position, orbit.velocity) for orbit in (first, last)]
    tilt_rad = math.atan2(math.hypot(*np.cross(normals[0], normals[1])), normals[0] @ normals[1])
    turn = 2.0 * math.sqrt(first.speed * last.speed) * math.sin(math.pi / 4 * min(tilt_rad, 2.0))
    return max(math.hypot(first.speed - last.speed, turn), _LEAST_SPEED_CHANGE)


def search_box(problem: Problem, model: Model, departure: Floats, arrival: Floats, duration_tu: float) -> Box:
    """The box that the problem gives, with whatever it leaves out scaled from the spacecraft and orbits."""
    box, given = _sized(model, departure, arrival, duration_tu), problem.search
    if not given.has_box:
        return box
    elements = element_basis(problem, departure)
    into_elements = np.linalg.solve(elements, box.basis)
    middle, half = into_elements @ _MIDDLE, np.linalg.norm(into_elements * _HALF_WIDTH, axis=1)
    scale = np.array(given.scale or half / 2)
    lower = np.array(given.lower or np.minimum(middle - half, given.upper or math.inf))
    upper = np.array(given.upper or np.maximum(middle + half, lower))
    return Box(elements * scale, lower / scale, upper / scale)


def _sized(model: Model, departure: Floats, arrival: Floats, duration_tu: float) -> Box:
    first, last = _Orbit.of(model.mass_ratio, departure), _Orbit.of(model.mass_ratio, arrival)
    speed_change = speed_change_lu_tu(model.mass_ratio, departure, arrival)
    throttle = min(speed_change / (model.thrust_lu_tu2 * duration_tu), 1.0)
    reach_lu = (model.mass_ratio / 3) ** (1 / 3) if first.body == MOON else 1.0
    widest_lu = max(first.size_lu, last.size_lu if last.body == first.body else reach_lu)
    slowest = math.sqrt(first.gm / widest_lu)
    climb = -1.0 if last.body == first.body and last.size_lu < first.size_lu else 1.0
    per_element = [climb / first.speed, slowest, slowest, 1 / widest_lu, 1 / widest_lu]
    basis = np.eye(7)
    basis[ORBIT, ORBIT] = first.gradients()
    basis *= 2.0 * throttle / model.exhaust_speed_lu_tu
    basis *= [*per_element, throttle * model.thrust_lu_tu2, speed_change]
    return Box(basis, _MIDDLE - _HALF_WIDTH, _MIDDLE + _HALF_WIDTH)
