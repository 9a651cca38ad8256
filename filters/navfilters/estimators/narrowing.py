"""How far the models bend across a particle's kernel, and so how much of it must be drawn.

A kernel is treated as Gaussian and the models as linear across it. That is right only while it is narrow,
but every draw adds Monte Carlo error. So kernels are narrowed only along the axes where a model bends.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats
from navcore.compiled.jit import kernel
from navcore.maths.matrices import (
    combine_rows,
    copy_row,
    diagonalize,
    new_matrix,
    row_dot,
    row_sum,
    substitute,
)
from navfilters.estimators.cloud import Cloud, column_along, draw_along, pilot, spread_along
from navfilters.estimators.ensemble import carry_factor, weighted_mean
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import Rows, difference, predict_row
from navfilters.motion.base import Motion, advance
from navfilters.state import Processes

LINEAR_SIGMAS = 0.3  # a model is linear enough where it is this near its tangent, in sigmas of the noise
PROBE_SIGMAS = 2.0
FOURTH_MOMENT = 3.0  # of a standard normal


class Probes(NamedTuple):
    """The square matrices have a row for each axis of position."""

    curvature: Floats
    squares: Floats
    axes: Floats
    whitening: Floats  # the transposed inverse of a factor's block of position
    state: Floats
    jacobian: Floats
    gauge: Floats
    bend: Floats
    """Of position and velocity over the last step, one sigma along the kernel's longest axis."""
    whitened: Floats
    result: Floats
    is_linear: Bools
    """One flag: the epoch's rows have not been found to bend."""


def new_probes(n: int, sampled: int, result: Floats) -> Probes:
    curvature, squares, axes, whitening = np.zeros((4, sampled, sampled))
    (state, jacobian, gauge), (bend, whitened) = new_matrix(3, n), np.zeros((2, 2 * sampled))
    is_linear = np.ones(1, bool)
    return Probes(
        curvature, squares, axes, whitening, state, jacobian, gauge, bend, whitened, result, is_linear
    )


@kernel
def measurement_bend(
    rows: Rows,
    row: int,
    point: Floats,
    value: float,
    jacobian: Floats,
    factor: Floats,
    probes: Probes,
) -> float:
    """The mean square by which a row leaves its tangent, as position varies by a lower triangular factor.

    The quadratic form itself, by the factor's columns, is left in ``curvature``.
    """
    form, state = probes.curvature, probes.state
    copy_row(point, state, point.size)
    trace = squares = 0.0
    for a in range(len(form)):
        for b in range(a, -1, -1):  # the diagonal first
            reach, linear = PROBE_SIGMAS * (0.5 if a == b else math.sqrt(0.5)), 0.0
            for i in range(len(form)):
                state[i] = point[i] + reach * (factor[i, a] + factor[i, b])
                linear += jacobian[i] * (state[i] - point[i])
            change = difference(rows, row, predict_row(rows, row, state, jacobian[:0], probes.result), value)
            bend = (change - linear) / PROBE_SIGMAS**2 if math.isfinite(change) else 0.0  # as off a map
            form[a, b] = form[b, a] = bend if a == b else bend - 0.5 * (form[a, a] + form[b, b])
            squares += (1.0 if a == b else 2.0) * form[a, b] ** 2
        trace += form[a, a]
    return trace**2 + 2.0 * squares


@kernel
def narrow(
    rows: Rows, first: int, count: int, cloud: Cloud, probes: Probes, narrowest: float, widest: float
) -> None:
    """Draw along the axes over which these rows bend, as far as that needs and ``narrowest`` allows. Then
    draw along any axis of position where the kernels are more than ``widest`` times the whole cloud."""
    index, owner = pilot(cloud)
    factor, size = cloud.factors[owner], len(probes.axes)
    probes.is_linear[0] = not _sum_bends(rows, first, count, cloud.states[index], factor, probes)
    for stage in range(1 if probes.is_linear[0] else 0, 2):
        for column in range(size):
            for i in range(size):
                substitute(factor, i, 1.0 if i == column else 0.0, probes.whitening[column])
        if stage:
            _sum_spread(cloud, probes)
        diagonalize(probes.squares, probes.axes)
        for axis in range(size):
            probes.gauge[:] = 0.0
            for i in range(size):
                for j in range(size):
                    probes.gauge[i] += probes.whitening[i, j] * probes.axes[j, axis]
            # A bend goes as the variance.
            wanted = 0.0 if stage else max(probes.squares[axis, axis], 1.0) ** -0.5
            draw_along(cloud, probes.gauge, wanted, widest if stage else narrowest)
    weighted_mean(cloud.states, cloud.weights)


