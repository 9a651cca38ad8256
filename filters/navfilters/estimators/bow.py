"""Curvature in the dynamics: an uncertainty that has stretched along an orbit bows with it.

The second-order term in the error of position and velocity is the sum of B_ij u_i u_j, over the three
standard normals u that make up the error of position. Each B_ij is a vector, and together they are the bow.
What each step adds is made of the same random variables, and must be summed before it is squared. The bow is
therefore carried beside the factor, and joins it only when a measurement needs it to.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.records import offsets, width
from navcore.maths.matrices import (
    combine_rows,
    copy_row,
    new_matrix,
    padded,
    row_add,
    row_dot,
    substitute,
    triangularize,
)
from navfilters.estimators.workspace import AXES, ORBIT_SIZE, Workspace, likeness, position_spread_m2
from navfilters.motion.base import Motion, advance

_NEGLIGIBLE_SIGMAS = 0.01
_MARKED_SIGMAS, _TOO_MANY_SIGMAS = 0.1, 3.0
_RECHECK_STEPS, _RECHECK_GROWTH = 256, 4.0
_PROBE_RAD, _MOST_PROBE_SIGMAS = 1e-3, 10.0  # far above rounding, and far below the fourth order
_PAIRS = AXES * (AXES + 1) // 2
# The term's mean square is the square of the trace, and twice that of every B_ij. One u alone has 3 squares.
_SHARES = np.array([2.0, 4.0, 2.0, 4.0, 4.0, 2.0, 1.0]) / 3.0


class _Status(NamedTuple):
    sigmas: float
    """The bow's length against the covariance; 0 where there is none."""
    wait: int
    """Steps until it is probed again."""
    least_spread_m2: float
    probed_volume: float
    joins: float
    """How many recent bows were one and the same error."""
    joined_spread_m2: float
    unallowed_at_s: float


_STATUS = offsets(_Status)
MEMORY = width(_Status) + (_PAIRS + 1) * ORBIT_SIZE


class Bow(NamedTuple):
    weight: float
    """The covariance gains this times a third of the second-order term's mean square."""
    status: Floats
    terms: Floats
    """B_ij for j <= i, and then their trace."""
    added: Floats
    """The same, of one step."""
    before: Floats
    """The motion model's rows of the factor before a step, and then the mean."""
    axes: Floats
    """The u after a step, and those before it, as sums of the factor's columns."""
    turn: Floats
    """From the second to the first."""
    whitened: Floats


def new_bow(weight: float, memory: Floats, work: Workspace) -> Bow:
    n, size = work.mean.size, len(work.transition)
    status, terms = memory[: width(_Status)], memory[width(_Status) :].reshape(-1, ORBIT_SIZE)
    status[_STATUS.unallowed_at_s] = math.inf
    room = new_matrix(size + 1, n), new_matrix(2, AXES, n), new_matrix(AXES, AXES)
    return Bow(weight, status, terms, np.zeros_like(terms), *room, np.zeros(min(size, ORBIT_SIZE)))


def unallowed_at_s(bow: Bow) -> float:
    """When a bow with no weight first lay far outside the covariance."""
    return float(bow.status[_STATUS.unallowed_at_s])


@inlined
def is_carried(bow: Bow) -> bool:
    return bow.status[_STATUS.sigmas] > 0.0


@inlined
def is_marked(bow: Bow) -> bool:
    return bow.weight > 0.0 and bow.status[_STATUS.sigmas] > _MARKED_SIGMAS


@inlined
def before_step(bow: Bow, work: Workspace) -> None:
    size = len(work.transition)
    for i in range(size):
        copy_row(work.factor[i], bow.before[i], padded(work.mean.size))
    copy_row(work.mean, bow.before[size], size)


