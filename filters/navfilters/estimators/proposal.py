"""The particle filter's measurement update: each particle is weighed, and moved by its own Kalman update.

With a kernel's factor S, a Jacobian H and noise R, the rows of [H S, sqrt(R)] are made orthonormal: they
equal L [B, C]. Whitened innovations are then e = inv(L) v, a particle moves by S B' e, its likelihood is
exp(-e'e / 2) / det(L), and its factor becomes S (I - B' inv(I + C) B) (Andrews, 1968).
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats
from navcore.compiled.jit import kernel
from navcore.maths.matrices import (
    cholesky,
    combine_rows,
    copy_row,
    new_matrix,
    padded,
    row_add,
    row_dot,
    substitute,
)
from navfilters.estimators.base import NIS_COUNT, NIS_SUM, REJECTED
from navfilters.estimators.cloud import Cloud, factor_count, part
from navfilters.estimators.ensemble import normalize
from navfilters.estimators.narrowing import LINEAR_SIGMAS, PROBE_SIGMAS, Probes, measurement_bend
from navfilters.estimators.order import MISLEADING
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import Rows, difference, predict_row

_MAX_ITERATIONS = 8
_BEND_INFLATION = 4.0  # unlike noise, a bend is much the same in the next few measurements
_SHARPENED = 0.8  # bends are found again if the variance of position has fallen to this share
_TRIED_EVERY = 8  # of the particles that lie within the kernel about their mean


class Proposal(NamedTuple):
    editing_chi2: float
    bend_inflation: float
    used: Bools
    suspects: Bools
    # The linearisation in hand.
    point: Floats
    predicted: Floats
    jacobians: Floats
    noises: Floats
    lower: Floats
    basis: Floats
    gains: Floats
    reach: Floats  # a factor of the covariance of position over which it must hold
    # For each particle.
    points: Floats
    bends: Floats  # [particle, row]: variances
    moved: Floats
    whitened: Floats  # [particle, row]
    log_weights: Floats
    offset: Floats
    result: Floats


def new_proposal(
    cloud: Cloud, sampled: int, rows: int, editing_chi2: float, allows_for_bends: bool, result: Floats
) -> Proposal:
    particles, n = cloud.factors.shape[:2]
    return Proposal(
        editing_chi2=editing_chi2,
        bend_inflation=_BEND_INFLATION * allows_for_bends,
        used=np.zeros(rows, bool),
        suspects=np.zeros(rows, bool),
        point=new_matrix(n),
        predicted=np.zeros(rows),
        jacobians=new_matrix(rows, n),
        noises=np.zeros(rows),
        lower=np.zeros((rows, rows)),
        basis=new_matrix(rows, padded(n) + rows),
        gains=new_matrix(rows, n),
        reach=np.zeros((sampled, sampled)),
        points=new_matrix(particles, n),
        bends=np.zeros((particles, rows)),
        moved=new_matrix(particles, n),
        whitened=np.zeros((particles, rows)),
        log_weights=np.zeros(particles),
        offset=new_matrix(n),
        result=result,
    )


@kernel
def weigh_and_move(
    rows: Rows,
    first: int,
    count: int,
    cloud: Cloud,
    trial: Proposal,
    probes: Probes,
    tally: Floats,
) -> None:
    """Update particles, weights and kernels. The particles part unless one linearisation holds for all."""
    fewest = _edit(rows, first, count, -1, cloud, trial, probes)
    if fewest > 1:  # an outlier that came first may have shut out the good rows
        best, has_suspects = -1, False
        for k in range(count):
            trial.suspects[k] = trial.used[k] and trial.lower[k, k] ** 2 > MISLEADING * trial.noises[k]
        for suspect in range(count - 1):
            if trial.suspects[suspect] and fewest > 1:
                failures, has_suspects = _edit(rows, first, count, suspect, cloud, trial, probes), True
                if failures < fewest:
                    best, fewest = suspect, failures
        if has_suspects:
            fewest = _edit(rows, first, count, best, cloud, trial, probes)
    tally[REJECTED] += fewest
    for k in range(count):
        tally[NIS_SUM] += _cloud_nis(trial.whitened, k, cloud.weights)
        tally[NIS_COUNT] += trial.used[k]
    for index in range(factor_count(cloud)):
        if cloud.is_apart[0]:
            if trial.log_weights[index] == -math.inf:
                continue
            _linearize(rows, first, count, trial.points[index], trial)
            _orthonormalize(count, cloud.factors[index], trial.bends[index], trial)
        _shrink(count, cloud.factors[index], trial)
    for particle in range(cloud.weights.size):
        copy_row(trial.moved[particle], cloud.states[1 + particle], trial.point.size)
        cloud.log_weights[particle] = trial.log_weights[particle]
    normalize(cloud.log_weights, cloud.weights)


@kernel
def _edit(
    rows: Rows, first: int, count: int, left_out: int, cloud: Cloud, trial: Proposal, probes: Probes
) -> int:
    """Try the rows, less ``left_out`` unless that is -1, until none is an outlier. Returns how many went."""
    for k in range(count):
        trial.used[k] = k != left_out
    failures = int(left_out >= 0)
    while True:
        probes.is_linear[0] = probes.is_linear[0] and _move_together(rows, first, count, cloud, trial)
        if not probes.is_linear[0]:
            part(cloud)
        for particle in range(cloud.weights.size if cloud.is_apart[0] else 0):
            _move_alone(rows, first, count, particle, cloud, trial, probes)
        outlier = _first_outlier(count, cloud, trial)
        if outlier < 0:
            return failures
        trial.used[outlier] = False
        failures += 1


@kernel
def _linearize(rows: Rows, first: int, count: int, point: Floats, trial: Proposal) -> None:
    copy_row(point, trial.point, point.size)
    for k in range(count):
        trial.predicted[k] = predict_row(rows, first + k, point, trial.jacobians[k], trial.result)
        trial.noises[k] = rows.variance[first + k] + trial.result[ADDED_VARIANCE]


@kernel
def _orthonormalize(count: int, factor: Floats, bends: Floats, trial: Proposal) -> None:
    n, width = len(factor), padded(len(factor))
    for k in range(count):
        basis = trial.basis[k]
        basis[:] = 0.0
        trial.noises[k] += bends[k]
        if trial.used[k]:
            combine_rows(trial.jacobians[k], factor, n, n, basis)
        basis[width + k] = math.sqrt(trial.noises[k]) if trial.used[k] else 1.0
        for j in range(k):
            trial.lower[k, j] = row_dot(basis, trial.basis[j], 0, width + k)
            row_add(basis, -trial.lower[k, j], trial.basis[j], 0, width + k)
        trial.lower[k, k] = math.sqrt(row_dot(basis, basis, 0, width + k + 1))
        for column in range(width + k + 1):
            basis[column] /= trial.lower[k, k]
        for i in range(n):
            trial.gains[k, i] = row_dot(factor[i], basis, 0, n)


@kernel
def _shrink(count: int, factor: Floats, trial: Proposal) -> None:
    n, width = len(factor), padded(len(factor))
    for k in range(count):
        basis = trial.basis[k]
        for j in range(k):
            row_add(basis, -basis[width + j], trial.basis[j], 0, n)
        for column in range(n):
            basis[column] /= 1.0 + basis[width + k]
        for i in range(n):
            row_add(factor[i], -trial.gains[k, i], basis, 0, n)


@kernel
def _is_linear_at(rows: Rows, first: int, count: int, state: Floats, trial: Proposal) -> bool:
    for i in range(state.size):
        trial.offset[i] = state[i] - trial.point[i]
    for k in range(count):
        if trial.used[k]:
            value = predict_row(rows, first + k, state, trial.offset[:0], trial.result)
            change = difference(rows, first + k, value, trial.predicted[k])
            bend = change - row_dot(trial.jacobians[k], trial.offset, 0, state.size)
            if not bend**2 <= LINEAR_SIGMAS**2 * trial.noises[k]:
                return False
    return True


@kernel
def _move(rows: Rows, first: int, count: int, start: int, stop: int, cloud: Cloud, trial: Proposal) -> None:
    """A range of particles' Kalman updates and weights, under the linearisation in hand."""
    for particle in range(start, stop):
        state, moved, whitened = cloud.states[1 + particle], trial.moved[particle], trial.whitened[particle]
        for i in range(state.size):
            moved[i], trial.offset[i] = state[i], state[i] - trial.point[i]
        log_weight = cloud.log_weights[particle]
        for k in range(count):
            innovation = 0.0
            if trial.used[k]:
                innovation = difference(rows, first + k, rows.observed[first + k], trial.predicted[k])
                innovation -= row_dot(trial.jacobians[k], trial.offset, 0, moved.size)
            for j in range(k):
                innovation -= trial.lower[k, j] * whitened[j]
            whitened[k] = innovation / trial.lower[k, k]
            log_weight -= 0.5 * whitened[k] ** 2
            row_add(moved, whitened[k], trial.gains[k], 0, moved.size)
        trial.log_weights[particle] = log_weight


