"""Fixed-step integration at one evaluation of the forces a step, for orbits on which nothing switches."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import call, inlined, kernel
from navcore.compiled.lanes import WIDTH, broadcast, load_broadcast, load_lanes, multiply_add, store_lanes
from navcore.compiled.references import address_by_reference, refer
from navcore.maths.dop853 import DENSE_TERMS
from navcore.maths.grids import interpolate
from navcore.maths.matrices import copy_row, new_matrix
from navcore.physics.gravity import EARTH, MOON, body_position
from truthgen.dynamics.equations import Equations, is_only_gravity, state_rates
from truthgen.dynamics.gauss_jackson import (
    FORMULA,
    NODES,
    PIECE_START,
    PIECE_STEPS,
    Formulas,
    formulas,
)
from truthgen.dynamics.integrator import leg_at
from truthgen.dynamics.trajectory import STATE, STATES, Trajectory

_LONGEST_STEP_RAD = 0.04  # well inside the method's stability
_LONGEST_STEP_S = 1800.0  # nodes beyond a span's ends must stay within the sky's table
_MOST_ECCENTRIC = 0.5  # beyond it, steps that suit the periapsis cost more than adaptive ones
_MOST_PIECES = 20_000_000
_STARTING_PASSES = 8
_ORDER = NODES + 1  # of a step's error, in a smooth force
_FAR_ROUGHER = 100.0
AIM = 0.25  # of the tolerance, as the error on a first orbit is seldom the largest

Flight = Callable[[Floats], tuple[Trajectory, float]]
"""From evenly spaced knots to one run's flight between them, and the largest error of a step in m."""


class Work(NamedTuple):
    """Each array has room for a whole last set of lanes."""

    history: Floats  # rates of all but the position; a ring written twice over, so any NODES are in order
    first_sum: Floats
    second_sum: Floats
    state: Floats
    rates: Floats
    lanes: int
    changing: int  # columns of the history that are not always zero


def new_work(lanes: int, is_sensed: bool) -> Work:
    """Unless some force ``is_sensed``, the mass and the sensed velocity are not integrated."""
    summed = (STATES - STATE.v_m_s) * lanes
    return Work(
        new_matrix(2 * NODES, summed),
        new_matrix(summed),
        new_matrix(STATE.v_m_s * lanes),
        new_matrix(STATES * lanes + 1),
        new_matrix(STATES * lanes + 1),
        lanes,
        summed if is_sensed else (STATE.mass_kg - STATE.v_m_s) * lanes,
    )


class Steps(NamedTuple):
    """What an orbit asks of a fixed step."""

    period_s: float
    time_scale_s: float  # at the periapsis
    longest_s: float
    shortest_s: float  # that the harmonics can explain


def integrate_smoothly(
    equations: Equations, legs: Floats, start_s: float, state: Floats, stop_s: float, tolerance_m: float
) -> Trajectory | None:
    """Within one leg. None where this method does not apply, or cannot keep to the tolerance."""
    if not (steps := steps_on(equations, start_s, state, stop_s)):
        return None
    equations.legs[0] = legs[leg_at(legs, start_s)]

    def fly(knots_s: Floats) -> tuple[Trajectory, float]:
        dense, (error_m,) = fly_fixed_steps(state_rates, equations, knots_s, state)
        return Trajectory(knots_s, dense[0], is_fixed_step=True), error_m

    least_s = (stop_s - start_s) / (PIECE_STEPS * _MOST_PIECES)
    return at_fixed_steps(fly, (start_s, stop_s), steps, least_s, tolerance_m, _ORDER)


def at_fixed_steps(
    fly: Flight, span_s: tuple[float, float], steps: Steps, least_s: float, tolerance_m: float, order: int
) -> Trajectory | None:
    """Choose a step above ``least_s``. The roughest part of the error goes as its power ``order``."""
    start_s, stop_s = span_s
    step_s = _trial_step_s(fly, start_s, steps, tolerance_m, order)
    for _ in range(2):  # later orbits may be rougher than the first
        if not least_s < step_s:
            break
        flown, error_m = fly(
            np.linspace(start_s, stop_s, 1 + math.ceil((stop_s - start_s) / (PIECE_STEPS * step_s)))
        )
        if error_m <= tolerance_m:
            return flown
        # Far rougher means a change of regime, such as an entry, which calls for adaptive steps.
        step_s *= _step_factor(error_m, tolerance_m, order) if error_m < _FAR_ROUGHER * tolerance_m else 0.0
    return None