@inlined
def after_step(motion: Motion, start_s: float, stop_s: float, bow: Bow, work: Workspace) -> None:
    """Probing costs thirteen propagations, so where it finds nothing it waits for the covariance to grow, or
    for measurements to make it thin."""
    status, spread_m2, volume = bow.status, position_spread_m2(work), 1.0
    for i in range(bow.whitened.size):
        volume *= abs(work.factor[i, i])
    status[_STATUS.wait] -= 1.0
    status[_STATUS.least_spread_m2] = min(status[_STATUS.least_spread_m2], spread_m2)
    is_due = status[_STATUS.wait] < 0.0 or spread_m2 > _RECHECK_GROWTH * status[_STATUS.least_spread_m2]
    if is_due or _RECHECK_GROWTH * volume < status[_STATUS.probed_volume]:
        status[_STATUS.least_spread_m2], status[_STATUS.probed_volume] = spread_m2, volume
        _grow(motion, start_s, stop_s, spread_m2, bow, work)


@kernel
def _grow(motion: Motion, start_s: float, stop_s: float, spread_m2: float, bow: Bow, work: Workspace) -> None:
    status, size = bow.status, bow.whitened.size
    radius_m, speed_m_s = _length(work.mean[: size // 2]), _length(work.mean[size // 2 : size])
    reach = min(_PROBE_RAD * radius_m / math.sqrt(spread_m2), _MOST_PROBE_SIGMAS)
    _find_axes(bow, work)
    count = _place_probes(reach, bow, work)
    advance(motion, start_s, stop_s, work.motion_points[:count], work.transition, work.noise)
    _read_probes(reach, bow, work)

    turned_rad = (stop_s - start_s) * speed_m_s / radius_m
    status[_STATUS.joins] *= math.exp(-turned_rad / math.tau)
    steps_ahead = min(max(math.pi / turned_rad, 1.0), 1e3)
    if status[_STATUS.sigmas] == 0.0 and not _sigmas(bow, work) * steps_ahead > _NEGLIGIBLE_SIGMAS:
        status[_STATUS.wait], status[_STATUS.joins] = _RECHECK_STEPS, 0.0
        return
    _add_earlier(bow, work)
    sigmas = _sigmas(bow, work)
    if math.isfinite(sigmas):
        for term in range(_PAIRS + 1):
            copy_row(bow.added[term], bow.terms[term], size)
        status[_STATUS.sigmas] = sigmas
    status[_STATUS.wait] = 0.0
    if bow.weight == 0.0 and sigmas > _TOO_MANY_SIGMAS:
        status[_STATUS.unallowed_at_s] = min(status[_STATUS.unallowed_at_s], stop_s)


@inlined
def _pair(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@kernel
def _orthonormalize(rows: Floats, count: int, n: int) -> None:
    for i in range(count):
        for earlier in range(i):
            row_add(rows[i], -row_dot(rows[i], rows[earlier], 0, n), rows[earlier], 0, n)
        length = math.sqrt(row_dot(rows[i], rows[i], 0, n))
        for j in range(n if length > 0.0 else 0):
            rows[i, j] /= length


@inlined
def _find_axes(bow: Bow, work: Workspace) -> None:
    """The turn is made orthogonal, so that an error which passes into the velocity keeps its bow."""
    n, count, after, before = work.mean.size, bow.whitened.size // 2, bow.axes[0], bow.axes[1]
    for i in range(count):
        combine_rows(work.transition[i], bow.before, len(work.transition), n, after[i])
        copy_row(bow.before[i], before[i], n)
    _orthonormalize(after, count, n)
    _orthonormalize(before, count, n)
    for i in range(count):
        for j in range(count):
            bow.turn[i, j] = row_dot(after[i], before[j], 0, n)
    _orthonormalize(bow.turn, count, count)


@inlined
def _place_probes(reach: float, bow: Bow, work: Workspace) -> int:
    """The mean before the step, then a point on each side of it along each u_i + u_j."""
    n, size, points, axes, count = work.mean.size, len(work.transition), work.motion_points, bow.axes[0], 1
    copy_row(bow.before[size], points[0], size)
    for i in range(bow.whitened.size // 2):
        for j in range(i + 1):
            for k in range(size):
                row = bow.before[k]
                offset = 0.5 * reach * (row_dot(row, axes[i], 0, n) + row_dot(row, axes[j], 0, n))
                points[count, k], points[count + 1, k] = points[0, k] + offset, points[0, k] - offset
            count += 2
    return count


@inlined
def _read_probes(reach: float, bow: Bow, work: Workspace) -> None:
    """The mean of a pair has left the central point by reach^2 (B_ii + 2 B_ij + B_jj) / 4."""
    points, added = work.motion_points, bow.added
    for k in range(bow.whitened.size):
        added[_PAIRS, k] = 0.0
        for i in range(bow.whitened.size // 2):
            for j in range(i, -1, -1):
                first = 1 + 2 * _pair(i, j)
                mean = 0.5 * ((points[first, k] - points[0, k]) + (points[first + 1, k] - points[0, k]))
                added[_pair(i, j), k] = mean / reach**2
                if j < i:
                    squares = added[_pair(i, i), k] + added[_pair(j, j), k]
                    added[_pair(i, j), k] = 2.0 * mean / reach**2 - 0.5 * squares
            added[_PAIRS, k] += added[_pair(i, i), k]


@inlined
def _add_earlier(bow: Bow, work: Workspace) -> None:
    """The bow so far, on the new axes and moved through the step."""
    size, count, turned = bow.whitened.size, bow.whitened.size // 2, work.values
    for i in range(count):
        for j in range(i + 1):
            turned[:size] = 0.0
            for a in range(count):
                for b in range(count):
                    for k in range(size):
                        turned[k] += bow.turn[i, a] * bow.turn[j, b] * bow.terms[_pair(a, b), k]
            for k in range(size):
                moved = 0.0
                for a in range(size):
                    moved += work.transition[k, a] * turned[a]
                bow.added[_pair(i, j), k] += moved
                bow.added[_PAIRS, k] += moved * (i == j)


@kernel
def _length(vector: Floats) -> float:
    squares = 0.0
    for value in vector:
        squares += value * value
    return math.sqrt(squares)


@kernel
def _sigmas(bow: Bow, work: Workspace) -> float:
    squares = 0.0
    for term in range(_PAIRS + 1):
        for i in range(bow.whitened.size):
            substitute(work.factor, i, bow.added[term, i], bow.whitened)
        squares += _SHARES[term] * _length(bow.whitened) ** 2
    return math.sqrt(squares)


@inlined
def is_needed(count: int, bow: Bow, work: Workspace) -> bool:
    """By the rows that have just been linearised. A star camera's, say, can be used without it."""
    sigmas, n, seen = bow.status[_STATUS.sigmas], work.mean.size, 0.0
    for k in range(count if sigmas > 0.0 else 0):
        seen += _length(work.factor[n + k, : bow.whitened.size]) ** 2 / work.variances[k]
    return seen * (1.0 + sigmas**2) > _NEGLIGIBLE_SIGMAS**2


@kernel
def join(bow: Bow, work: Workspace) -> None:
    """Move the bow into the factor. The k-th of one error adds 2k - 1 squares, so that k add k^2."""
    status, n, spread_m2 = bow.status, work.mean.size, position_spread_m2(work)
    joins = 1.0 + status[_STATUS.joins] * likeness(spread_m2, status[_STATUS.joined_spread_m2])
    status[_STATUS.sigmas], status[_STATUS.joins], status[_STATUS.joined_spread_m2] = 0.0, joins, spread_m2
    if bow.weight > 0.0:
        for term in range(_PAIRS + 1):
            factor = math.sqrt(bow.weight * _SHARES[term] * (2.0 * joins - 1.0))
            for i in range(bow.whitened.size):
                work.factor[i, n + term] = factor * bow.terms[term, i]
        triangularize(work.factor, n, n + _PAIRS + 1)
    bow.terms[:] = 0.0


@kernel
def add_bow(bow: Bow, variances: Floats, covariance: Floats) -> None:
    size = bow.whitened.size
    for term in range(_PAIRS + 1 if is_carried(bow) else 0):
        vector, weight = bow.terms[term], bow.weight * _SHARES[term]
        for i in range(size):
            variances[i] += weight * vector[i] ** 2
            for j in range(min(size, len(covariance)) if i < len(covariance) else 0):
                covariance[i, j] += weight * vector[i] * vector[j]