@kernel
def _move_together(rows: Rows, first: int, count: int, cloud: Cloud, trial: Proposal) -> bool:
    """With the first kernel and one linearisation, at the mean. False if that does not hold for all."""
    factor, mean = cloud.factors[0], cloud.states[0]
    trial.bends[0, :] = 0.0
    _linearize(rows, first, count, mean, trial)
    _orthonormalize(count, factor, trial.bends[0], trial)
    _move(rows, first, count, 0, cloud.weights.size, cloud, trial)
    for particle in range(cloud.weights.size):
        state, squares = cloud.states[1 + particle], 0.0
        for i in range(len(trial.reach)):
            substitute(factor, i, state[i] - mean[i], trial.offset)
            squares += trial.offset[i] ** 2
        is_tried = particle % _TRIED_EVERY == 0 or not 0.0 < squares < PROBE_SIGMAS**2
        if particle % _TRIED_EVERY == 1 and not is_tried:
            # Others are tried after their update, unless an outlier has sent them astray.
            state = trial.moved[particle]
            is_tried = 2.0 * (cloud.log_weights[particle] - trial.log_weights[particle]) < trial.editing_chi2
        if is_tried and not _is_linear_at(rows, first, count, state, trial):
            return False
    return True


@kernel
def _move_alone(
    rows: Rows, first: int, count: int, particle: int, cloud: Cloud, trial: Proposal, probes: Probes
) -> None:
    """Linearise over where the particle ends up, found by iteration, or failing that where it starts.

    What the rows bend across that region counts as noise.
    """
    state, factor = cloud.states[1 + particle], cloud.factors[particle]
    point, bends, moved = trial.points[particle], trial.bends[particle], trial.moved[particle]
    extent = 0.0
    for iteration in range(_MAX_ITERATIONS + 1):
        is_at_start = iteration % _MAX_ITERATIONS == 0
        if is_at_start:
            extent = _fill_reach(0, factor, trial)
        copy_row(state if is_at_start else moved, point, state.size)
        _linearize(rows, first, count, point, trial)
        is_bent = False
        for k in range(count):
            bends[k] = 0.0
            if trial.used[k] and trial.bend_inflation:
                bends[k] = trial.bend_inflation * measurement_bend(
                    rows, first + k, point, trial.predicted[k], trial.jacobians[k], trial.reach, probes
                )
            is_bent |= bends[k] > trial.noises[k]
        _orthonormalize(count, factor, bends, trial)
        _move(rows, first, count, particle, particle + 1, cloud, trial)
        before, extent = extent, _fill_reach(count, factor, trial)
        may_sharpen = is_bent and extent < _SHARPENED * before
        if math.isnan(moved[0]) or (not may_sharpen and _is_linear_at(rows, first, count, moved, trial)):
            break
    for k in range(count):
        trial.log_weights[particle] -= math.log(trial.lower[k, k])
    if not math.isfinite(trial.log_weights[particle]):
        trial.log_weights[particle] = -math.inf
        copy_row(state, moved, state.size)


