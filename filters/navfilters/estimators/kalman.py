"""The square-root Kalman filter. The EKF and the UKF differ only in how they linearise."""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.jit import kernel
from navcore.matrices import cholesky, row_add, row_dot, triangularize
from navfilters.estimators import extended, unscented
from navfilters.estimators.unscented import Scaling
from navfilters.estimators.workspace import Workspace, new_workspace
from navfilters.measurements.rows import Rows
from navfilters.motion.base import Motion
from navfilters.state import Processes, advance_auxiliaries

NIS_SUM, NIS_COUNT, REJECTED = 0, 1, 2


class Tuning(NamedTuple):
    unscented: bool
    scaling: Scaling
    editing_chi2: float


class Track(NamedTuple):
    """The belief at each epoch that was asked for."""

    t_s: Floats
    means: Floats
    sigmas: Floats
    covariances: Floats
    """Of the leading states only."""
    innovations: Floats
    """NIS_SUM and NIS_COUNT of the measurements used since the epoch before, and the number REJECTED."""


class Outcome(NamedTuple):
    track: Track
    """Up to the failure, if there was one."""
    steps: int
    failed_at_s: float | None


def run_kalman(
    motion: Motion,
    processes: Processes,
    rows: Rows,
    tuning: Tuning,
    start_s: float,
    mean: Floats,
    factor: Floats,
    epochs_s: Floats,
    reported: int,
) -> Outcome:
    """Filter from ``start_s`` to the last of ``epochs_s``, keeping the covariance of ``reported`` states."""
    most_rows = int(np.unique(rows.t_s, return_counts=True)[1].max(initial=0))
    work, count = new_workspace(mean, factor, motion.size, most_rows), len(epochs_s)
    shapes = [(len(mean),), (len(mean),), (reported, reported), (3,)]
    track = Track(np.array(epochs_s, float), *(np.zeros((count, *shape)) for shape in shapes))
    first_row = int(np.searchsorted(rows.t_s, start_s))
    done, steps, t_s = _filter(motion, processes, rows, first_row, tuning, float(start_s), work, track)
    return Outcome(Track(*(column[:done] for column in track)), steps, None if done == count else t_s)


@kernel
def _filter(
    motion: Motion,
    processes: Processes,
    rows: Rows,
    row: int,
    tuning: Tuning,
    t_s: float,
    work: Workspace,
    track: Track,
) -> tuple[int, int, float]:
    """Returns the epochs filled, the steps taken and the time reached."""
    epoch = steps = 0
    while epoch < track.t_s.size:
        next_s = min(track.t_s[epoch], rows.t_s[row] if row < rows.t_s.size else math.inf)
        if next_s > t_s:
            _predict(motion, processes, tuning, t_s, next_s, work)
            t_s = next_s
        first = row
        while row < rows.t_s.size and rows.t_s[row] == t_s:
            row += 1
        if row > first:
            _update(rows, first, row - first, tuning, work, track.innovations[epoch])
        steps += 1
        if not _is_finite(work):
            break
        if track.t_s[epoch] == t_s:
            _record(work, track, epoch)
            epoch += 1
    return epoch, steps, t_s


@kernel
def _predict(
    motion: Motion, processes: Processes, tuning: Tuning, start_s: float, stop_s: float, work: Workspace
) -> None:
    n, size = work.mean.size, motion.size
    if tuning.unscented:
        used = unscented.move(motion, start_s, stop_s, tuning.scaling, work)
    else:
        used = extended.move(motion, start_s, stop_s, work)
    cholesky(work.noise, size)
    for i in range(size):
        for j in range(i + 1):
            work.factor[i, used + j] = work.noise[i, j]
    advance_auxiliaries(processes, stop_s - start_s, work.mean[size:], work.factor[size:], n, used + size)
    triangularize(work.factor, n, used + n)


@kernel
def _update(rows: Rows, first: int, count: int, tuning: Tuning, work: Workspace, tally: Floats) -> None:
    """Condition the joint Gaussian of states and measurements on each measurement in turn."""
    n = work.mean.size
    if tuning.unscented:
        used = unscented.observe(rows, first, count, tuning.scaling, work)
    else:
        used = extended.observe(rows, first, count, work)
    for k in range(count):
        measured = work.factor[n + k]
        variance = row_dot(measured, measured, 0, used) + work.variances[k]
        nis = work.innovations[k] ** 2 / variance
        if nis > tuning.editing_chi2 or variance == 0.0:
            tally[REJECTED] += 1.0
        else:
            tally[NIS_SUM] += nis
            tally[NIS_COUNT] += 1.0
            _condition(k, count, used, variance, work)
    if tuning.unscented:
        triangularize(work.factor, n, used)


@kernel
def _condition(k: int, count: int, used: int, variance: float, work: Workspace) -> None:
    """Potter's update, of the states and of the measurements still to come."""
    n, measured = work.mean.size, work.factor[work.mean.size + k]
    weight = work.innovations[k] / variance
    shrink = 1.0 / (variance + math.sqrt(variance * work.variances[k]))
    for i in range(n):
        covariance = row_dot(work.factor[i], measured, 0, used)
        work.mean[i] += covariance * weight
        row_add(work.factor[i], -shrink * covariance, measured, 0, used)
    for later in range(k + 1, count):
        covariance = row_dot(work.factor[n + later], measured, 0, used)
        work.innovations[later] -= covariance * weight
        row_add(work.factor[n + later], -shrink * covariance, measured, 0, used)


@kernel
def _is_finite(work: Workspace) -> bool:
    n, squares = work.mean.size, 0.0
    for i in range(n):
        squares += work.mean[i] ** 2 + row_dot(work.factor[i], work.factor[i], 0, n)
    return math.isfinite(squares)


@kernel
def _record(work: Workspace, track: Track, epoch: int) -> None:
    n = work.mean.size
    for i in range(n):
        track.means[epoch, i] = work.mean[i]
        track.sigmas[epoch, i] = math.sqrt(row_dot(work.factor[i], work.factor[i], 0, n))
    for i in range(track.covariances.shape[1]):
        for j in range(i + 1):
            covariance = row_dot(work.factor[i], work.factor[j], 0, n)
            track.covariances[epoch, i, j] = track.covariances[epoch, j, i] = covariance
