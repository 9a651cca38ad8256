"""The Kalman filters and the smoother for several vehicles, with a `bow` for each.

The filter carries the first vehicle's. Another's follows from that vehicle's own motion and its marginal
covariance, which a workspace of its own is given before and after each step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.boxes import box
from navcore.compiled.jit import address_of, call, kernel
from navcore.compiled.references import Reference, address_by_reference, follow
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import copy_row, padded, triangularize
from navfilters.estimators import bow, kalman
from navfilters.estimators.base import Arc, Estimator, Outcome
from navfilters.estimators.bow import _SHARES, _STATUS
from navfilters.estimators.recovery import new_guard
from navfilters.estimators.workspace import ORBIT_SIZE, Workspace, add_covariance, new_workspace
from navfilters.motion.base import Motion

Vehicles = Sequence[tuple[int, Motion]]
"""For each of the others, where its states start, and its motion alone."""
_BEFORE_STEP, _AFTER_STEP, _JOIN, _ADD = range(4)


class _Other(NamedTuple):
    first: int  # of its states
    motion: Motion
    bow: bow.Bow
    work: Workspace


class _Joint(NamedTuple):
    """What `_attend` is handed of the whole filter. Matrices that an occasion does not use may be any."""

    mean: Floats
    factor: Floats
    transition: Floats
    spare: Floats
    is_marked: Floats  # one number, above zero while any of their bows is


class _Fleet(NamedTuple):
    kalman: kalman.Belief
    linearised: kalman.Belief  # the same, but with no sigma points
    predict: int
    update: int
    attend: int
    others: Ints  # the address of each `_Other`
    joint: _Joint

    @property
    def notes_rows(self) -> bool:
        return True


def run_fleet(
    vehicles: Vehicles,
    arc: Arc,
    settings: FilterSettings,
    seed: tuple[int, ...],
    only_watches: bool = False,
    summarize: Callable[..., None] | None = None,
) -> Outcome:
    """`kalman.run_kalman`. If it ``only_watches``, the other vehicles' bows have no weight."""
    belief = kalman.new_belief(arc, settings, seed, spare=len(vehicles) * bow.MEMORY)
    work, memories = belief.work, belief.memory[-len(vehicles) * bow.MEMORY :].reshape(len(vehicles), -1)
    others = []
    for (first, motion), memory in zip(vehicles, memories, strict=True):
        own = new_workspace(
            replace(arc, motion=motion, mean=np.zeros(motion.size), factor=np.eye(motion.size))
        )
        others.append(
            _Other(first, motion, bow.new_bow(0.0 if only_watches else belief.bow.weight, memory, own), own)
        )
    boxes, vector = [box(other) for other in others], np.zeros(0)
    joint = _Joint(work.mean, work.factor, work.transition, work.moved, np.zeros(1))
    fleet = _Fleet(
        belief,
        belief._replace(method=belief.method._replace(unscented=False)),
        address_of(kalman.predict, belief, 0.0, 0.0),
        address_of(kalman.update, belief, 0, 0, vector),
        address_by_reference(_attend, others[0], joint, 0, 0.0, 0.0),
        np.array([one.ctypes.data for one in boxes], np.int64),
        joint,
    )
    guard = new_guard(work.mean, work.factor, belief.memory, arc, settings)
    outcome = Estimator(_predict, _update, summarize or _summarize).run(fleet, work.mean, arc, guard)
    bows = belief.bow, *(other.bow for other in others)
    return outcome._replace(bowed_at_s=min(map(bow.unallowed_at_s, bows)))


@kernel
def _attend_all(fleet: _Fleet, joint: _Joint, occasion: int, start_s: float, stop_s: float) -> None:
    for address in fleet.others:
        call(fleet.attend, (address, joint, occasion, start_s, stop_s))


@kernel
def _predict(fleet: _Fleet, start_s: float, stop_s: float) -> None:
    fleet.joint.is_marked[0] = 0.0
    _attend_all(fleet, fleet.joint, _BEFORE_STEP, start_s, stop_s)
    if fleet.joint.is_marked[0]:
        call(fleet.predict, (fleet.linearised, start_s, stop_s))
    else:
        call(fleet.predict, (fleet.kalman, start_s, stop_s))
    _attend_all(fleet, fleet.joint, _AFTER_STEP, start_s, stop_s)


@kernel
def join_others(fleet: _Fleet) -> None:
    _attend_all(fleet, fleet.joint, _JOIN, 0.0, 0.0)


@kernel
def _update(fleet: _Fleet, first: int, count: int, tally: Floats) -> None:
    join_others(fleet)
    call(fleet.update, (fleet.kalman, first, count, tally))


@kernel
def _summarize(fleet: _Fleet, mean: Floats, variances: Floats, covariance: Floats) -> None:
    joint = fleet.joint
    copy_row(joint.mean, mean, mean.size)
    add_covariance(joint.factor, 1.0, variances, covariance)
    bow.add_bow(fleet.kalman.bow, variances, covariance)
    _attend_all(
        fleet, _Joint(variances, covariance, joint.spare, joint.spare, joint.is_marked), _ADD, 0.0, 0.0
    )


@kernel
def _attend(reference: Reference[Any], joint: _Joint, occasion: int, start_s: float, stop_s: float) -> None:
    """To one other vehicle's bow. To `_ADD` it, the mean and the factor are variances and a covariance."""
    other = follow(reference)
    if occasion == _BEFORE_STEP:
        _take_marginal(other, joint)
        bow.before_step(other.bow, other.work)
        joint.is_marked[0] += bow.is_marked(other.bow)
    elif occasion == _AFTER_STEP:
        _take_marginal(other, joint)
        bow.after_step(other.motion, start_s, stop_s, other.bow, other.work)
    elif bow.is_carried(other.bow) and occasion == _JOIN:
        _join(other, joint)
    elif bow.is_carried(other.bow):
        _add(other, joint.mean, joint.factor)


@kernel
def _take_marginal(other: _Other, joint: _Joint) -> None:
    first, size, n, own = other.first, other.motion.size, joint.mean.size, other.work
    for i in range(size):
        copy_row(joint.factor[first + i], joint.spare[i], padded(n))
    triangularize(joint.spare, size, n)
    for i in range(size):
        own.mean[i] = joint.mean[first + i]
        for j in range(size):
            own.factor[i, j], own.transition[i, j] = joint.spare[i, j], joint.transition[first + i, first + j]


@kernel
def _join(other: _Other, joint: _Joint) -> None:
    """The vehicle's own `bow.join` counts the repeats and clears the terms, so they are copied before it."""
    carried, n = other.bow, joint.mean.size
    for term in range(_SHARES.size):
        for i in range(ORBIT_SIZE):
            joint.factor[other.first + i, n + term] = carried.terms[term, i]
    bow.join(carried, other.work)
    for term in range(_SHARES.size):
        size = math.sqrt(carried.weight * _SHARES[term] * (2.0 * carried.status[_STATUS.joins] - 1.0))
        for i in range(ORBIT_SIZE):
            joint.factor[other.first + i, n + term] *= size
    triangularize(joint.factor, n, n + _SHARES.size)


@kernel
def _add(other: _Other, variances: Floats, covariance: Floats) -> None:
    first, block = other.first, other.work.noise
    block[:] = 0.0
    bow.add_bow(other.bow, variances[first:], block)
    for i in range(min(ORBIT_SIZE, len(covariance) - first)):
        for j in range(min(ORBIT_SIZE, len(covariance) - first)):
            covariance[first + i, first + j] += block[i, j]
