"""The multistep method with the drift added to it, for one run or for eight."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.compiled.jit import call, inlined, kernel
from navcore.compiled.lanes import WIDTH, broadcast, load_lanes, multiply_add, store_lanes
from navcore.compiled.records import fields
from navcore.compiled.references import Reference, address_by_reference, follow, refer
from navcore.maths.dop853 import DENSE_TERMS
from navcore.maths.matrices import new_matrix
from navcore.maths.vectors import add, load, scale, store, subtract
from truthgen.dynamics import multistep
from truthgen.dynamics.equations import LEG, Equations, Leg, state_rates
from truthgen.dynamics.gauss_jackson import NODES, PIECE_START, PIECE_STEPS, Formulas, formulas, taylor_series
from truthgen.dynamics.integrator import leg_at
from truthgen.dynamics.split.drift import (
    FINEST_SHARE,
    LONGEST_S,
    MOTION,
    PROGRESS,
    SHIFTS,
    Drifts,
    Piece,
    cross,
    new_drifts,
)
from truthgen.dynamics.split.parts import Parts
from truthgen.dynamics.split.tube import NO_TUBE
from truthgen.dynamics.trajectory import STATE, STATES, Trajectory, dense_powers

_MOST_PIECES = 1_000_000  # room is set aside for several intervals to each
_KINKED_ORDER = 4  # the power of the step in the error that a jump in a small force leaves
_AHEAD = 2  # pieces by which the drift leads the dense output
_TO_POWERS, _TO_TERMS = dense_powers()[0].flatten(), dense_powers()[1]


class _Team(NamedTuple):
    rates: int
    equations: Equations  # of all but the small forces
    start_s: float
    h: float
    shifts: Floats


class _Plan(NamedTuple):
    knots_s: Floats  # with those of the pieces ahead of the last
    is_changed: Bools  # by piece
    formulas: Formulas
    paths: Floats  # formulas for the path of the first piece, of the second, and of one from the newest node
    dense: Floats  # [run, 0, term, component] of one piece, without the drift
    settled: Ints  # by run, the intervals that have been added to it
    scratch: Floats


def integrate_split(
    equations: Equations,
    parts: Parts,
    legs: Floats,
    start_s: float,
    state: Floats,
    stop_s: float,
    tolerance_m: float,
) -> Trajectory | None:
    """None where this method does not apply, or cannot keep to the tolerance."""
    if not (steps := multistep.steps_on(equations, start_s, state, stop_s)):
        return None
    legs = legs_between(legs[None], start_s, stop_s)
    if parts.density.members:  # adaptive steps would call the atmosphere at every stage
        steps = steps._replace(shortest_s=0.5 * steps.shortest_s)
    least_s = max(steps.shortest_s, (stop_s - start_s) / (PIECE_STEPS * _MOST_PIECES))
    random_m_s2 = abs(np.diff(fields(Leg, legs[0]).acceleration_m_s2, axis=0)).max(initial=0.0)
    jump_m_s2 = max(random_m_s2, parts.sunlight_n / state[STATE.mass_kg])
    if _step_across_s(jump_m_s2, steps, multistep.AIM * tolerance_m) < least_s or not is_thrust_steady(legs):
        return None
    # A shadow may never come, but the random accelerations will.
    steps = steps._replace(
        longest_s=min(steps.longest_s, _step_across_s(random_m_s2, steps, 0.5 * tolerance_m))
    )

    def fly(knots_s: Floats) -> tuple[Trajectory, float]:
        (flown,), (error_m,) = fly_split(state_rates, equations, parts, legs, knots_s, state, tolerance_m)
        return flown, error_m

    return multistep.at_fixed_steps(fly, (start_s, stop_s), steps, least_s, tolerance_m, _KINKED_ORDER)


def _step_across_s(jump_m_s2: float, steps: multistep.Steps, error_m: float) -> float:
    """Roughly, the step at which a jump in a small force leaves that error through the gravity gradient."""
    return (error_m * steps.time_scale_s**2 / jump_m_s2) ** (1 / _KINKED_ORDER) if jump_m_s2 else math.inf


def legs_between(legs: Floats, start_s: float, stop_s: float) -> Floats:
    """Indexed [run, leg, column]."""
    last = np.searchsorted(legs[0, :, LEG.stop_s], stop_s)
    return np.ascontiguousarray(legs[:, leg_at(legs[0], start_s) : last + 1])


def is_thrust_steady(legs: Floats) -> bool:
    """Thrust is no small force, so the multistep method takes it, and it must not switch."""
    own = fields(Leg, legs)
    engines = np.dstack([own.segment, own.thrust_factor, own.tilt_rad])
    return bool((own.segment < 0).all() or (engines == engines[:, :1]).all())


def fly_split(
    rates: Callable[..., None],
    equations: Equations,
    parts: Parts,
    legs: Floats,
    knots_s: Floats,
    states: Floats,
    tolerance_m: float,
    tube: Floats = NO_TUBE,
) -> tuple[list[Trajectory], Floats]:
    """As `multistep.fly_fixed_steps`, on `legs_between` the ends. A run with a large error is incomplete."""
    lanes, runs, pieces = states.size // STATES, len(legs), len(knots_s) - 1
    equations = equations._replace(terms=parts.linked(is_small=False), legs=legs[:, 0].copy())
    fields(Leg, equations.legs).acceleration_m_s2[:] = 0.0
    is_sensed = any(term.is_sensed for term in parts.rest.members) or legs[0, 0, LEG.segment] >= 0
    work = multistep.new_work(lanes, is_sensed)
    forces = parts.linked(is_small=True), parts.density.linked, tube
    tolerances = tolerance_m, max(equations.roughness, FINEST_SHARE)
    room = 4 * (pieces + int((knots_s[-1] - knots_s[0]) / LONGEST_S)) + 2 * legs.shape[1] + 1024
    drifts = new_drifts(equations.gravity, forces, tolerances, legs, lanes, room)

    h = (knots_s[-1] - knots_s[0]) / (PIECE_STEPS * pieces)
    longer_s = np.append(knots_s, knots_s[-1] + PIECE_STEPS * h * np.arange(1, _AHEAD + 1))
    plan = _Plan(
        longer_s,
        np.diff(np.searchsorted(parts.changes_s, longer_s, side="right")) > 0,
        formulas(),
        _path_formulas(),
        np.empty((runs, 1, DENSE_TERMS, STATES)),
        np.zeros(runs, np.int64),
        new_matrix(DENSE_TERMS + 1, WIDTH),
    )
    examples = 0.0, work.state, work.rates
    team = _Team(address_by_reference(rates, equations, *examples), equations, knots_s[0], h, drifts.shifts)
    _fly(address_by_reference(_shifted_rates, team, *examples), team, drifts, plan, states, work)
    drifts.dense[:, 0, 0] = states.reshape(STATES, -1).T[:runs]  # as given, to the last bit
    flown = [
        Trajectory(np.append(starts_s[:count], knots_s[-1]), dense[:count], split_knots_s=knots_s)
        for count, starts_s, dense in zip(plan.settled, drifts.starts_s, drifts.dense, strict=True)
    ]
    return flown, drifts.errors_m


@functools.cache
def _path_formulas() -> Floats:
    return np.array([taylor_series(node) for node in (PIECE_START, PIECE_START + PIECE_STEPS, NODES - 1)])


@kernel
def _shifted_rates(reference: Reference[_Team], t_s: float, states: Floats, rates: Floats) -> None:
    team = follow(reference)
    shifts = team.shifts[int((t_s - team.start_s) / team.h + PIECE_START + 0.5) % SHIFTS]
    for i in range(shifts.size):
        states[i] += shifts[i]
    call(team.rates, (refer(team.equations), t_s, states, rates))


@kernel
def _fly(
    address: int, team: _Team, drifts: Drifts, plan: _Plan, states: Floats, work: multistep.Work
) -> None:
    forces, small, h, nodes = refer(team), refer(drifts), team.h, work.history[:NODES]
    # The start needs the drift and the drift needs a path, so both are found twice.
    multistep.start(address, team, plan.formulas, team.start_s, h, states, work)
    _cross(small, plan, 0, nodes, h, work)
    for run in range(len(drifts.legs)):
        _rewind(small, run, h)
    for piece in range(_AHEAD):
        _cross(small, plan, piece, nodes, h, work)
    multistep.start(address, team, plan.formulas, team.start_s, h, states, work)
    for step in range((plan.knots_s.size - 1 - _AHEAD) * PIECE_STEPS):
        oldest, piece = step % NODES, step // PIECE_STEPS
        nodes = work.history[oldest : oldest + NODES]
        if step % PIECE_STEPS == 0:
            multistep.record(plan.formulas, nodes, h, work, plan.dense, 0, drifts.errors_m)
            _settle(small, plan, piece)
        if (step + NODES - 1 - PIECE_START) % PIECE_STEPS == 0:
            _cross(small, plan, piece + _AHEAD, nodes, h, work)
        multistep.apply(plan.formulas.predictor, nodes, h, work)
        call(address, (forces, team.start_s + (step + NODES - PIECE_START) * h, work.state, work.rates))
        multistep.take_rates(work, oldest, h)


@kernel
def _cross(
    small: Reference[Drifts], plan: _Plan, piece: int, nodes: Floats, h: float, work: multistep.Work
) -> None:
    """Foresee each run's path over a piece, and take its drift there."""
    drifts = follow(small)
    for power in range(DENSE_TERMS):
        multistep.apply(plan.paths[min(piece, _AHEAD), power], nodes, h, work)
        for run in range(len(drifts.legs)):
            for i in range(STATE.sensed_m_s):
                drifts.paths[run, 0, power, i] = work.state[i * work.lanes + run]
    start_s, stop_s = plan.knots_s[piece], plan.knots_s[piece + 1]
    for run in range(len(drifts.legs)):
        if drifts.errors_m[run] < math.inf:
            cross(small, Piece(run, piece, start_s, stop_s, plan.is_changed[piece]))


