"""Fixed-step integration at one evaluation of the forces a step, for orbits on which nothing switches."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.dop853 import DENSE_TERMS
from navcore.gravity import EARTH, MOON, body_position
from navcore.grids import interpolate
from navcore.jit import address_of, call, kernel
from navcore.lanes import WIDTH, broadcast, load_broadcast, load_lanes, multiply_add, store_lanes
from navcore.matrices import copy_row, new_matrix
from truthgen.dynamics.equations import LEG_STOP, Equations, state_rates
from truthgen.dynamics.gauss_jackson import (
    NODES,
    PIECE_START,
    PIECE_STEPS,
    POSITION_WEIGHTS,
    RATE_WEIGHTS,
    Formulas,
    formulas,
)
from truthgen.dynamics.integrator import leg_at
from truthgen.dynamics.trajectory import STATES, Trajectory

_LONGEST_STEP_RAD = 0.04  # well inside the method's stability
_LONGEST_STEP_S = 1800.0  # nodes beyond a span's ends must stay within the sky's table
_MOST_ECCENTRIC = 0.5  # beyond it, steps that suit the periapsis cost more than adaptive ones
_FEWEST_PIECES, _MOST_PIECES = 40, 20_000_000  # the fewest cover an orbit, and repay the start
_STARTING_PASSES = 8
_ATTEMPTS = 6
_AIM = 0.25  # of the tolerance, as the error on a first orbit is seldom the largest


class _Work(NamedTuple):
    history: Floats  # rates of all but the position; a ring written twice over, so any NODES are in order
    first_sum: Floats
    second_sum: Floats
    state: Floats
    rates: Floats
    spare: Floats


def integrate_smoothly(
    equations: Equations, legs: Floats, start_s: float, state: Floats, stop_s: float, tolerance_m: float
) -> Trajectory | None:
    """None where this method does not apply, or cannot keep to the tolerance."""
    leg = legs[leg_at(legs, start_s)]
    if leg[LEG_STOP] < stop_s or equations.surfaces.radiation_area_m2 > 0.0:
        return None
    step_s = _longest_step_s(equations, start_s, state)
    if not 0.0 < _FEWEST_PIECES * PIECE_STEPS * step_s <= stop_s - start_s:
        return None
    equations.legs[0] = leg
    trial_s = _FEWEST_PIECES * PIECE_STEPS * step_s
    for _ in range(_ATTEMPTS):
        if (pieces := math.ceil((stop_s - start_s) / (PIECE_STEPS * step_s))) > _MOST_PIECES:
            break
        knots_s = np.linspace(start_s, stop_s, pieces + 1)
        trial = knots_s[: 1 + math.ceil(trial_s / (PIECE_STEPS * step_s))]
        dense, (error_m,) = fly_fixed_steps(state_rates, equations, trial, state)
        if error_m <= tolerance_m and len(trial) < len(knots_s):
            dense, (error_m,) = fly_fixed_steps(state_rates, equations, knots_s, state)
        if error_m <= tolerance_m:
            return Trajectory(knots_s, dense[0], is_fixed_step=True)
        if not math.isfinite(error_m):
            break
        step_s *= max(0.4, (_AIM * tolerance_m / error_m) ** (1 / (NODES + 1)))
    return None


def _longest_step_s(equations: Equations, t_s: float, state: Floats) -> float:
    """Zero unless the orbit about the centre is nearly enough a circle."""
    interpolate(equations.gravity.sky, t_s, equations.sky)
    gm_m3_s2 = equations.gravity.gm_m3_s2[MOON if any(body_position(equations.sky, EARTH)) else EARTH]
    r_m, v_m_s = state[:3], state[3:6]
    parameter_m = ((r_m @ r_m) * (v_m_s @ v_m_s) - (r_m @ v_m_s) ** 2) / gm_m3_s2
    eccentricity = math.sqrt(abs(1 - parameter_m * (2 / math.hypot(*r_m) - v_m_s @ v_m_s / gm_m3_s2)))
    if eccentricity > _MOST_ECCENTRIC:
        return 0.0
    time_scale_s = math.sqrt((parameter_m / (1 + eccentricity)) ** 3 / gm_m3_s2)
    return min(_LONGEST_STEP_RAD * time_scale_s, _LONGEST_STEP_S)


def fly_fixed_steps(
    rates: Callable[..., None], equations: Equations, knots_s: Floats, states: Floats
) -> tuple[Floats, Floats]:
    """Dense output between evenly spaced knots, and the largest error of a step in m, for each run.

    ``states`` are one run's for `state_rates`, or in lanes for `lane_rates`.
    """
    size, runs = states.size, len(equations.legs)
    summed = size // STATES * (STATES - 3)
    work = _Work(
        new_matrix(2 * NODES, summed),
        np.zeros(summed),
        np.zeros(size - summed),
        np.empty(size),
        np.empty(size),
        new_matrix(summed),
    )
    dense, errors_m = np.empty((runs, len(knots_s) - 1, DENSE_TERMS, STATES)), np.zeros(runs)
    address = address_of(rates, equations, 0.0, work.state, work.rates)
    h = (knots_s[-1] - knots_s[0]) / (PIECE_STEPS * (len(knots_s) - 1))
    _start(address, equations, formulas(), knots_s[0], h, states, work)
    _fly(address, equations, formulas(), knots_s[0], h, work, dense, errors_m)
    dense[:, 0, 0] = states.reshape(STATES, -1).T[:runs]  # as given, to the last bit
    return dense, errors_m


@kernel
def _apply(formula: Floats, nodes: Floats, h: float, work: _Work) -> None:
    """Fill ``work.state``."""
    first_sum, second_sum, spare = work.first_sum, work.second_sum, work.spare
    whole, slope, rest = formula[0], formula[1], work.state[second_sum.size :]
    _weigh_nodes(formula, POSITION_WEIGHTS, nodes, second_sum.size, spare)
    for i in range(second_sum.size):
        work.state[i] = whole * second_sum[i] + h * (slope * first_sum[i] + h * spare[i])
    _weigh_nodes(formula, RATE_WEIGHTS, nodes, first_sum.size, spare)
    for i in range(first_sum.size):
        rest[i] = whole * first_sum[i] + h * spare[i]


@kernel
def _weigh_nodes(formula: Floats, first_weight: int, nodes: Floats, columns: int, out: Floats) -> None:
    """The fixed count lets the compiler unroll this, and keep the weights in registers."""
    for column in range(0, columns, WIDTH):
        sums = broadcast(0.0)
        for node in range(NODES):
            weight = load_broadcast(formula, first_weight + node)
            sums = multiply_add(weight, load_lanes(nodes[node], column), sums)
        store_lanes(out, column, sums)


@kernel
def _evaluate(address: int, equations: Equations, t_s: float, work: _Work, row: Floats) -> None:
    call(address, (equations, t_s, work.state, work.rates))
    copy_row(work.rates[work.second_sum.size :], row, work.first_sum.size)


@kernel
def _start(
    address: int,
    equations: Equations,
    formulas: Formulas,
    start_s: float,
    h: float,
    states: Floats,
    work: _Work,
) -> None:
    """Picard's iteration on the nodes around the start."""
    nodes, renewed = work.history[:NODES], work.history[NODES:]
    copy_row(states, work.state, states.size)
    _evaluate(address, equations, start_s, work, renewed[0])
    for passes in range(_STARTING_PASSES + 1):
        for node in range(NODES):
            copy_row(renewed[node if passes else 0], nodes[node], nodes.shape[1])
        _fit_sums(formulas.nodes[PIECE_START], nodes, h, states, work)
        for node in range(NODES if passes < _STARTING_PASSES else 0):
            _apply(formulas.nodes[node], nodes, h, work)
            _evaluate(address, equations, start_s + (node - PIECE_START) * h, work, renewed[node])


