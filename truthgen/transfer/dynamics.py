"""State and co-state equations of minimum-fuel flight in the circular restricted three-body problem.

Everything is in canonical units (LU, TU, the mass at departure) in the rotating barycentric frame.
``y`` holds position, velocity, mass and their co-states; any further blocks of SIZE are variations of
those. The cost is the integral of (T/c) [u - smoothing u (1 - u)] over time, for throttle u, plus that of
`barrier_cost` where a path has to be kept from the Moon.
"""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.compiled.records import offsets, unpack, width
from navcore.maths.vectors import Vector, add, add_scaled, dot, load, norm, reject, scale, store, subtract


class Extremal(NamedTuple):
    """A state and its co-state, or one variation of them."""

    position: Vector
    velocity: Vector
    mass: float
    position_costate: Vector
    velocity_costate: Vector
    mass_costate: float


AT, SIZE = offsets(Extremal), width(Extremal)
POSITION, VELOCITY = slice(AT.position, AT.velocity), slice(AT.velocity, AT.mass)
ORBIT, STATE, COSTATE = slice(AT.mass), slice(AT.position_costate), slice(AT.position_costate, SIZE)

COAST, PARTIAL, FULL = 0, 1, 2  # throttle regimes
EARTH, MOON = 0, 1

# Steep enough to act only at perilune, as a constraint does, and high enough to hold that near its radius.
_BARRIER_POWER, _BARRIER_COST_PER_TU = 20, 0.1


class Model(NamedTuple):
    mass_ratio: float
    earth_radius_lu: float
    moon_radius_lu: float
    thrust_lu_tu2: float  # per unit of the mass at departure
    exhaust_speed_lu_tu: float
    smoothing: float = 0.0  # 1 for minimum energy, 0 for minimum fuel
    barrier_lu: float = 0.0  # the radius of a cost for coming near the Moon; 0 for none


class Primary(NamedTuple):
    """A body as the spacecraft sees it."""

    offset: Vector  # from the body to the spacecraft
    inverse_square: float  # 1 / distance^2
    pull: float  # GM / distance^3


@kernel
def offset_from(model: Model, body: int, y: Floats) -> Vector:
    x_lu, y_lu, z_lu = unpack(Extremal, y).position
    return x_lu - (body - model.mass_ratio), y_lu, z_lu


@kernel
def _primary(model: Model, body: int, y: Floats) -> Primary:
    offset = offset_from(model, body, y)
    inverse = 1.0 / norm(offset)
    gm = model.mass_ratio if body == MOON else 1.0 - model.mass_ratio
    return Primary(offset, inverse * inverse, gm * inverse * inverse * inverse)


@kernel
def _coriolis(a: Vector) -> Vector:
    return 2.0 * a[1], -2.0 * a[0], 0.0


@kernel
def _tide(body: Primary, a: Vector) -> Vector:
    along = 3.0 * body.inverse_square * dot(body.offset, a)
    return scale(body.pull, subtract(scale(along, body.offset), a))


@kernel
def _gradient(earth: Primary, moon: Primary, a: Vector) -> Vector:
    """The gradient of the gravitational and centrifugal acceleration, times ``a``."""
    return add((a[0], a[1], 0.0), add(_tide(earth, a), _tide(moon, a)))


@kernel
def _tide_change(body: Primary, a: Vector, shift: Vector) -> Vector:
    """First-order change in `_tide` when the spacecraft moves by ``shift``."""
    along_a, along_shift = dot(body.offset, a), dot(body.offset, shift)
    radial = dot(a, shift) - 5.0 * body.inverse_square * along_a * along_shift
    total = add_scaled(add_scaled(scale(along_shift, a), along_a, shift), radial, body.offset)
    return scale(3.0 * body.pull * body.inverse_square, total)


@kernel
def switching(model: Model, y: Floats) -> float:
    """The engine is off above +smoothing, and at full thrust below -smoothing."""
    now = unpack(Extremal, y)
    return 1.0 - now.mass_costate - model.exhaust_speed_lu_tu * norm(now.velocity_costate) / now.mass


@kernel
def switching_rate(model: Model, y: Floats) -> float:
    now = unpack(Extremal, y)
    primer = now.velocity_costate
    return model.exhaust_speed_lu_tu * dot(now.position_costate, primer) / (now.mass * norm(primer))


@kernel
def switching_change(model: Model, y: Floats, block: int) -> float:
    """First-order change in `switching` along the variation that starts at ``y[block]``."""
    primer = load(y, AT.velocity_costate)
    length = norm(primer)
    growth = (
        dot(primer, load(y, block + AT.velocity_costate)) / length - length * y[block + AT.mass] / y[AT.mass]
    )
    return -y[block + AT.mass_costate] - model.exhaust_speed_lu_tu * growth / y[AT.mass]


@kernel
def regime_at(model: Model, y: Floats) -> int:
    value = switching(model, y)
    if value >= model.smoothing:
        return COAST
    return FULL if value <= -model.smoothing else PARTIAL


