"""Closing the gaps between a plan's legs, and lowering its fuel.

The method is sequential quadratic programming with second derivatives and Levenberg's damping. Each step is
brought back to a plan without gaps before its fuel is judged.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from navcore.arrays import Floats
from navcore.errors import SolverError
from truthgen.trajectories.carrying.layout import Primer, revised
from truthgen.trajectories.carrying.local import Flown, LocalModel, Solve
from truthgen.trajectories.carrying.plan import Plan
from truthgen.trajectories.carrying.surroundings import Surroundings
from truthgen.trajectories.carrying.variations import MASS

ROUGH_TOLERANCE_M = 1e-3
_NEARLY_CLOSED = 1e-4  # in units of the local orbit
_LARGEST_LOSS = 0.7  # of an arc's length, in one step
_BOLDEST = 3.0  # times the smallest step that closes the gaps
_SMALLEST_SHARE = 1e-3  # of a step of Newton's method
_CLOSING_DAMPING, _FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.03, 3e-3, 1e-7, 1e3
_WORTH_A_STEP, _PRICE_OF_TIDINESS = 1e-7, 1e-5  # of the mass; the second is what a revision may cost
_CLOSINGS, _CORRECTIONS, _STIFFENINGS, _STEPS, _REVISIONS = 120, 5, 12, 150, 3

Tick = Callable[[], None]


class Optimum(NamedTuple):
    plan: Plan
    cost: float
    primer: Primer
    left_kg: float
    """What the quadratic model says that a further step would save."""


def closed(plan: Plan, around: Surroundings, tick: Tick, steps: int = _CLOSINGS) -> Plan:
    """With the gaps nearly closed, by Newton's method. Steps keep the burns efficient, but seek no saving."""
    flown, share = Flown.of(plan, around, ROUGH_TOLERANCE_M), 0.5
    for _ in range(steps):
        model = LocalModel(flown, around)
        gaps, project, level = model.gaps(flown), model.solver(model.metric), 0 * model.cost_slopes
        if (widest := abs(gaps).max()) < _NEARLY_CLOSED:
            return flown.plan
        damped = model.curvature(project(model.cost_slopes, 0 * gaps)[1]) + _CLOSING_DAMPING * model.metric
        step, plainest = _restrained(model, damped, level, gaps)[0], project(level, gaps)[0]
        if step @ (damped @ step) <= 0 or model.size(step) > _BOLDEST * model.size(plainest):
            step = plainest  # far from a minimum, the curvature misleads
        share = min(1.0, 2 * share, _LARGEST_LOSS / max(model.losses(step).max(), _LARGEST_LOSS))
        while not (
            trial := _corrected(model, project, share * step, (1 - share) * gaps, 0.3 * share * widest)
        ):
            if (share := share / 2) < _SMALLEST_SHARE:
                raise SolverError("its legs cannot be joined")
        flown = trial
        tick()
    raise SolverError(f"its legs are not joined after {steps} steps")


def optimized(plan: Plan, around: Surroundings, tick: Tick) -> Optimum:
    """From a plan that is `closed`. Burns and coasts are added and dropped as the primer asks."""
    best = _descended(plan, around, tick)
    for revision in range(_REVISIONS + 1):
        if (changed := revised(best.plan, best.primer, may_add=revision < _REVISIONS)) is None:
            break
        try:
            trial = _descended(closed(changed, around, tick, _CLOSINGS // 12), around, tick)
        except SolverError:  # the plan in hand arrives, and its primer's violation is reported
            break
        if trial.cost > best.cost + _PRICE_OF_TIDINESS:
            break
        best = trial
    return best


def _descended(plan: Plan, around: Surroundings, tick: Tick) -> Optimum:
    """The best plan with these arcs."""
    flown, damping = Flown.of(plan, around, ROUGH_TOLERANCE_M), _FIRST_DAMPING
    model = LocalModel(flown, around)
    _, multipliers = model.solver(model.metric)(model.cost_slopes, 0 * model.gaps(flown))
    for _ in range(_STEPS):
        trial, multipliers, damping, promised = _step(model, flown, model.curvature(multipliers), damping)
        if trial is None:
            break
        flown, model = trial, LocalModel(trial, around)
        tick()
    return Optimum(model.plan, model.cost, Primer(*model.primer(multipliers)), promised * plan.nodes[0, MASS])


class _Step(NamedTuple):
    flown: Flown | None
    """None if no step is worth taking, or none can be found."""
    multipliers: Floats
    damping: float
    """For the next step."""
    promised: float
    """The most that the model offered, as a share of the mass."""


def _step(model: LocalModel, flown: Flown, curvature: sparse.csr_matrix, damping: float) -> _Step:
    gaps, project, slopes = model.gaps(flown), model.solver(model.metric), model.cost_slopes
    closing, _ = project(0 * slopes, gaps)
    most, has_failed = 0.0, False
    while damping < _MOST_DAMPING:
        damped = curvature + damping * model.metric
        step, multipliers = _restrained(model, damped, slopes, 0 * gaps)
        promised = -(slopes @ step + step @ (curvature @ step) / 2)
        is_sound = step @ (damped @ step) > 0 and model.losses(step).max() <= _LARGEST_LOSS
        most = max(most, promised * is_sound)
        if is_sound and promised < _WORTH_A_STEP:
            if has_failed or damping <= _LEAST_DAMPING:
                break
            damping /= 10  # it may be the damping that hides a saving
            continue
        trial = _corrected(model, project, step + closing, 0 * gaps, _NEARLY_CLOSED) if is_sound else None
        # The multipliers price what is left of the gaps.
        saved = flown.cost - trial.cost + multipliers @ (gaps - model.gaps(trial)) if trial else 0.0
        if trial and saved > 0.1 * promised:
            return _Step(
                trial, multipliers, max(damping / (3 if saved > 0.6 * promised else 1), _LEAST_DAMPING), most
            )
        damping, has_failed = 3 * damping, True
    return _Step(None, multipliers, damping, most)


def _restrained(
    model: LocalModel, curvature: sparse.csr_matrix, slopes: Floats, gaps: Floats
) -> tuple[Floats, Floats]:
    """The model's step and multipliers. An arc that would vanish is stiffened, and holds no other back."""
    stiffness = np.zeros(len(model.plan.burning))
    for _ in range(_STIFFENINGS):
        step, multipliers = model.solver(curvature + model.stretching(stiffness))(slopes, gaps)
        if not (is_vanishing := model.losses(step) > _LARGEST_LOSS).any():
            break
        stiffness[is_vanishing] = np.maximum(3 * stiffness[is_vanishing], 10 * _WORTH_A_STEP)
    return step, multipliers


def _corrected(
    model: LocalModel, project: Solve, step: Floats, wanted: Floats, allowed: float
) -> Flown | None:
    """The plan after a step, and after corrections until its gaps are those wanted. None if they diverge."""
    before = np.inf
    with contextlib.suppress(SolverError):
        for _ in range(_CORRECTIONS):
            flown = Flown.of(model.moved(step), model.around, ROUGH_TOLERANCE_M)
            errors = model.gaps(flown) - wanted
            if (error := abs(errors).max()) < allowed:
                return flown
            if not error < 0.7 * before:
                break
            step, before = step + project(0 * step, errors)[0], error
    return None