@kernel
def _fit_sums(formula: Floats, nodes: Floats, h: float, states: Floats, work: _Work) -> None:
    """So that ``formula`` gives ``states``."""
    positions = work.second_sum.size
    work.first_sum[:] = 0.0
    work.second_sum[:] = 0.0
    _apply(formula, nodes, h, work)
    for i in range(work.first_sum.size):
        work.first_sum[i] = states[positions + i] - work.state[positions + i]
    for i in range(positions):
        work.second_sum[i] = states[i] - (work.state[i] + h * formula[1] * work.first_sum[i])


@kernel
def _fly(
    address: int,
    equations: Equations,
    formulas: Formulas,
    start_s: float,
    h: float,
    work: _Work,
    dense: Floats,
    errors_m: Floats,
) -> None:
    history, first_sum, second_sum = work.history, work.first_sum, work.second_sum
    for step in range(dense.shape[1] * PIECE_STEPS):
        oldest = step % NODES
        nodes = history[oldest : oldest + NODES]
        if step % PIECE_STEPS == 0:
            _record(formulas, nodes, h, work, dense, step // PIECE_STEPS, errors_m)
        _apply(formulas.predictor, nodes, h, work)
        newest = history[oldest + NODES]
        _evaluate(address, equations, start_s + (step + NODES - PIECE_START) * h, work, newest)
        copy_row(newest, history[oldest], newest.size)
        for i in range(second_sum.size):
            second_sum[i] += h * first_sum[i]
        for i in range(first_sum.size):
            first_sum[i] += h * newest[i]


@kernel
def _record(
    formulas: Formulas, nodes: Floats, h: float, work: _Work, dense: Floats, piece: int, errors_m: Floats
) -> None:
    lanes = work.state.size // STATES
    for term in range(DENSE_TERMS):
        _apply(formulas.dense[term], nodes, h, work)
        for run in range(len(dense)):
            for i in range(STATES):
                dense[run, piece, term, i] = work.state[i * lanes + run]
    _apply(formulas.error, nodes, h, work)
    for run in range(len(dense)):
        for axis in range(3):
            error_m = abs(work.state[axis * lanes + run])
            if not error_m <= errors_m[run]:  # NaN, once it comes, stays
                errors_m[run] = error_m
