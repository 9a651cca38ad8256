"""Propagation of a batch of orbit states, with the transition matrix and noise of the first.

An adaptive step is the classical Runge-Kutta one where that is accurate enough, as between frequent
measurements, and an eighth-order one elsewhere. Each is checked against the tolerance on the first state.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.lanes import WIDTH
from navcore.constants import SOLAR_IRRADIANCE_W_M2, SPEED_OF_LIGHT_M_S
from navcore.maths.dop853 import step_factor
from navcore.maths.grids import interpolate
from navcore.maths.matrices import clear, copy_matrix, copy_row, set_identity
from navcore.maths.searching import count_until
from navcore.maths.vectors import add_scaled, load, norm
from navcore.physics.commands import BURN, MOTION, SEGMENT, Motion, apply_burn
from navcore.physics.gravity import point_mass_acceleration
from navcore.physics.surface_forces import shadow_regime
from navfilters.motion.base import chain, chain_step
from navfilters.motion.forces import Forces, mass_of, moving_states
from navfilters.motion.own_forces import own_step_end_s
from navfilters.motion.process_noise import ProcessNoise, add_step_noise, fill_density
from navfilters.motion.runge_kutta import (
    CHECKED_CLASSICAL,
    CLASSICAL,
    EIGHTH_ORDER,
    EULER,
    SPARE,
    STEP,
    UNIT,
    Stages,
    evaluate_stages,
    fill_skies,
    fill_transition,
    finish_step,
    new_stages,
    step_error_m,
)
from navfilters.motion.steps import Stepping, equal_step_end_s, finest_m, time_scale_of, tolerance_m

_UNDERGROUND_S = 780.0  # no surface has so short a time scale; an estimate that has fallen in stays cheap
_SHORTEST_STEP_RAD = 1e-4
_ERRORS_AT_AN_EDGE = 20.0  # of a shadow, in finest tolerances, as measured on low orbits
_SUNLIGHT_N_M2 = SOLAR_IRRADIANCE_W_M2 / SPEED_OF_LIGHT_M_S


class Orbit(NamedTuple):
    forces: Forces
    noise: ProcessNoise
    burns: Floats
    thrust: Floats
    stepping: Stepping
    stages: Stages
    density: Floats


def new_orbit(
    forces: Forces, noise: ProcessNoise, burns: Floats, thrust: Floats, stepping: Stepping, size: int
) -> Orbit:
    return Orbit(forces, noise, burns, thrust, stepping, new_stages(forces, size), np.zeros((4, 4)))


@kernel
def propagate(
    orbit: Orbit, start_s: float, stop_s: float, states: Floats, transition: Floats, noise: Floats
) -> None:
    """The kernel of the orbit `MotionModel`. A burn at ``stop_s`` is made; one at ``start_s`` has been."""
    matrices, moving = orbit.stages.matrices, moving_states(orbit.forces.slots)
    copy_matrix(matrices[UNIT], transition, len(transition))
    clear(noise)
    flown = states[: _count_flown(states, len(transition))]
    t_s, burn, proposal_s = start_s, count_until(orbit.burns, BURN.t_s, start_s), math.inf
    while t_s < stop_s:
        index, until_s = _thrust_from(orbit.thrust, t_s)
        segment = orbit.thrust[index] if index >= 0 else noise[0, :0]
        until_s = min(until_s, stop_s)
        if burn < len(orbit.burns):
            until_s = min(until_s, orbit.burns[burn, BURN.t_s])
        while t_s < until_s:
            end_s, proposal_s = _step(orbit, segment, t_s, until_s, proposal_s, flown)
            chain_step(t_s == start_s, matrices[STEP], transition, noise, matrices[SPARE])
            add_step_noise(orbit.density, end_s - t_s, orbit.stepping.is_euler, moving, noise)
            t_s = end_s
        while burn < len(orbit.burns) and orbit.burns[burn, BURN.t_s] <= t_s:
            _make_burn(orbit.burns[burn], moving, flown, matrices, transition, noise)
            burn += 1
    for row in range(len(flown), len(states)):
        copy_row(states[0], states[row], moving)


@kernel
def _count_flown(states: Floats, size: int) -> int:
    """Those that come later are copies of the first, as are sigma points that move only other states."""
    for row in range(len(states) - 1, 0, -1):
        for column in range(size):
            if states[row, column] != states[0, column]:
                return row + 1
    return 1


@kernel
def _thrust_from(thrust: Floats, t_s: float) -> tuple[int, float]:
    """The index of the segment that holds from ``t_s``, or -1 in a coast, and until when it does."""
    ended = count_until(thrust, SEGMENT.stop_s, t_s)
    if ended == len(thrust):
        return -1, math.inf
    if thrust[ended, SEGMENT.start_s] > t_s:
        return -1, thrust[ended, SEGMENT.start_s]
    return ended, thrust[ended, SEGMENT.stop_s]


@kernel
def _make_burn(
    burn: Floats, moving: int, states: Floats, matrices: Floats, transition: Floats, noise: Floats
) -> None:
    for i in range(len(states)):
        apply_burn(burn, states[i, :moving])
    if moving > MOTION.mass_kg:
        jump = matrices[STEP]
        set_identity(jump)
        jump[MOTION.mass_kg, MOTION.mass_kg] = burn[BURN.mass_ratio]
        chain(jump, transition, noise, matrices[SPARE])


@inlined
def _step(
    orbit: Orbit, segment: Floats, t_s: float, until_s: float, proposal_s: float, states: Floats
) -> tuple[float, float]:
    """One step towards ``until_s``, no longer than ``proposal_s``. Returns its end and the next proposal."""
    forces, stages, stepping, leader = orbit.forces, orbit.stages, orbit.stepping, states[0]
    interpolate(forces.gravity.sky, t_s, stages.skies[0])
    time_scale_s = time_scale_of(forces.gravity, stages.skies[0], leader)
    masking_m2_s3 = fill_density(orbit.noise, forces, stages.skies[0], segment, t_s, leader, orbit.density)
    allowed_m = tolerance_m(masking_m2_s3, time_scale_s, leader)
    longest_s = min(stepping.longest_s, stepping.longest_rad * time_scale_s)
    shortest_s = min(longest_s, _SHORTEST_STEP_RAD * time_scale_s)
    end_s = equal_step_end_s(t_s, until_s, min(longest_s, max(proposal_s, shortest_s)))
    motion = Motion(load(leader, MOTION.r_m), load(leader, MOTION.v_m_s), mass_of(forces, leader))
    end_s = own_step_end_s(forces.own, forces.gravity, stages.skies[0], t_s, end_s, motion)

    method = EULER if stepping.is_euler else CLASSICAL
    if stepping.is_adaptive and time_scale_s > _UNDERGROUND_S:
        # What no step avoids, in the truth's integration or in this one, counts as noise.
        unavoidable_m2_s3 = finest_m(leader) ** 2 / time_scale_s**3
        if forces.surfaces.radiation_area_m2 > 0.0:
            edge_s = _shadow_edge_s(
                forces, stages.skies, t_s, end_s, shortest_s, allowed_m / time_scale_s, leader
            )
            if edge_s < end_s:
                end_s = edge_s
                unavoidable_m2_s3 *= 1.0 + _ERRORS_AT_AN_EDGE**2 * time_scale_s / (end_s - t_s)
        for axis in range(3):
            orbit.density[axis, axis] += unavoidable_m2_s3
        # What the check of a classical step would find on a circular orbit.
        expected_m = norm(load(leader, MOTION.v_m_s)) * (end_s - t_s) ** 4 / (24.0 * time_scale_s**3)
        method = CHECKED_CLASSICAL if expected_m < allowed_m else EIGHTH_ORDER
    row = 0
    while row < len(states):
        h, is_leader = end_s - t_s, row == 0
        some = states[row : 1 if is_leader else row + WIDTH]
        if is_leader:
            fill_skies(forces, method, t_s, h, stages.skies)
        evaluate_stages(forces, stages, method, segment, t_s, h, some, is_leader)
        if is_leader and method >= CHECKED_CLASSICAL:
            error = step_error_m(stages.rates[0], method, h, time_scale_s) / allowed_m
            proposal_s = h * step_factor(error) if method == EIGHTH_ORDER else 6.0 * h
            if error > 1.0 and (method != EIGHTH_ORDER or h > 1.5 * shortest_s):
                method, end_s = EIGHTH_ORDER, min(end_s, t_s + max(proposal_s, shortest_s))
                continue
            if end_s == until_s:  # a step that was cut short says little about the next
                proposal_s = math.inf
        if is_leader:
            fill_transition(forces, stages, method, segment, t_s, h)
        finish_step(stages, method, h, some)
        row += len(some)
    return end_s, proposal_s


@kernel
def _shadow_edge_s(
    forces: Forces,
    skies: Floats,
    t_s: float,
    end_s: float,
    shortest_s: float,
    allowed_m_s: float,
    state: Floats,
) -> float:
    """The first edge of a shadow, or ``end_s``. A step's estimate of its error is too small across one."""
    sunlight_m_s2 = _SUNLIGHT_N_M2 * forces.surfaces.radiation_area_m2 / mass_of(forces, state)
    if sunlight_m_s2 * (end_s - t_s) < allowed_m_s:
        return end_s
    r_m, v_m_s = load(state, MOTION.r_m), load(state, MOTION.v_m_s)
    regime, a_m_s2 = (
        shadow_regime(skies[0], r_m),
        point_mass_acceleration(forces.gravity.gm_m3_s2, skies[0], r_m),
    )
    same_s, other_s, trial_s = t_s, end_s, end_s
    while other_s - same_s > 0.25 * shortest_s:
        interpolate(forces.gravity.sky, trial_s, skies[1])
        place_m = add_scaled(r_m, trial_s - t_s, add_scaled(v_m_s, 0.5 * (trial_s - t_s), a_m_s2))
        same_s, other_s = (
            (trial_s, other_s) if shadow_regime(skies[1], place_m) == regime else (same_s, trial_s)
        )
        trial_s = 0.5 * (same_s + other_s)
    return other_s
