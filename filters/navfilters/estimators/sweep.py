"""One Gauss-Newton step of the batch fit: the least-squares problem, linearised about a reference.

The unknowns are the initial state and the process noise of every step, so the normal equations are block
tridiagonal. A square-root Kalman filter forwards and a smoother backwards solve them exactly (Bell, 1994).
A second, adjoint recursion backwards gives what each row's residual would be in a fit without that row
(de Jong, 1989), which is the test for outliers.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.compiled.jit import kernel
from navcore.compiled.records import offsets, unpack, width
from navcore.maths.matrices import (
    clear,
    combine_rows,
    copy_matrix,
    copy_row,
    new_matrix,
    padded,
    row_add,
    row_dot,
    set_identity,
    transform_covariance,
)
from navcore.maths.rotations import load_quaternion
from navfilters.estimators.base import NIS_COUNT, NIS_SUM, REJECTED, Arc, Estimator, Outcome
from navfilters.estimators.potter import condition
from navfilters.estimators.smoother import doubled, record, smoothed
from navfilters.estimators.time_update import apply_transition, finish_prediction
from navfilters.estimators.workspace import Workspace, new_workspace
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import NOTE, Rows, difference, predict_row
from navfilters.motion.base import Motion, advance
from navfilters.state import REFERENCE, Processes, attitude_of, carry_processes, set_attitude

_LOCKED_OUT = 3  # rejections in a row on one channel, after which the fault more likely lies with the fit


class _Innovation(NamedTuple):
    value: float
    variance: float
    noise_variance: float
    steps_before: int


class _Place(NamedTuple):
    """How far a sweep has come."""

    step: int
    knot: int


_INNOVATION, _PLACE = offsets(_Innovation), offsets(_Place)


class Log(NamedTuple):
    """What the way forwards leaves for the way back."""

    first_row: int
    edited: Bools
    innovations: Floats
    jacobians: Floats
    covariances: Floats  # of the state with each row
    steps_s: Floats  # the start and the stop of each
    transitions: Floats


class _Belief(NamedTuple):
    motion: Motion
    processes: Processes
    rows: Rows
    has_noise: bool
    gate_chi2: float
    attitude: int
    knots_s: Floats
    knots: Floats
    reference: Floats
    offset: Floats
    place: Ints
    rejections: Ints  # in a row, for each channel
    log: Log
    work: Workspace

    @property
    def notes_rows(self) -> bool:
        return True


def log_bytes(arc: Arc, rows: slice) -> int:
    size, steps = arc.motion.size, _step_count(arc, rows)
    return 8 * (2 * (rows.stop - rows.start) * padded(len(arc.mean)) + steps * size * padded(size))


def new_log(arc: Arc, rows: slice) -> Log:
    """For these of the arc's rows."""
    count, n, size, steps = rows.stop - rows.start, len(arc.mean), arc.motion.size, _step_count(arc, rows)
    jacobians, covariances = new_matrix(2, count, n)
    by_row = np.zeros(count, bool), np.zeros((count, width(_Innovation))), jacobians, covariances
    return Log(rows.start, *by_row, np.zeros((steps, 2)), new_matrix(steps, size, size))


def _step_count(arc: Arc, rows: slice) -> int:
    return len(np.union1d(arc.rows.t_s[rows], arc.epochs_s))


def sweep(arc: Arc, knots: Floats, log: Log, has_noise: bool, gate_chi2: float) -> tuple[Outcome, Floats]:
    """The fit at the arc's epochs, and each row's squared, normalised residual in a fit without it.

    The reference passes through ``knots`` at the first so many epochs, and follows the motion model between
    them. With a finite ``gate_chi2``, rows are also edited by their innovations.
    """
    n, wide = len(arc.mean), doubled(arc)
    work, reference, offset = new_workspace(wide), *new_matrix(2, 2 * n)
    reference[:n] = knots[0] if len(knots) else arc.mean  # which shares the prior's quaternion
    place = np.array(_Place(step=0, knot=1))
    processes = wide.processes._replace(density=has_noise * wide.processes.density)
    counts = place, np.zeros(len(arc.rows.channels), np.int64)
    belief = _Belief(
        arc.motion,
        processes,
        arc.rows,
        has_noise,
        gate_chi2,
        arc.attitude,
        arc.epochs_s[: len(knots)].copy(),
        knots,
        reference,
        offset,
        *counts,
        log,
        work,
    )
    outcome = smoothed(Estimator(_predict, _update, record).run(belief, work.mean, wide), arc.reported)
    squares = np.full(len(log.edited), np.inf)
    if outcome.failed_at_s is None:
        _look_back(log, arc.processes, arc.rows.notes, squares, new_matrix(2, n), new_matrix(3, n, n))
    return outcome, squares


@kernel
def _meet_knot(belief: _Belief, t_s: float) -> None:
    knot, reference, index = belief.place[_PLACE.knot], belief.reference, belief.attitude
    if knot < len(belief.knots) and belief.knots_s[knot] == t_s:
        belief.place[_PLACE.knot] += 1
        copy_row(belief.knots[knot], reference, belief.knots.shape[1])
        if index >= 0:  # as a turn from the estimate's own quaternion
            base = load_quaternion(belief.work.mean, index + REFERENCE)
            set_attitude(reference, index, attitude_of(reference, index), base)


