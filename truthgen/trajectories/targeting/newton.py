"""Newton's steps to a burn that meets conditions: to any, to one near a known one, and to the nearest."""

import contextlib
import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from navcore.arrays import Floats
from navcore.errors import SolverError

_MAX_ITERATIONS, _MAX_HALVINGS, _MAX_NEAR_STEPS = 60, 20, 12
_GOOD_GAIN = 0.02  # of the miss that is left after a step
_FLAT = 1e-3  # tolerances for each m/s: a kilometre a second would not move such a condition
_PROBE_M_S = 1e-2  # wide enough for second differences to stand above the integrator's error
_SETTLED_ACROSS_M_S, _SETTLED_ALONG_M_S = 1e-6, 1e-3

Conditions = Callable[[Floats], Floats]
"""From points (N, axes) to values (N, conditions) in tolerances, which are zero where met or else NaN."""


def vary(
    misses: Callable[[Floats], Floats | None],
    guess_m_s: Floats,
    free: list[int],
    probe_m_s: float = 1e-3,
    longest_m_s: float = math.inf,
) -> Floats:
    """Change the ``free`` components by damped Gauss-Newton steps until every miss is under 1, or none helps.

    ``misses`` gives None where it has no answer, as when the event aimed at no longer occurs.
    """

    def tried(delta_v_m_s: Floats) -> Floats | None:
        with contextlib.suppress(SolverError):  # a wild trial may fall to a body's centre
            return misses(delta_v_m_s)
        return None

    delta_v, missed = guess_m_s, tried(guess_m_s)
    probes = probe_m_s * np.eye(len(guess_m_s))[free]
    for _ in range(_MAX_ITERATIONS):
        if missed is None or abs(missed).max() < 1:
            break
        probed = [tried(delta_v + probe) for probe in probes]
        slopes = np.column_stack([0 * missed if other is None else other - missed for other in probed])
        step = _weighed_step(slopes, missed, weights := _weights(slopes)) @ probes
        if norm(step) > longest_m_s:
            step *= longest_m_s / norm(step)
        for halving in range(_MAX_HALVINGS):
            trial = delta_v + step / 2**halving
            trial_missed = tried(trial)
            if trial_missed is not None and norm(weights * trial_missed) < norm(weights * missed):
                delta_v, missed = trial, trial_missed
                break
        else:
            break
    return delta_v


def near_root(
    misses: Callable[[Floats], Floats | None], slopes: Callable[[Floats], Floats | None], guess_m_s: Floats
) -> Floats | None:
    """Undamped steps from a good guess, until every miss is under 1. None unless they close in.

    ``slopes`` (misses, 3) are asked for at the burn last tried: at first, and then only when Broyden's
    update of them has gained little. They need not be exact.
    """
    delta_v, step, longest_m_s = guess_m_s, np.zeros(len(guess_m_s)), math.inf
    matrix, before = None, np.zeros(0)
    with contextlib.suppress(SolverError):
        for _ in range(_MAX_NEAR_STEPS):
            if (missed := misses(delta_v)) is None or not np.isfinite(missed).all():
                break
            if abs(missed).max() < 1:
                return delta_v
            if matrix is not None and norm(missed) < _GOOD_GAIN * norm(before):
                matrix = matrix + np.outer(missed - before - matrix @ step, step / (step @ step))
            elif (matrix := slopes(delta_v)) is None or not np.isfinite(matrix).all():
                break
            if not 0 < norm(step := _weighed_step(matrix, missed, _weights(matrix))) < longest_m_s:
                break
            longest_m_s = longest_m_s if before.size else 2 * float(norm(step))
            delta_v, before = delta_v + step, missed
    return None


def _weights(slopes: Floats) -> Floats:
    """Each miss counts by the speed that would cure it, or else metres would drown degrees."""
    return 1 / np.maximum(norm(slopes, axis=1), 1e-6)


def _weighed_step(slopes: Floats, missed: Floats, weights: Floats) -> Floats:
    return np.linalg.lstsq(weights[:, None] * slopes, -weights * missed, rcond=1e-9)[0].astype(float)


