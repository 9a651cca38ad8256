"""Linearising one measurement by regression on points spread over the prior, for surfaces too rough for a
Jacobian. What the line leaves unexplained is added to the measurement's variance."""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import new_matrix, row_add, row_dot
from navfilters.estimators.unscented import sigma_scaling
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.rows import Rows, difference, predict_row


class Points(NamedTuple):
    """In units of the prior's factor, with zero mean and unit covariance at this weight each."""

    offsets: Floats
    weight: float
    shift_weight: float
    """Of the squared shift of the mean, in the variance."""


def regression_points(n: int, settings: FilterSettings, rng: np.random.Generator) -> Points:
    """Sigma points, random ones with their moments matched, or none."""
    shift_weight = -1.0
    if settings.altimeter_update == "unscented":
        spread = sigma_scaling(n, settings).spread
        half, shift_weight = spread * np.eye(n), settings.beta - settings.alpha**2
    elif settings.altimeter_update == "sampled":
        count = max(settings.samples // 2, n)
        half, spread = math.sqrt(count) * np.linalg.qr(rng.standard_normal((count, n)))[0], math.sqrt(count)
    else:
        half, spread = np.zeros((0, n)), 1.0
    offsets = new_matrix(2 * len(half), n)
    offsets[:, :n] = np.vstack([half, -half])
    return Points(offsets, 0.5 / spread**2, shift_weight)


@kernel
def regress(rows: Rows, row: int, k: int, points: Points, work: Workspace) -> None:
    """Replace the Jacobian's linearisation of the epoch's ``k``-th row."""
    n, state, slopes = work.mean.size, work.points[0], work.factor[work.mean.size + k]
    central = predict_row(rows, row, work.mean, work.jacobian[:0], work.result)
    slopes[:] = 0.0
    shift = square = 0.0
    for point in range(len(points.offsets)):
        offset = points.offsets[point]
        for i in range(n):
            state[i] = work.mean[i] + row_dot(work.factor[i], offset, 0, n)
        change = difference(rows, row, predict_row(rows, row, state, work.jacobian[:0], work.result), central)
        shift, square = shift + points.weight * change, square + points.weight * change**2
        row_add(slopes, points.weight * change, offset, 0, n)
    work.innovations[k] = difference(rows, row, rows.observed[row], central + shift)
    work.variances[k] += max(square + points.shift_weight * shift**2 - row_dot(slopes, slopes, 0, n), 0.0)