@kernel
def _rewind(small: Reference[Drifts], run: int, h: float) -> None:
    """Of a try at the first piece, keep only the force at the start, and carry that back in time."""
    drifts = follow(small)
    own, first, lanes = drifts.progress[run], drifts.dense[run, 0], drifts.shifts.shape[1] // MOTION
    span_s, starts_s = PIECE_STEPS * h, drifts.starts_s[run]
    first_s = starts_s[1] - starts_s[0] if drifts.counts[run] > 1 else span_s
    force_m_s2 = scale(1.0 / first_s, add(load(first[1], STATE.v_m_s), load(first[2], STATE.v_m_s)))
    of_terms_m_s2 = subtract(force_m_s2, load(drifts.legs[run, 0], LEG.acceleration_m_s2))
    jerk_m_s3 = scale(1.0 / span_s, subtract(load(own, PROGRESS.force_m_s2), of_terms_m_s2))
    for i in range(own.size):
        own[i] = 0.0 if i < PROGRESS.log_densities else math.nan
    store(own, PROGRESS.force_m_s2, of_terms_m_s2)
    store(own, PROGRESS.jerk_m_s3, jerk_m_s3)
    drifts.counts[run] = 0
    if drifts.errors_m[run] < math.inf:
        drifts.errors_m[run] = 0.0
    for node in range(PIECE_START):
        t_s = (node - PIECE_START) * h
        for axis in range(3):
            force, gained = force_m_s2[axis], jerk_m_s3[axis] * t_s
            drifts.shifts[node, (STATE.r_m + axis) * lanes + run] = (force / 2.0 + gained / 6.0) * t_s * t_s
            drifts.shifts[node, (STATE.v_m_s + axis) * lanes + run] = (force + gained / 2.0) * t_s