def nearest_roots(conditions: Conditions, starts: Floats, speed_m_s: float, iterations: int) -> Floats:
    """From each start, the root of smooth conditions that is locally nearest the origin, or the last try.

    It is sequential quadratic programming, with each start in a trust region of its own. ``speed_m_s`` is
    the scale on which the conditions are far from linear.
    """
    points, values = starts.copy(), conditions(starts)
    reach = np.clip(0.5 * norm(points, axis=1), 1e-3 * speed_m_s, 0.3 * speed_m_s)
    (count, size), width = points.shape, values.shape[1]
    slopes, bends = np.zeros((count, width, size)), np.zeros((count, width, size, size))
    going = np.isfinite(values.sum(axis=1))
    moved = going.copy()
    for _ in range(iterations):
        if (fresh := np.flatnonzero(moved & going)).size:
            slopes[fresh], bends[fresh] = _derivatives(conditions, points[fresh], values[fresh])
            going &= np.isfinite(bends).all(axis=(1, 2, 3))
        if not (rows := np.flatnonzero(going)).size:
            break
        step, inverse, settled = _step(points[rows], values[rows], slopes[rows], bends[rows], reach[rows])
        trial = points[rows] + step
        trial_values = conditions(trial)
        better = _merit(trial, trial_values, inverse) < _merit(points[rows], values[rows], inverse)
        points[rows[better]], values[rows[better]], moved[rows] = trial[better], trial_values[better], better
        length = norm(step, axis=1)
        reach[rows] = np.where(better, np.clip(2 * length, reach[rows], 0.5 * speed_m_s), length / 4)
        going[rows] = ~settled & (reach[rows] > _SETTLED_ACROSS_M_S)
    return points


def _derivatives(conditions: Conditions, points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """First and second, by differences that are exact for a quadratic."""
    count, size = points.shape
    axes, pairs = np.eye(size), list(itertools.combinations(range(size), 2))
    probes = _PROBE_M_S * np.array([*axes, *-axes, *(axes[i] + axes[j] for i, j in pairs)])
    changes = (
        conditions((probes[:, None] + points).reshape(-1, size)).reshape(len(probes), count, -1) - values
    )
    ahead, behind, across = np.split(changes, [size, 2 * size])
    bends = np.zeros((*values.shape, size, size))
    for axis in range(size):
        bends[..., axis, axis] = ahead[axis] + behind[axis]
    for (i, j), change in zip(pairs, across, strict=True):
        bends[..., i, j] = bends[..., j, i] = change - ahead[i] - ahead[j]
    return np.moveaxis(ahead - behind, 0, -1) / (2 * _PROBE_M_S), bends / _PROBE_M_S**2


def _step(
    points: Floats, values: Floats, slopes: Floats, bends: Floats, reach: Floats
) -> tuple[Floats, Floats, np.ndarray]:
    """The steps, the matrices that turn values into the change that cures them, and which are the last."""
    steepness = norm(slopes, axis=2)
    weights = (steepness > _FLAT) / np.maximum(steepness, _FLAT)
    inverse = np.linalg.pinv(weights[..., None] * slopes, 1e-6) * weights[:, None]
    across, identity = -_times(inverse, values), np.eye(points.shape[1])

    # Along the roots, the curvature of the distance includes that of the conditions.
    tangent = identity - inverse @ slopes
    curvature = identity - np.einsum("ni,nic,ncjk->njk", points, inverse, bends)
    sizes, axes = np.linalg.eigh(tangent @ curvature @ tangent + identity - tangent)
    downhill = -_times(tangent, points + across)
    along = _times(axes, np.einsum("nij,ni->nj", axes, downhill) / np.maximum(abs(sizes), 1e-3))

    across_m_s, along_m_s = norm(across, axis=1), norm(along, axis=1)
    along = _within(along, np.where(across_m_s < 0.3 * reach, reach, 0.0))
    back = -_times(inverse, 0.5 * np.einsum("ncjk,nj,nk->nc", bends, along, along))
    step = _within(across, reach) + along + _within(back, reach)
    return step, inverse, (across_m_s < _SETTLED_ACROSS_M_S) & (along_m_s < _SETTLED_ALONG_M_S)


def _merit(points: Floats, values: Floats, inverse: Floats) -> Floats:
    return norm(points, axis=1) + 3 * norm(_times(inverse, values), axis=1)


def _within(steps: Floats, reach: Floats) -> Floats:
    return steps * np.minimum(1, reach / np.maximum(norm(steps, axis=1), 1e-300))[:, None]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
