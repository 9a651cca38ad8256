"""Transition matrices along a flown path, from the gradient of gravity.

They steer searches whose misses come from real flights, so the weak forces left out only slow those down.
The bodies' flattening is not among them: at a low periapsis it changes a matrix altogether.
"""

from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.compiled.lanes import WIDTH, load_lanes, store_lanes
from navcore.maths.dop853 import dense_value
from navcore.maths.grids import interpolate
from navcore.maths.vectors import Matrix, Vector, add, add_scaled, load, multiply, scale, subtract
from navcore.physics.gravity import Gravity, gravity_acceleration, orbital_time_scale_s
from truthgen.dynamics.trajectory import Trajectory

_PROBE_M = 100.0
_PROBES_M = _PROBE_M * (np.eye(3, WIDTH) - np.eye(3, WIDTH, 3))  # ahead on each axis, and then behind


class _Work(NamedTuple):
    sky: Floats
    r_m: Floats
    pulls_m_s2: Floats  # by axis and probe


def transition(gravity: Gravity, path: Trajectory, stop_s: float, step_rad: float) -> Floats:
    """(6, 6), from the path's start to ``stop_s`` or its end, in steps of an angle of a circular orbit."""
    rows, work = np.eye(6, WIDTH), _Work(np.zeros(gravity.sky.width), np.empty(3), np.empty((3, WIDTH)))
    _advance(gravity, path.knots_s, path.dense, float(min(stop_s, path.knots_s[-1])), step_rad, work, rows)
    return rows[:, :6]


@kernel
def _advance(
    gravity: Gravity,
    knots_s: Floats,
    dense: Floats,
    stop_s: float,
    step_rad: float,
    work: _Work,
    rows: Floats,
) -> None:
    """Nystrom's method of the fourth order, with each column of the matrix in a lane."""
    t_s, r, v = knots_s[0], _in_lanes(rows), _in_lanes(rows[3:])
    step = _locate(knots_s, dense, 0, t_s, work.r_m)
    gradient_s2 = _gradient_s2(gravity, t_s, work)
    while t_s < stop_s:
        end_s = min(t_s + step_rad * orbital_time_scale_s(gravity, work.sky, load(work.r_m, 0)), stop_s)
        h, first = end_s - t_s, multiply(gradient_s2, r)
        step = _locate(knots_s, dense, step, t_s + h / 2, work.r_m)
        midway = add_scaled(add_scaled(r, h / 2, v), h * h / 8, first)
        second = multiply(_gradient_s2(gravity, t_s + h / 2, work), midway)
        step = _locate(knots_s, dense, step, end_s, work.r_m)
        gradient_s2, coasted = _gradient_s2(gravity, end_s, work), add_scaled(r, h, v)
        third = multiply(gradient_s2, add_scaled(coasted, h * h / 2, second))
        r = add_scaled(coasted, h * h / 6, add_scaled(first, 2.0, second))
        v = add_scaled(v, h / 6, add_scaled(add(first, third), 4.0, second))
        t_s = end_s if h > 0.0 else stop_s  # a path through a body's centre has no matrix
    for axis in range(3):
        store_lanes(rows[axis], 0, r[axis])
        store_lanes(rows[3 + axis], 0, v[axis])


@kernel
def _locate(knots_s: Floats, dense: Floats, step: int, t_s: float, r_m: Floats) -> int:
    """Fill ``r_m``, and return the path's step, which is ``step`` or a later one."""
    while knots_s[step + 1] < t_s:
        step += 1
    dense_value(dense[step], (t_s - knots_s[step]) / (knots_s[step + 1] - knots_s[step]), r_m)
    return step


@kernel
def _gradient_s2(gravity: Gravity, t_s: float, work: _Work) -> Matrix:
    """At ``work.r_m``, by central differences."""
    sky, r_m, pulls_m_s2 = work
    interpolate(gravity.sky, t_s, sky)
    pull = gravity_acceleration(gravity, sky, add(_in_lanes(_PROBES_M), load(r_m, 0)))
    for axis in range(3):
        store_lanes(pulls_m_s2[axis], 0, pull[axis])
    return _slopes_s2(pulls_m_s2[0]), _slopes_s2(pulls_m_s2[1]), _slopes_s2(pulls_m_s2[2])


@kernel
def _slopes_s2(pulls_m_s2: Floats) -> Vector:
    return scale(0.5 / _PROBE_M, subtract(load(pulls_m_s2, 0), load(pulls_m_s2, 3)))


@kernel
def _in_lanes(rows: Floats) -> Any:
    return load_lanes(rows[0], 0), load_lanes(rows[1], 0), load_lanes(rows[2], 0)
