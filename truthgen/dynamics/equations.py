"""Rates of the true state: position, velocity, mass and sensed velocity."""

from typing import NamedTuple

import numpy as np

from navcore import commands
from navcore.arrays import Floats
from navcore.gravity import Gravity, gravity_acceleration
from navcore.grids import interpolate
from navcore.jit import kernel
from navcore.surface_forces import Surfaces, surface_force_n
from navcore.vectors import add, add_scaled, load, store
from truthgen.dynamics.trajectory import SENSED

# A leg is a span over which the thrust segment and every random draw stay the same.
LEG_STOP, LEG_SEGMENT, LEG_ACCELERATION, LEG_THRUST_FACTOR, LEG_TILT, LEG_COLUMNS = 0, 1, 2, 5, 6, 9


class Equations(NamedTuple):
    """The forces, with room for the leg being flown and for the sky."""

    gravity: Gravity
    surfaces: Surfaces
    thrust: Floats
    leg: Floats
    sky: Floats


def build_equations(gravity: Gravity, surfaces: Surfaces, thrust: Floats) -> Equations:
    return Equations(gravity, surfaces, thrust, np.zeros(LEG_COLUMNS), np.zeros(gravity.sky.width))


@kernel
def state_rates(equations: Equations, t_s: float, state: Floats, rates: Floats) -> None:
    gravity, surfaces, thrust, leg, sky = equations
    r_m, v_m_s = load(state, 0), load(state, 3)
    interpolate(gravity.sky, t_s, sky)
    force_n = surface_force_n(surfaces, sky, r_m, v_m_s)
    rates[6] = 0.0
    if leg[LEG_SEGMENT] >= 0:
        segment = thrust[int(leg[LEG_SEGMENT])]
        thrust_n = segment[commands.THRUST] * leg[LEG_THRUST_FACTOR]
        direction = commands.commanded_direction(segment, t_s, v_m_s)
        force_n = add_scaled(
            force_n, thrust_n, commands.mispointed(direction, load(leg, LEG_TILT), r_m, v_m_s)
        )
        rates[6] = -thrust_n / segment[commands.EXHAUST_SPEED]
    specific_force = add_scaled(load(leg, LEG_ACCELERATION), 1.0 / state[6], force_n)
    store(rates, 0, v_m_s)
    store(rates, 3, add(gravity_acceleration(gravity, sky, r_m), specific_force))
    store(rates, SENSED, specific_force)


def gravity_along_m_s2(gravity: Gravity, t_s: Floats, r_m: Floats) -> Floats:
    """On a path that was not integrated, whose specific force is whatever this leaves over."""
    pulls_m_s2 = np.empty((t_s.size, 3))
    _fill_gravity(gravity, t_s, np.ascontiguousarray(r_m), np.zeros(gravity.sky.width), pulls_m_s2)
    return pulls_m_s2


@kernel
def _fill_gravity(gravity: Gravity, t_s: Floats, r_m: Floats, sky: Floats, pulls_m_s2: Floats) -> None:
    for i in range(t_s.size):
        interpolate(gravity.sky, t_s[i], sky)
        store(pulls_m_s2[i], 0, gravity_acceleration(gravity, sky, load(r_m[i], 0)))