def _trial_step_s(fly: Flight, start_s: float, steps: Steps, tolerance_m: float, least_order: int) -> float:
    """A step that passes on the first orbit, or else zero."""
    step_s, order, before = steps.longest_s, float(_ORDER), None
    while step_s > steps.shortest_s:
        pieces = math.ceil(steps.period_s / (PIECE_STEPS * step_s))
        _, error_m = fly(start_s + PIECE_STEPS * step_s * np.arange(pieces + 1))
        if error_m <= tolerance_m:
            return step_s
        if not math.isfinite(error_m):
            break
        if before:
            order = min(max(math.log(before[1] / error_m, before[0] / step_s), least_order), _ORDER)
        before, step_s = (step_s, error_m), step_s * _step_factor(error_m, tolerance_m, order)
    return 0.0


def _step_factor(error_m: float, tolerance_m: float, order: float) -> float:
    return float(max(0.4, (AIM * tolerance_m / error_m) ** (1 / order)))


def steps_on(equations: Equations, start_s: float, state: Floats, stop_s: float) -> Steps | None:
    """None unless the orbit about the centre is round enough, and is flown for long enough."""
    interpolate(equations.gravity.sky, start_s, equations.sky)
    gm_m3_s2 = equations.gravity.gm_m3_s2[MOON if any(body_position(equations.sky, EARTH)) else EARTH]
    r_m, v_m_s = state[: STATE.v_m_s], state[STATE.v_m_s : STATE.mass_kg]
    parameter_m = ((r_m @ r_m) * (v_m_s @ v_m_s) - (r_m @ v_m_s) ** 2) / gm_m3_s2
    eccentricity = math.sqrt(abs(1 - parameter_m * (2 / math.hypot(*r_m) - v_m_s @ v_m_s / gm_m3_s2)))
    if eccentricity > _MOST_ECCENTRIC:
        return None
    time_scale_s = math.sqrt((parameter_m / (1 + eccentricity)) ** 3 / gm_m3_s2)
    period_s = math.tau * time_scale_s / (1 - eccentricity) ** 1.5
    if period_s > stop_s - start_s:  # too short to repay the start
        return None
    degree = max(equations.gravity.earth.degree, equations.gravity.moon.degree)
    longest_s = min(_LONGEST_STEP_RAD * time_scale_s, _LONGEST_STEP_S)
    return Steps(period_s, time_scale_s, longest_s, longest_s / (4 + degree / 4))