@kernel
def _fill_offset(belief: _Belief) -> None:
    for i in range(belief.work.mean.size):
        belief.offset[i] = belief.work.mean[i] - belief.reference[i]


@kernel
def _predict(belief: _Belief, start_s: float, stop_s: float) -> None:
    work, size, reference, step = belief.work, belief.motion.size, belief.reference, belief.place[_PLACE.step]
    _fill_offset(belief)
    advance(belief.motion, start_s, stop_s, reference[None], work.transition, work.noise)
    carry_processes(belief.processes, start_s, stop_s, reference[None], size)
    for i in range(size):
        work.mean[i] = reference[i] + row_dot(work.transition[i], belief.offset, 0, size)
    if not belief.has_noise:
        clear(work.noise)
    apply_transition(work)
    finish_prediction(belief.processes, start_s, stop_s, work.mean.size, work.mean[None], work)
    belief.log.steps_s[step, 0], belief.log.steps_s[step, 1] = start_s, stop_s
    copy_matrix(work.transition, belief.log.transitions[step], size)
    belief.place[_PLACE.step] += 1
    _meet_knot(belief, stop_s)


@kernel
def _update(belief: _Belief, first: int, count: int, tally: Floats) -> None:
    rows, log, work, wide = belief.rows, belief.log, belief.work, belief.work.mean.size
    n = wide // 2
    _fill_offset(belief)
    for k in range(count):
        row, jacobian, measured = first + k, log.jacobians[first + k - log.first_row], work.factor[wide + k]
        predicted = predict_row(rows, row, belief.reference, jacobian, work.result)
        work.innovations[k] = difference(rows, row, rows.observed[row], predicted)
        work.innovations[k] -= row_dot(jacobian, belief.offset, 0, n)
        work.variances[k] = rows.variance[row] + work.result[ADDED_VARIANCE]
        combine_rows(jacobian, work.factor, n, wide, measured)
        rows.notes[row, NOTE.before] = work.innovations[k]
        rows.notes[row, NOTE.variance] = row_dot(measured, measured, 0, wide) + work.variances[k]
    for k in range(count):
        row, entry, measured = first + k, first + k - log.first_row, work.factor[wide + k]
        predicted_variance = row_dot(measured, measured, 0, wide)
        variance, logged = predicted_variance + work.variances[k], log.innovations[entry]
        logged[_INNOVATION.value], logged[_INNOVATION.variance] = work.innovations[k], variance
        logged[_INNOVATION.noise_variance] = work.variances[k]
        logged[_INNOVATION.steps_before] = belief.place[_PLACE.step]
        for i in range(n):
            log.covariances[entry, i] = row_dot(work.factor[i], measured, 0, wide)
        nis, channel = work.innovations[k] ** 2 / variance, rows.channel[row]
        belief.rejections[channel] = belief.rejections[channel] + 1 if nis > belief.gate_chi2 else 0
        # A model that has no answer, as off the edge of a map, gives NaN.
        log.edited[entry] |= 0 < belief.rejections[channel] <= _LOCKED_OUT or not math.isfinite(nis)
        rows.notes[row, NOTE.nis], rows.notes[row, NOTE.rejected] = nis, log.edited[entry]
        if log.edited[entry]:
            tally[REJECTED] += 1.0
        else:
            tally[NIS_SUM] += nis
            tally[NIS_COUNT] += 1.0
            condition(k, count, wide, predicted_variance, 1.0, work)


@kernel
def _look_back(
    log: Log, processes: Processes, notes: Floats, squares: Floats, vectors: Floats, matrices: Floats
) -> None:
    """Later rows would move an estimate by P pull, and take P information P from its covariance P."""
    pull, product, information, back, spare = vectors[0], vectors[1], matrices[0], matrices[1], matrices[2]
    n, size, step = len(information), log.transitions.shape[1], -1
    for entry in range(squares.size - 1, -1, -1):
        row, jacobian = unpack(_Innovation, log.innovations[entry]), log.jacobians[entry]
        while step > row.steps_before:
            step -= 1
            set_identity(back)
            carry_processes(processes, log.steps_s[step, 0], log.steps_s[step, 1], back, size)
            for i in range(size):
                copy_row(log.transitions[step, :, i], back[i], size)
            transform_covariance(back, information, spare)
            for i in range(n):
                product[i] = row_dot(back[i], pull, 0, n)
            copy_row(product, pull, n)
        step = row.steps_before
        residual = row.value - row_dot(log.covariances[entry], pull, 0, n)
        for i in range(n):
            product[i] = row_dot(information[i], log.covariances[entry], 0, n)
        explained = max(row_dot(product, log.covariances[entry], 0, n), 0.0)
        if log.edited[entry]:
            squares[entry] = residual**2 / max(row.variance - explained, row.noise_variance)
            notes[log.first_row + entry, NOTE.after] = residual
            continue
        squares[entry] = residual**2 / (row.variance + explained)
        notes[log.first_row + entry, NOTE.after] = residual * row.noise_variance / row.variance
        row_add(pull, residual / row.variance, jacobian, 0, n)
        row_add(product, -0.5 * (1.0 + explained / row.variance), jacobian, 0, n)
        for i in range(n):
            row_add(information[i], -jacobian[i] / row.variance, product, 0, n)
            row_add(information[i], -product[i] / row.variance, jacobian, 0, n)
