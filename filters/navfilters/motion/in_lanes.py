"""Gravity at eight places at once: its pull on eight states, and its gradient at eight stages of a step.

A "turned" array has a row for each column of the original, and a column for each lane.
"""

import math
from typing import Any

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.lanes import WIDTH, broadcast, load_lanes, store_lanes
from navcore.maths.vectors import add, add_scaled, dot, multiply, multiply_transposed, subtract
from navcore.physics.gravity import EARTH, MOON, SKY, Gravity, gravity_acceleration
from navcore.physics.harmonics import Series, sum_series_in_lanes
from navfilters.motion.forces import Forces


@inlined
def turn(rows: Floats, turned: Floats) -> None:
    """The leading columns of up to eight rows. The last row also fills the spare lanes."""
    for lane in range(WIDTH):
        row = min(lane, len(rows) - 1)
        for column in range(len(turned)):
            turned[column, lane] = rows[row, column]


@inlined
def _load(turned: Floats, first: int) -> Any:
    return load_lanes(turned[first], 0), load_lanes(turned[first + 1], 0), load_lanes(turned[first + 2], 0)


@inlined
def _store(turned: Floats, first: int, vectors: Any) -> None:
    for axis in range(3):
        store_lanes(turned[first + axis], 0, vectors[axis])


@kernel
def fill_pulls(gravity: Gravity, sky: Floats, places_m: Floats, pulls_m_s2: Floats) -> None:
    """The last two arrays are turned."""
    _store(pulls_m_s2, 0, gravity_acceleration(gravity, sky, _load(places_m, 0)))


@kernel
def fill_gradients(forces: Forces, skies: Floats, places_m: Floats, gradients: Floats) -> None:
    """The nine terms of each gradient, in 1/s^2. All three arrays are turned."""
    r_m, zero = _load(places_m, 0), broadcast(0.0)
    by_x = by_y = by_z = (zero, zero, zero)
    for body, gm_m3_s2 in enumerate(forces.gravity.gm_m3_s2):
        if gm_m3_s2 > 0.0:
            line_m = subtract(r_m, _load(skies, SKY.positions_m + 3 * body))
            inverse_square = 1.0 / dot(line_m, line_m)
            squeeze = -gm_m3_s2 * inverse_square * math.sqrt(inverse_square)
            stretch = -3.0 * squeeze * inverse_square
            by_x = add(by_x, add_scaled((squeeze, zero, zero), stretch * line_m[0], line_m))
            by_y = add(by_y, add_scaled((zero, squeeze, zero), stretch * line_m[1], line_m))
            by_z = add(by_z, add_scaled((zero, zero, squeeze), stretch * line_m[2], line_m))
    _store(gradients, 0, by_x)
    _store(gradients, 3, by_y)
    _store(gradients, 6, by_z)
    if forces.earth_gradient[0].blocks:
        _add_figure(forces.earth_gradient, skies, EARTH, places_m, gradients)
    if forces.moon_gradient[0].blocks:
        _add_figure(forces.moon_gradient, skies, MOON, places_m, gradients)


@kernel
def _add_figure(
    gradient: tuple[Series, Series], skies: Floats, body: int, places_m: Floats, gradients: Floats
) -> None:
    first = SKY.axes + 9 * body
    axes = _load(skies, first), _load(skies, first + 3), _load(skies, first + 6)
    line_m = subtract(_load(places_m, 0), _load(skies, SKY.positions_m + 3 * body))
    r_fixed_m = multiply_transposed(axes, line_m)
    xx, xy, xz = sum_series_in_lanes(gradient[0], r_fixed_m)
    yy, yz, zz = sum_series_in_lanes(gradient[1], r_fixed_m)
    fixed = ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
    for axis in range(3):
        _store(
            gradients, 3 * axis, add(_load(gradients, 3 * axis), multiply(axes, multiply(fixed, axes[axis])))
        )
