"""The unscented Kalman filter's linearisation: the scaled unscented transform, in square-root form.

For each pair of sigma points y+ and y- about y0, at a spread g, let d = (y+ - y-) / 2 and
e = (y+ + y-) / 2 - y0. The transform's mean is y0 + m, with m = sum(e) / g^2, and its covariance has the
exact square root [d / g, (e - c m) / g] for the c of `sigma_scaling`. So no negative weight, and no
Cholesky downdate, is needed; and only differences from y0 appear, so angles cannot be averaged wrongly.

Each function returns how many columns of the factor it has used.
"""

import math
from typing import NamedTuple

from navcore.arrays import Floats
from navcore.compiled.jit import inlined
from navcore.dataset.filter_settings import FilterSettings
from navcore.errors import ConfigError
from navcore.maths.matrices import copy_row, row_dot
from navfilters.estimators.workspace import AXES, Workspace
from navfilters.measurements.base import ADDED_VARIANCE, VALUE
from navfilters.measurements.rows import (
    Rows,
    add_biases,
    difference,
    predict_row,
    states_read,
    unbiased_value,
)
from navfilters.motion.base import Motion, advance

_FURTHEST_TURN_RAD = 1.0


class Scaling(NamedTuple):
    spread: float
    centering: float


def sigma_scaling(states: int, settings: FilterSettings) -> Scaling:
    alpha, beta, kappa = (
        settings.alpha,
        settings.beta,
        3 - states if settings.kappa == "3-n" else settings.kappa,
    )
    spread_squared = alpha**2 * (states + kappa)
    if spread_squared <= 0 or (discriminant := 1 + (beta - alpha**2) * states / spread_squared) < 0:
        raise ConfigError(
            f"alpha, beta, kappa: with {states} states, {alpha}, {beta} and {kappa} can give a negative "
            "variance; raise beta or kappa"
        )
    return Scaling(math.sqrt(spread_squared), (1 - math.sqrt(discriminant)) * spread_squared / states)


@inlined
def fits_attitude(attitude: int, scaling: Scaling, work: Workspace) -> bool:
    """Points that are turned far wrap round. That loses their variance but not their correlations, which
    then grow from step to step until a star camera seems to see the orbit."""
    variance_rad2 = 0.0
    for i in range(attitude, attitude + AXES if attitude >= 0 else attitude):
        variance_rad2 = max(variance_rad2, row_dot(work.factor[i], work.factor[i], 0, work.mean.size))
    return scaling.spread**2 * variance_rad2 < _FURTHEST_TURN_RAD**2


@inlined
def _place_points(work: Workspace, size: int, spread: float, points: Floats) -> None:
    """The mean, then a pair for each column, over the first ``size`` states.

    The factor is lower triangular, so later columns would not move those states.
    """
    copy_row(work.mean, points[0], size)
    for column in range(size):
        for i in range(size):
            offset = spread * work.factor[i, column]
            points[1 + 2 * column, i], points[2 + 2 * column, i] = (
                work.mean[i] + offset,
                work.mean[i] - offset,
            )


@inlined
def _fill_row(deviations: Floats, scaling: Scaling, n: int, row: Floats) -> float:
    """One variable's row of the factor, from its values less the central one. Returns the mean's shift."""
    reciprocal, shift = 1.0 / scaling.spread, 0.0
    for j in range(n):
        plus, minus = deviations[1 + 2 * j], deviations[2 + 2 * j]
        row[j], row[n + j] = 0.5 * reciprocal * (plus - minus), 0.5 * reciprocal * (plus + minus)
        shift += reciprocal * row[n + j]
    for j in range(n):
        row[n + j] -= scaling.centering * reciprocal * shift
    return shift


@inlined
def move(motion: Motion, start_s: float, stop_s: float, scaling: Scaling, work: Workspace) -> int:
    n, size, points = work.mean.size, motion.size, work.motion_points
    _place_points(work, size, scaling.spread, points)
    advance(motion, start_s, stop_s, points, work.transition, work.noise)
    work.values[:] = 0.0
    for i in range(size):
        for point in range(1, len(points)):
            work.values[point] = points[point, i] - points[0, i]
        work.mean[i] = points[0, i] + _fill_row(work.values, scaling, n, work.factor[i])
    return 2 * n


@inlined
def observe(rows: Rows, first: int, count: int, scaling: Scaling, work: Workspace) -> int:
    n, no_jacobian = work.mean.size, work.jacobian[:0]
    _place_points(work, n, scaling.spread, work.points)
    for k in range(count):
        row = first + k
        central = predict_row(rows, row, work.mean, work.jacobian, work.result)
        work.variances[k] = rows.variance[row] + work.result[ADDED_VARIANCE]
        # The factor is lower triangular, so later points differ from the mean in no state that is read.
        unmoved, last_moved = work.result[VALUE], 2 * min(states_read(rows, row), n)
        for point in range(1, len(work.points)):
            state, value = work.points[point], unmoved
            if point <= last_moved:
                value = unbiased_value(rows, row, state, no_jacobian, work.result)
            value = add_biases(rows, row, value, state, no_jacobian)
            work.values[point] = difference(rows, row, value, central)
        shift = _fill_row(work.values, scaling, n, work.factor[n + k])
        work.innovations[k] = difference(rows, row, rows.observed[row], central + shift)
    return 2 * n