@kernel
def _add_thrust(model: Model, regime: int, y: Floats, dy_dt: Floats) -> None:
    thrust, thrust_slope = model.thrust_lu_tu2, 0.0
    if regime == PARTIAL:
        thrust_slope = -0.5 * thrust / model.smoothing
        thrust = thrust_slope * (switching(model, y) - model.smoothing)
    primer, mass = load(y, AT.velocity_costate), y[AT.mass]
    length = norm(primer)
    backward = scale(1.0 / length, primer)
    acceleration = thrust / mass
    store(dy_dt, AT.velocity, add_scaled(load(dy_dt, AT.velocity), -acceleration, backward))
    dy_dt[AT.mass] = -thrust / model.exhaust_speed_lu_tu
    dy_dt[AT.mass_costate] = -acceleration * length / mass

    for block in range(SIZE, y.size, SIZE):
        d_primer, d_mass = load(y, block + AT.velocity_costate), y[block + AT.mass]
        d_thrust = thrust_slope * switching_change(model, y, block)
        d_acceleration = (d_thrust - acceleration * d_mass) / mass
        d_push = add_scaled(
            scale(d_acceleration, backward), acceleration / length, reject(d_primer, backward)
        )
        d_length = dot(backward, d_primer) - length * d_mass / mass
        store(dy_dt, block + AT.velocity, subtract(load(dy_dt, block + AT.velocity), d_push))
        dy_dt[block + AT.mass] = -d_thrust / model.exhaust_speed_lu_tu
        dy_dt[block + AT.mass_costate] = -(d_acceleration * length + acceleration * d_length) / mass


def barrier_cost(model: Model, moon_distance_lu: Floats) -> Floats:
    return _BARRIER_COST_PER_TU * (model.barrier_lu / moon_distance_lu) ** _BARRIER_POWER


@kernel
def _add_barrier(model: Model, moon: Primary, y: Floats, dy_dt: Floats) -> None:
    cost = _BARRIER_COST_PER_TU * (model.barrier_lu**2 * moon.inverse_square) ** (_BARRIER_POWER // 2)
    for block in range(0, y.size, SIZE):
        push = moon.offset
        if block > 0:
            shift = load(y, block + AT.position)
            push = add_scaled(shift, -(_BARRIER_POWER + 2) * moon.inverse_square * dot(push, shift), push)
        at = block + AT.position_costate
        store(dy_dt, at, add_scaled(load(dy_dt, at), _BARRIER_POWER * cost * moon.inverse_square, push))


@kernel
def rates(arc: tuple[Model, int], t_tu: float, y: Floats, dy_dt: Floats) -> None:
    """Rates of ``y`` for a model and a throttle regime, which holds whatever `switching` says."""
    model, regime = arc
    earth, moon = _primary(model, EARTH, y), _primary(model, MOON, y)
    primer = load(y, AT.velocity_costate)
    for block in range(0, y.size, SIZE):
        velocity, block_primer = load(y, block + AT.velocity), load(y, block + AT.velocity_costate)
        tide = _gradient(earth, moon, block_primer)
        if block == 0:
            x_lu, y_lu, _ = load(y, AT.position)
            field = add_scaled(
                add_scaled((x_lu, y_lu, 0.0), -earth.pull, earth.offset), -moon.pull, moon.offset
            )
        else:
            shift = load(y, block + AT.position)
            field = _gradient(earth, moon, shift)
            tide = add(tide, add(_tide_change(earth, primer, shift), _tide_change(moon, primer, shift)))
        store(dy_dt, block + AT.position, velocity)
        store(dy_dt, block + AT.velocity, add(field, _coriolis(velocity)))
        store(dy_dt, block + AT.position_costate, scale(-1.0, tide))
        store(
            dy_dt,
            block + AT.velocity_costate,
            subtract(_coriolis(block_primer), load(y, block + AT.position_costate)),
        )
        dy_dt[block + AT.mass] = dy_dt[block + AT.mass_costate] = 0.0
    if regime != COAST:
        _add_thrust(model, regime, y, dy_dt)
    if model.barrier_lu > 0.0:
        _add_barrier(model, moon, y, dy_dt)


def optimal_rates(model: Model, y: Floats) -> Floats:
    """Rates of ``y`` at the optimal throttle."""
    dy_dt = y.copy()
    rates((model, regime_at(model, y)), 0.0, y, dy_dt)
    return dy_dt


def hamiltonian(model: Model, y: Floats) -> float:
    """Constant along an extremal, and equal to the cost's derivative by the time of flight."""
    dy_dt = optimal_rates(model, y)
    flow = -dy_dt[AT.mass]
    throttle = flow * model.exhaust_speed_lu_tu / model.thrust_lu_tu2
    running_cost = flow * (1.0 - model.smoothing * (1.0 - throttle))
    running_cost += barrier_cost(model, np.array(norm(offset_from(model, MOON, y))))
    return float(y[COSTATE] @ dy_dt[STATE] + running_cost)