@kernel
def _fill_reach(count: int, factor: Floats, trial: Proposal) -> float:
    """From the covariance of position after ``count`` rows, whose trace is returned."""
    reach, trace = trial.reach, 0.0
    for i in range(len(reach)):
        for j in range(i + 1):
            reach[i, j] = row_dot(factor[i], factor[j], 0, len(factor))
            for k in range(count):
                reach[i, j] -= trial.gains[k, i] * trial.gains[k, j]
        trace += reach[i, i]
    cholesky(reach, len(reach))
    return trace


@kernel
def _first_outlier(count: int, cloud: Cloud, trial: Proposal) -> int:
    """A row that neither a likely particle nor the cloud as a whole explains, given the rows before it."""
    log_weights, weights = cloud.places, cloud.draws
    copy_row(cloud.log_weights, log_weights, weights.size)
    for k in range(count):
        likeliest = explained = -math.inf
        for particle in range(weights.size):
            likeliest = max(likeliest, log_weights[particle])
            weights[particle] = log_weights[particle] - 0.5 * trial.whitened[particle, k] ** 2
            if weights[particle] > explained:  # NaN, off a map, never is
                explained = weights[particle]
        if trial.used[k] and explained == -math.inf:
            return k
        if trial.used[k] and 2.0 * (likeliest - explained) > trial.editing_chi2:
            normalize(log_weights, weights)
            if not _cloud_nis(trial.whitened, k, weights) <= trial.editing_chi2:
                return k
        for particle in range(weights.size):
            square = trial.whitened[particle, k] ** 2
            log_weights[particle] -= 0.5 * square if square < math.inf else math.inf
    return -1


@kernel
def _cloud_nis(whitened: Floats, k: int, weights: Floats) -> float:
    """The particles' mean innovation, squared, against the kernel's variance and their own."""
    total = mean = square = 0.0
    for particle in range(weights.size):
        if math.isfinite(whitened[particle, k]):
            total += weights[particle]
            mean += weights[particle] * whitened[particle, k]
            square += weights[particle] * whitened[particle, k] ** 2
    mean, square = mean / total, square / total
    return mean**2 / (1.0 + square - mean**2)
