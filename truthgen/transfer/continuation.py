"""From one solution to its neighbours: in smoothing, in time of flight and in the number of turns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.progress import Progress, silent
from truthgen.transfer.dynamics import hamiltonian
from truthgen.transfer.phasing import Phase, last_common_perigee, rephase
from truthgen.transfer.shooting import Case, Shot, converge, fire

_HISTORY = 3  # solutions that the predictor's polynomial passes through
_ITERATIONS, _EASY_ITERATIONS, _PATIENT_ITERATIONS = 25, 12, 250
_DAMPING_PER_COST = 100.0  # a good guess needs little
_MAX_STEPS = 400
_TIME_REFINEMENTS = 2
_JUMP_SMOOTHING = 0.1
# In periods of the last turn. A long spiral absorbs one more turn; a short one ends later for it.
_PERIGEE_DELAYS = (0.0, 0.4)


class _Steps(NamedTuple):
    first: float
    largest: float
    smallest: float


_SMOOTHING_STEPS = _Steps(0.02, 0.1, 0.001)
_DURATION_STEPS_TU = _Steps(0.025, 0.2, 0.002)
_TIME_PROBE_TU = 0.025


class Stalled(Exception):
    """No solution was found beyond a point. ``attempt`` is the last shot that failed."""

    def __init__(self, attempt: Shot) -> None:
        super().__init__()
        self.attempt = attempt


def change_smoothing(solution: Shot, smoothing: float, progress: Progress = silent) -> Shot:
    case, label = solution.case, "Smoothing"
    return _follow(
        solution, case.with_smoothing, case.model.smoothing, smoothing, _SMOOTHING_STEPS, label, progress
    )


def change_duration(solution: Shot, duration_tu: float, progress: Progress = silent) -> Shot:
    case, label = solution.case, "Time of flight"
    return _follow(
        solution, case.with_duration, case.duration_tu, duration_tu, _DURATION_STEPS_TU, label, progress
    )


def _follow(
    solution: Shot,
    case_at: Callable[[float], Case],
    start: float,
    goal: float,
    steps: _Steps,
    label: str,
    progress: Progress,
) -> Shot:
    """Carry a solution along a parameter, keeping its turns."""
    values, solutions, step = [start], [solution], steps.first
    while values[-1] != goal:
        left = goal - values[-1]
        reach = goal if abs(left) <= step else values[-1] + math.copysign(step, left)
        guess = _predict(case_at(reach), np.subtract(values[-_HISTORY:], reach), solutions[-_HISTORY:])
        last_try = abs(reach - values[-1]) < 2 * steps.smallest
        limit = _PATIENT_ITERATIONS if last_try else _ITERATIONS
        attempt, iterations = converge(guess, limit, _DAMPING_PER_COST * guess.cost)
        if attempt.converged and attempt.turns == solution.turns and len(values) < _MAX_STEPS:
            values.append(reach)
            solutions.append(attempt)
            progress(label, int(100 * (reach - start) / (goal - start)), 100)
            if iterations <= _EASY_ITERATIONS or last_try:
                step = min(1.5 * step, steps.largest)
        elif last_try:
            raise Stalled(guess if attempt.converged else attempt)
        else:
            step = abs(reach - values[-1]) / 2
    return solutions[-1]


def _predict(case: Case, offsets: Floats, solutions: list[Shot]) -> Shot:
    """Extrapolate co-states and timing from solutions that lie at these offsets in the parameter."""
    known = np.column_stack([[solution.costates for solution in solutions], last_common_perigee(solutions)])
    *costates, t_tu, angle_rad = np.polyfit(offsets, known, len(solutions) - 1)[-1]
    return fire(case, rephase(case, np.array(costates), Phase(t_tu, angle_rad)))


def change_turns(solution: Shot, change: int) -> Shot:
    """The minimum-fuel neighbour with one turn more (``change`` = 1) or fewer (-1)."""
    try:
        return _jump(solution, change)
    except Stalled:
        # With an on-off throttle, shooting can lose a burn on the way and has no slope to find it by.
        return change_smoothing(_jump(change_smoothing(solution, _JUMP_SMOOTHING), change), 0.0)


def _jump(solution: Shot, change: int) -> Shot:
    """Shoot from a guess that makes ``change`` more turns before its last perigee."""
    [phase] = last_common_perigee([solution])
    last_period_tu = np.diff(solution.flight.perigees_tu, prepend=[0.0, 0.0])[-1]
    for delay in _PERIGEE_DELAYS:
        wanted = Phase(phase.t_tu + change * delay * last_period_tu, phase.angle_rad + 2 * math.pi * change)
        guess = fire(solution.case, rephase(solution.case, solution.costates, wanted))
        attempt, _ = converge(guess, _PATIENT_ITERATIONS)
        if attempt.converged and attempt.turns == solution.turns + change:
            return attempt
    raise Stalled(guess if attempt.converged else attempt)


def best_duration(
    solution: Shot, shortest_tu: float, longest_tu: float, allowed: Callable[[Shot], bool]
) -> Shot:
    """Go downhill in fuel to where the Hamiltonian vanishes, or as far as is possible and ``allowed``."""
    near, far = solution, None  # once far is known, the minimum lies between them
    downhill_tu = -math.copysign(_TIME_PROBE_TU, _fuel_slope(solution))
    refinements = 0
    while refinements < _TIME_REFINEMENTS:
        near_tu = near.case.duration_tu
        if far is None:
            duration_tu = min(max(near_tu + downhill_tu, shortest_tu), longest_tu)
        else:
            share = _fuel_slope(near) / (_fuel_slope(near) - _fuel_slope(far))
            duration_tu = near_tu + share * (far.case.duration_tu - near_tu)
            refinements += 1
        try:
            probe = change_duration(near, duration_tu)
        except Stalled:
            break
        if probe is near or not allowed(probe):
            break
        near, far = (probe, far) if _fuel_slope(probe) * downhill_tu < 0.0 else (near, probe)
    return near if far is None else min(near, far, key=lambda shot: abs(_fuel_slope(shot)))


def _fuel_slope(solution: Shot) -> float:
    return hamiltonian(solution.case.model, solution.flight.y)
