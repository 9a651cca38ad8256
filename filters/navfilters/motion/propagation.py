"""Runge-Kutta propagation of a batch of orbit states, with the transition matrix and noise of the first."""

import math
from typing import NamedTuple

import numpy as np

from navcore import commands
from navcore.arrays import Floats
from navcore.gravity import Gravity, orbital_time_scale_s
from navcore.grids import interpolate
from navcore.jit import kernel
from navcore.matrices import matrix_product, new_matrix, row_add, set_identity
from navcore.vectors import load
from navfilters.motion.base import chain, count_until
from navfilters.motion.forces import MASS, Forces, fill_jacobian, state_rates
from navfilters.motion.process_noise import ProcessNoise, add_step_noise, fill_density

# For each stage: where it stands in the step, and its weight. Each starts from the one before.
RUNGE_KUTTA_4 = np.array([[0.0, 1 / 6], [0.5, 1 / 3], [0.5, 1 / 3], [1.0, 1 / 6]])
EULER = np.array([[0.0, 1.0]])

_SHORTEST_TIME_SCALE_S = 500.0  # shorter than on any surface; an estimate that falls underground stays cheap


class Scratch(NamedTuple):
    skies: Floats  # one for each stage
    vectors: Floats
    matrices: Floats
    density: Floats


class Orbit(NamedTuple):
    forces: Forces
    noise: ProcessNoise
    burns: Floats
    thrust: Floats
    stages: Floats
    max_step_s: float
    max_step_rad: float
    scratch: Scratch


def new_scratch(forces: Forces) -> Scratch:
    return Scratch(
        np.zeros((len(RUNGE_KUTTA_4), forces.gravity.sky.width)),
        new_matrix(3, forces.size),
        new_matrix(4, forces.size, forces.size),
        np.zeros((4, 4)),
    )


@kernel
def propagate(
    orbit: Orbit, start_s: float, stop_s: float, states: Floats, transition: Floats, noise: Floats
) -> None:
    """The kernel of the orbit `MotionModel`. A burn at ``stop_s`` is made; one at ``start_s`` has been."""
    set_identity(transition)
    noise[:] = 0.0
    t_s, burn = start_s, count_until(orbit.burns, commands.BURN_TIME, start_s)
    while t_s < stop_s:
        index, until_s = _thrust_from(orbit.thrust, t_s)
        segment = orbit.thrust[index] if index >= 0 else noise[0, :0]
        until_s = min(until_s, stop_s)
        if burn < len(orbit.burns):
            until_s = min(until_s, orbit.burns[burn, commands.BURN_TIME])
        while t_s < until_s:
            t_s = _step(orbit, segment, t_s, until_s, states, transition, noise)
        while burn < len(orbit.burns) and orbit.burns[burn, commands.BURN_TIME] <= t_s:
            _make_burn(orbit, orbit.burns[burn], states, transition, noise)
            burn += 1


@kernel
def _thrust_from(thrust: Floats, t_s: float) -> tuple[int, float]:
    """The index of the segment that holds from ``t_s``, or -1 in a coast, and until when it does."""
    ended = count_until(thrust, commands.STOP, t_s)
    if ended == len(thrust):
        return -1, math.inf
    if thrust[ended, commands.START] > t_s:
        return -1, thrust[ended, commands.START]
    return ended, thrust[ended, commands.STOP]


@kernel
def _make_burn(orbit: Orbit, burn: Floats, states: Floats, transition: Floats, noise: Floats) -> None:
    size, jump = orbit.forces.size, orbit.scratch.matrices[0]
    for i in range(len(states)):
        commands.apply_burn(burn, states[i, :size])
    if size > MASS:
        set_identity(jump)
        jump[MASS, MASS] = burn[commands.BURN_MASS_RATIO]
        chain(jump, transition, noise, orbit.scratch.matrices[1])


@kernel
def step_end_s(
    gravity: Gravity,
    sky: Floats,
    state: Floats,
    t_s: float,
    until_s: float,
    max_step_s: float,
    max_step_rad: float,
) -> float:
    """The end of the first of the equal steps that would reach ``until_s``."""
    time_scale_s = orbital_time_scale_s(gravity, sky, load(state, 0))
    if not time_scale_s > _SHORTEST_TIME_SCALE_S:
        time_scale_s = _SHORTEST_TIME_SCALE_S
    steps = math.ceil((until_s - t_s) / min(max_step_rad * time_scale_s, max_step_s) - 1e-9)
    return until_s if steps <= 1 else t_s + (until_s - t_s) / steps


@kernel
def _step(
    orbit: Orbit,
    segment: Floats,
    t_s: float,
    until_s: float,
    states: Floats,
    transition: Floats,
    noise: Floats,
) -> float:
    """One step towards ``until_s``. Returns the time at its end."""
    gravity, stages, skies = orbit.forces.gravity, orbit.stages, orbit.scratch.skies
    interpolate(gravity.sky, t_s, skies[0])
    end_s = step_end_s(gravity, skies[0], states[0], t_s, until_s, orbit.max_step_s, orbit.max_step_rad)
    h = end_s - t_s
    for stage in range(1, len(stages)):
        interpolate(gravity.sky, t_s + stages[stage, 0] * h, skies[stage])

    fill_density(orbit.noise, orbit.forces, skies[0], segment, t_s, states[0], orbit.scratch.density)
    for i in range(len(states)):
        _advance(orbit, segment, t_s, h, states[i], i == 0)
    chain(orbit.scratch.matrices[0], transition, noise, orbit.scratch.matrices[1])
    add_step_noise(orbit.scratch.density, h, len(stages) == 1, noise)
    return end_s


@kernel
def _advance(
    orbit: Orbit, segment: Floats, t_s: float, h: float, state: Floats, with_transition: bool
) -> None:
    """Step one state; ``with_transition`` leaves the derivative of that step in the first scratch matrix."""
    size, stages, vectors = orbit.forces.size, orbit.stages, orbit.scratch.vectors
    point, rates, change = vectors[0], vectors[1], vectors[2]
    vectors[1:] = 0.0
    for stage in range(len(stages)):
        reach_s, weight_s, sky = stages[stage, 0] * h, stages[stage, 1] * h, orbit.scratch.skies[stage]
        for i in range(size):
            point[i] = state[i] + reach_s * rates[i]
        state_rates(orbit.forces, sky, segment, t_s + reach_s, point, rates)
        row_add(change, weight_s, rates, 0, size)
        if with_transition:
            fill_jacobian(orbit.forces, sky, segment, t_s + reach_s, point, orbit.scratch.matrices[1])
            _variational_stage(orbit.scratch.matrices, stage == 0, reach_s, weight_s)
    row_add(state, 1.0, change, 0, size)


@kernel
def _variational_stage(matrices: Floats, first: bool, reach_s: float, weight_s: float) -> None:
    step, jacobian, point, slope = matrices[0], matrices[1], matrices[2], matrices[3]
    size = len(step)
    set_identity(point)
    if first:
        set_identity(step)
    else:
        for row in range(size):
            row_add(point[row], reach_s, slope[row], 0, size)
    matrix_product(jacobian, point, slope)
    for row in range(size):
        row_add(step[row], weight_s, slope[row], 0, size)