def fly_fixed_steps(
    rates: Callable[..., None], equations: Equations, knots_s: Floats, states: Floats
) -> tuple[Floats, Floats]:
    """Dense output between evenly spaced knots, and the largest error of a step in m, for each run.

    ``states`` are one run's for `state_rates`, or in lanes for `lane_rates`.
    """
    runs, work = len(equations.legs), new_work(states.size // STATES, not is_only_gravity(equations))
    dense, errors_m = np.empty((runs, len(knots_s) - 1, DENSE_TERMS, STATES)), np.zeros(runs)
    address = address_by_reference(rates, equations, 0.0, work.state, work.rates)
    h = (knots_s[-1] - knots_s[0]) / (PIECE_STEPS * (len(knots_s) - 1))
    start(address, equations, formulas(), knots_s[0], h, states, work)
    _fly(address, equations, formulas(), knots_s[0], h, work, dense, errors_m)
    dense[:, 0, 0] = states.reshape(STATES, -1).T[:runs]  # as given, to the last bit
    return dense, errors_m


@inlined
def _weighed(formula: Floats, first_weight: int, nodes: Floats, column: int) -> Any:
    sums = broadcast(0.0)
    for node in range(NODES):
        sums = multiply_add(
            load_broadcast(formula, first_weight + node), load_lanes(nodes[node], column), sums
        )
    return sums


@inlined
def apply(formula: Floats, nodes: Floats, h: float, work: Work) -> None:
    """Fill ``work.state``: the position first, as its last lanes may run over into the rest."""
    whole, slope = formula[FORMULA.whole], formula[FORMULA.slope]
    for column in range(0, work.second_sum.size, WIDTH):
        speed = slope * load_lanes(work.first_sum, column) + h * _weighed(
            formula, FORMULA.position_weights, nodes, column
        )
        store_lanes(work.state, column, whole * load_lanes(work.second_sum, column) + h * speed)
    for column in range(0, work.first_sum.size, WIDTH):
        rate = (
            _weighed(formula, FORMULA.rate_weights, nodes, column)
            if column < work.changing
            else broadcast(0.0)
        )
        store_lanes(
            work.state,
            STATE.v_m_s * work.lanes + column,
            whole * load_lanes(work.first_sum, column) + h * rate,
        )


@kernel
def start(
    address: int,
    equations: Any,
    formulas: Formulas,
    start_s: float,
    h: float,
    states: Floats,
    work: Work,
) -> None:
    """Picard's iteration on the nodes around the start. The rates at ``address`` take ``equations``."""
    forces, nodes, renewed = refer(equations), work.history[:NODES], work.history[NODES:]
    copy_row(states, work.state, states.size)
    call(address, (forces, start_s, work.state, work.rates))
    copy_row(work.rates[STATE.v_m_s * work.lanes :], renewed[0], nodes.shape[1])
    for passes in range(_STARTING_PASSES + 1):
        for node in range(NODES):
            copy_row(renewed[node if passes else 0], nodes[node], nodes.shape[1])
        _fit_sums(formulas.nodes[PIECE_START], nodes, h, states, work)
        for node in range(NODES if passes < _STARTING_PASSES else 0):
            apply(formulas.nodes[node], nodes, h, work)
            call(address, (forces, start_s + (node - PIECE_START) * h, work.state, work.rates))
            copy_row(work.rates[STATE.v_m_s * work.lanes :], renewed[node], nodes.shape[1])


@kernel
def _fit_sums(formula: Floats, nodes: Floats, h: float, states: Floats, work: Work) -> None:
    """So that ``formula`` gives ``states``."""
    positions = STATE.v_m_s * work.lanes
    work.first_sum[:] = 0.0
    work.second_sum[:] = 0.0
    apply(formula, nodes, h, work)
    for i in range(states.size - positions):
        work.first_sum[i] = states[positions + i] - work.state[positions + i]
    for i in range(positions):
        work.second_sum[i] = states[i] - (work.state[i] + h * formula[FORMULA.slope] * work.first_sum[i])


@kernel
def _fly(
    address: int,
    equations: Equations,
    formulas: Formulas,
    start_s: float,
    h: float,
    work: Work,
    dense: Floats,
    errors_m: Floats,
) -> None:
    forces = refer(equations)
    for step in range(dense.shape[1] * PIECE_STEPS):
        oldest = step % NODES
        nodes = work.history[oldest : oldest + NODES]
        if step % PIECE_STEPS == 0:
            record(formulas, nodes, h, work, dense, step // PIECE_STEPS, errors_m)
        apply(formulas.predictor, nodes, h, work)
        call(address, (forces, start_s + (step + NODES - PIECE_START) * h, work.state, work.rates))
        take_rates(work, oldest, h)


@inlined
def take_rates(work: Work, oldest: int, h: float) -> None:
    """Into the sums, and into the history in place of the oldest."""
    first_sum, second_sum = work.first_sum, work.second_sum
    for column in range(0, second_sum.size, WIDTH):
        store_lanes(second_sum, column, load_lanes(second_sum, column) + h * load_lanes(first_sum, column))
    for column in range(0, work.changing, WIDTH):
        rates = load_lanes(work.rates, STATE.v_m_s * work.lanes + column)
        store_lanes(first_sum, column, load_lanes(first_sum, column) + h * rates)
        store_lanes(work.history[oldest], column, rates)
        store_lanes(work.history[oldest + NODES], column, rates)


@kernel
def record(
    formulas: Formulas, nodes: Floats, h: float, work: Work, dense: Floats, piece: int, errors_m: Floats
) -> None:
    lanes = work.lanes
    for term in range(DENSE_TERMS):
        apply(formulas.dense[term], nodes, h, work)
        for run in range(len(dense)):
            for i in range(STATES):
                dense[run, piece, term, i] = work.state[i * lanes + run]
    apply(formulas.error, nodes, h, work)
    for run in range(len(dense)):
        for axis in range(3):
            error_m = abs(work.state[axis * lanes + run])
            if not error_m <= errors_m[run]:  # NaN, once it comes, stays
                errors_m[run] = error_m