@kernel
def _settle(small: Reference[Drifts], plan: _Plan, piece: int) -> None:
    """Add the multistep method's part of the state to each of the piece's intervals."""
    drifts, start_s, stop_s = follow(small), plan.knots_s[piece], plan.knots_s[piece + 1]
    for run in range(len(drifts.legs)):
        starts_s, whole = drifts.starts_s[run], plan.dense[run, 0]
        for count in range(plan.settled[run], drifts.counts[run] - 1):
            dense, t_s, end_s = drifts.dense[run, count], starts_s[count], starts_s[count + 1]
            if t_s >= stop_s:
                break
            for term in range(DENSE_TERMS):
                store(dense[term], STATE.sensed_m_s, load(dense[term], STATE.v_m_s))
            if t_s == start_s and end_s == stop_s:
                for term in range(DENSE_TERMS):
                    for i in range(STATES):
                        dense[term, i] += whole[term, i]
            else:
                _add_part(
                    whole,
                    (t_s - start_s) / (stop_s - start_s),
                    (end_s - t_s) / (stop_s - start_s),
                    plan.scratch,
                    dense,
                )
            plan.settled[run] += 1


@inlined
def _add_part(whole: Floats, first: float, length: float, scratch: Floats, dense: Floats) -> None:
    """Add the terms that ``whole`` has over a part of its piece. Each lane follows one of its own terms."""
    for power in range(DENSE_TERMS):
        store_lanes(scratch[power], 0, load_lanes(_TO_POWERS, power * WIDTH))
    factor = 1.0
    for lowest in range(DENSE_TERMS):  # Horner's shift of the origin
        value = broadcast(0.0)
        for power in range(DENSE_TERMS - 1, lowest - 1, -1):
            value = multiply_add(value, broadcast(first), load_lanes(scratch[power], 0))
            store_lanes(scratch[power], 0, value)
        store_lanes(scratch[lowest], 0, factor * value)
        factor *= length
    for term in range(DENSE_TERMS):
        value = broadcast(0.0)
        for power in range(term, DENSE_TERMS):
            value = value + _TO_TERMS[term, power] * load_lanes(scratch[power], 0)
        store_lanes(scratch[DENSE_TERMS], 0, value)
        for source in range(term, DENSE_TERMS):
            weight = scratch[DENSE_TERMS, source]
            for i in range(STATES):
                dense[term, i] += weight * whole[source, i]
