"""One explicit Runge-Kutta step of an orbit state, with its transition matrix and an estimate of its error.

The methods and their error estimates are in Hairer, Norsett and Wanner, *Solving Ordinary Differential
Equations I*: Zonneveld's check of the classical method in section II.4, and DOP853 in section II.10.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.lanes import WIDTH, broadcast, load_lanes, multiply_add, pack, store_lanes
from navcore.maths.grids import interpolate
from navcore.maths.matrices import clear, combine_rows, copy_row, new_matrix
from navcore.maths.vectors import ZERO, add_scaled, dot, load
from navcore.physics.commands import MOTION
from navcore.physics.gravity import first_free_channel, gravity_acceleration
from navfilters.motion.forces import Forces, add_to_jacobian, moving_states, rates_of
from navfilters.motion.in_lanes import fill_gradients, fill_pulls, turn

EULER, CLASSICAL, CHECKED_CLASSICAL, EIGHTH_ORDER = range(4)
_MOST_STAGES = DOP853.n_stages
_STAGES = np.array([1, 4, 4, _MOST_STAGES])
_STAGES_WITH_CHECK = np.array([1, 4, 5, _MOST_STAGES])
_FEWEST_IN_LANES = 3  # two states are quicker one by one


def _tableaus() -> tuple[Floats, Floats, Floats]:
    """By method: each stage's weights on those before it, the step's weights, and two sets for its error."""
    coupling, weights, errors = (np.zeros((4, *rows, _MOST_STAGES)) for rows in ([_MOST_STAGES], [], [2]))
    weights[EULER, 0] = 1.0
    for method in (CLASSICAL, CHECKED_CLASSICAL):
        coupling[method, [1, 2, 3], [0, 1, 2]] = 0.5, 0.5, 1.0
        weights[method, :4] = 1 / 6, 1 / 3, 1 / 3, 1 / 6
    coupling[CHECKED_CLASSICAL, 4, :4] = np.array([5, 7, 13, -1]) / 32
    errors[CHECKED_CLASSICAL, 0, :5] = 2 / 3, -2.0, -2.0, -2.0, 16 / 3
    coupling[EIGHTH_ORDER], weights[EIGHTH_ORDER] = DOP853.A, DOP853.B
    errors[EIGHTH_ORDER] = DOP853.E5[:_MOST_STAGES], DOP853.E3[:_MOST_STAGES]
    return coupling, weights, errors


_COUPLING, _WEIGHTS, _ERRORS = _tableaus()
_NODES = _COUPLING.sum(axis=2)
_NODES[EIGHTH_ORDER] = DOP853.C


class Stages(NamedTuple):
    """Room for a step. Position, velocity and mass fit in the first lanes of a state."""

    skies: Floats  # [stage]
    rates: Floats  # [state, stage], for up to eight states
    points: Floats  # [state, stage]: the state at a stage
    slopes: Floats  # [row, stage]: the rate of the transition matrix
    matrices: Floats
    # These are turned, for `in_lanes`.
    turned_skies: Floats
    places_m: Floats
    found: Floats  # pulls or gradients


# In `Stages.matrices`: the step's transition matrix, the Jacobian and the transition matrix at a stage.
STEP, _JACOBIAN, _PARTIALS, UNIT, SPARE = range(5)


def new_stages(forces: Forces, size: int) -> Stages:
    matrices = new_matrix(5, size, size)
    matrices[[STEP, _PARTIALS, UNIT], :, :size] = np.eye(size)
    return Stages(
        new_matrix(_MOST_STAGES, forces.gravity.sky.width),
        new_matrix(WIDTH, _MOST_STAGES, WIDTH),
        new_matrix(WIDTH, _MOST_STAGES, size),
        new_matrix(moving_states(forces.slots), _MOST_STAGES, size),
        matrices,
        *(new_matrix(rows, WIDTH) for rows in (first_free_channel(forces.gravity), 3, 9)),
    )


@inlined
def fill_skies(forces: Forces, method: int, t_s: float, h: float, skies: Floats) -> None:
    """All but the first, which is at ``t_s`` for any step."""
    for stage in range(1, _STAGES_WITH_CHECK[method]):
        interpolate(forces.gravity.sky, t_s + _NODES[method, stage] * h, skies[stage])


@inlined
def evaluate_stages(
    forces: Forces,
    stages: Stages,
    method: int,
    segment: Floats,
    t_s: float,
    h: float,
    states: Floats,
    with_check: bool,
) -> None:
    """Of up to eight states. Those ``with_check`` serve `step_error_m` too."""
    size, in_lanes, found = stages.matrices.shape[1], len(states) >= _FEWEST_IN_LANES, stages.found
    for stage in range(_STAGES_WITH_CHECK[method] if with_check else _STAGES[method]):
        sky, stage_s = stages.skies[stage], t_s + _NODES[method, stage] * h
        for row in range(len(states)):
            point = stages.points[row, stage]
            copy_row(states[row, WIDTH:], point[WIDTH:], size - WIDTH)
            _reach(states[row], h, _COUPLING[method, stage], stages.rates[row], stage, WIDTH, point)
        if in_lanes:
            turn(stages.points[: len(states), stage], stages.places_m)
            fill_pulls(forces.gravity, sky, stages.places_m, found)
        for row in range(len(states)):
            point, pull_m_s2 = stages.points[row, stage], (found[0, row], found[1, row], found[2, row])
            if not in_lanes:
                pull_m_s2 = gravity_acceleration(forces.gravity, sky, load(point, MOTION.r_m))
            (ax, ay, az), mass_rate = rates_of(forces, sky, segment, stage_s, point, pull_m_s2)
            vx, vy, vz = load(point, MOTION.v_m_s)
            store_lanes(stages.rates[row, stage], 0, pack((vx, vy, vz, ax, ay, az, mass_rate, 0.0)))


@inlined
def finish_step(stages: Stages, method: int, h: float, states: Floats) -> None:
    """Move the states whose stages were evaluated last."""
    for row in range(len(states)):
        _reach(states[row], h, _WEIGHTS[method], stages.rates[row], _STAGES[method], WIDTH, states[row])


@inlined
def fill_transition(
    forces: Forces, stages: Stages, method: int, segment: Floats, t_s: float, h: float
) -> None:
    """The `STEP` matrix, along the first of the states whose stages were evaluated last."""
    count, matrices, points = _STAGES[method], stages.matrices, stages.points[0]
    jacobian, size = matrices[_JACOBIAN], matrices.shape[1]
    for stage in range(count):
        lane = stage % WIDTH
        if lane == 0:
            stop = min(stage + WIDTH, count)
            turn(stages.skies[stage:stop], stages.turned_skies)
            turn(points[stage:stop], stages.places_m)
            fill_gradients(forces, stages.turned_skies, stages.places_m, stages.found)
        clear(jacobian[MOTION.v_m_s : len(stages.slopes)])
        for i in range(3):
            for j in range(3):
                jacobian[MOTION.v_m_s + i, j] = stages.found[3 * i + j, lane]
        stage_s = t_s + _NODES[method, stage] * h
        add_to_jacobian(forces, stages.skies[stage], segment, stage_s, points[stage], jacobian)
        _variational_stage(matrices, stages.slopes, method, stage, h)
    for row in range(len(stages.slopes)):
        _reach(matrices[UNIT, row], h, _WEIGHTS[method], stages.slopes[row], count, size, matrices[STEP, row])


@kernel
def step_error_m(rates: Floats, method: int, h: float, time_scale_s: float) -> float:
    """In position, with that in velocity counted over the orbital time scale."""
    fine, coarse = (
        _squared_error(rates, _ERRORS[method, 0], _STAGES_WITH_CHECK[method], time_scale_s),
        _squared_error(rates, _ERRORS[method, 1], _STAGES_WITH_CHECK[method], time_scale_s),
    )
    return h * fine / math.sqrt(fine + 0.01 * coarse) if fine > 0.0 else 0.0


@inlined
def _squared_error(rates: Floats, weights: Floats, count: int, time_scale_s: float) -> float:
    position = velocity = ZERO
    for stage in range(count):
        position = add_scaled(position, weights[stage], load(rates[stage], MOTION.r_m))
        velocity = add_scaled(velocity, weights[stage], load(rates[stage], MOTION.v_m_s))
    return dot(position, position) + time_scale_s**2 * dot(velocity, velocity)


@inlined
def _reach(
    start: Floats, h: float, weights: Floats, rates: Floats, count: int, size: int, out: Floats
) -> None:
    """out = start + h times the weighted sum of the first ``count`` rates."""
    for column in range(0, size, WIDTH):
        sums = broadcast(0.0)
        for stage in range(count):
            sums = multiply_add(broadcast(weights[stage]), load_lanes(rates[stage], column), sums)
        store_lanes(out, column, multiply_add(broadcast(h), sums, load_lanes(start, column)))


@kernel
def _variational_stage(matrices: Floats, slopes: Floats, method: int, stage: int, h: float) -> None:
    """Only the rows of position, velocity and mass move."""
    partials, size = matrices[_PARTIALS], matrices.shape[1]
    for row in range(len(slopes)):
        _reach(matrices[UNIT, row], h, _COUPLING[method, stage], slopes[row], stage, size, partials[row])
    for row in range(MOTION.v_m_s):
        for column in range(0, size, WIDTH):
            store_lanes(slopes[row, stage], column, load_lanes(partials[MOTION.v_m_s + row], column))
    for row in range(MOTION.v_m_s, len(slopes)):
        combine_rows(matrices[_JACOBIAN, row], partials, size, size, slopes[row, stage])