@kernel
def _sum_bends(rows: Rows, first: int, count: int, point: Floats, factor: Floats, probes: Probes) -> bool:
    """Fill ``squares`` with the squared curvatures that are more than is allowed, in units of that."""
    form, is_bent = probes.curvature, False
    probes.squares[:] = 0.0
    for row in range(first, first + count):
        value = predict_row(rows, row, point, probes.jacobian, probes.result)
        allowed = LINEAR_SIGMAS**2 * (rows.variance[row] + probes.result[ADDED_VARIANCE])
        if (
            1.0
            < measurement_bend(rows, row, point, value, probes.jacobian, factor, probes) / allowed
            < math.inf
        ):
            is_bent = True
            for i in range(len(form)):
                for j in range(len(form)):
                    for k in range(len(form)):
                        probes.squares[i, j] += FOURTH_MOMENT * form[i, k] * form[j, k] / allowed
    return is_bent


@kernel
def _sum_spread(cloud: Cloud, probes: Probes) -> None:
    """Fill ``squares`` with the covariance of the particles' positions, in units of a kernel."""
    mean, whitened = cloud.states[0], probes.whitened
    probes.squares[:] = 0.0
    for particle in range(cloud.weights.size):
        for i in range(len(probes.axes)):
            whitened[i] = 0.0
            for j in range(i + 1):
                whitened[i] += probes.whitening[j, i] * (cloud.states[1 + particle, j] - mean[j])
            for j in range(i + 1):
                probes.squares[i, j] += cloud.weights[particle] * whitened[i] * whitened[j]
                probes.squares[j, i] = probes.squares[i, j]


@kernel
def motion_bend(
    motion: Motion,
    processes: Processes,
    start_s: float,
    stop_s: float,
    cloud: Cloud,
    probes: Probes,
    work: Workspace,
) -> float:
    """How far a step turns the kernels of outlying particles, in sigmas of a kernel at its end.

    It is tried along the axis of position that will by then be the longest, whose ``gauge`` is left.
    """
    index, owner = pilot(cloud)
    point, factor, points = cloud.states[index], cloud.factors[owner], work.motion_points[:3]
    n, size = len(factor), len(probes.axes)
    copy_row(point, points[0], motion.size)
    advance(motion, start_s, stop_s, points[:1], work.transition, work.noise)
    carry_factor(processes, start_s, stop_s, factor, True, work)
    for i in range(size):
        for j in range(size):
            probes.squares[i, j] = row_dot(work.factor[i], work.factor[j], 0, n)
    diagonalize(probes.squares, probes.axes)
    longest = 0
    for axis in range(size):
        if probes.squares[axis, axis] > probes.squares[longest, longest]:
            longest = axis
    probes.gauge[:] = 0.0
    for i in range(size):
        probes.whitened[i] = probes.axes[i, longest]
    combine_rows(probes.whitened, work.transition, size, motion.size, probes.gauge)
    variance = column_along(cloud, factor, probes.gauge)
    for row, sigmas in enumerate((0.0, PROBE_SIGMAS, -PROBE_SIGMAS)):
        row_sum(point, sigmas, cloud.column, motion.size, points[row])
    advance(motion, start_s, stop_s, points, work.transition, work.noise)
    squares = 0.0
    for i in range(probes.bend.size):
        probes.bend[i] = ((points[1, i] - points[0, i]) + (points[2, i] - points[0, i])) / (
            2 * PROBE_SIGMAS**2
        )
        substitute(work.factor, i, probes.bend[i], probes.whitened)
        squares += probes.whitened[i] ** 2
    return (
        math.sqrt(squares * (1.0 + spread_along(cloud, probes.gauge) / variance)) if variance > 0.0 else 0.0
    )
