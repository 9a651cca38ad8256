"""The components of a Gaussian sum: splitting, dropping and merging them."""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import inlined, kernel
from navcore.maths.matrices import (
    copy_row,
    diagonalize,
    new_matrix,
    substitute,
    triangularize,
    turn_leading_columns,
)
from navfilters.estimators.ensemble import normalize
from navfilters.estimators.workspace import Workspace

_SPACING = 1.6  # between the parts of a split, in their own sigmas: their sum then ripples by 0.1 %
_NEGLIGIBLE = 1e-7  # a share of the weight
_SAME_SQUARED = 0.25  # two means nearer than the root of this, in sigmas, are one hypothesis


class Components(NamedTuple):
    alive: Ints  # one number: how many
    states: Floats
    """The overall mean, along which the motion is linearised, then one row for each component."""
    factors: Floats
    """Lower triangular."""
    weights: Floats
    log_weights: Floats
    squares: Floats
    axes: Floats
    offset: Floats


def new_components(work: Workspace, capacity: int, sampled: int) -> Components:
    n = len(work.mean)
    squares = np.zeros((sampled, sampled)), np.zeros((sampled, sampled))
    parts = Components(
        np.ones(1, np.int64),
        new_matrix(1 + capacity, n),
        new_matrix(capacity, n, n),
        np.ones(capacity),
        np.zeros(capacity),
        *squares,
        np.zeros(n),
    )
    parts.states[:2, :n], parts.factors[0, :, :n] = work.mean, work.factor[:n, :n]
    return parts


@inlined
def take(parts: Components, part: int, work: Workspace) -> None:
    copy_row(parts.states[1 + part], work.mean, work.mean.size)
    for i in range(work.mean.size):
        copy_row(parts.factors[part, i], work.factor[i], work.mean.size)


@inlined
def put(work: Workspace, parts: Components, part: int) -> None:
    copy_row(work.mean, parts.states[1 + part], work.mean.size)
    for i in range(work.mean.size):
        copy_row(work.factor[i], parts.factors[part, i], work.mean.size)


@kernel
def align_with_position(parts: Components, work: Workspace) -> None:
    """Turn the factor's first columns, which hold all that goes with position, onto its principal axes."""
    size = len(parts.axes)
    for i in range(size):
        for j in range(size):
            parts.squares[i, j] = 0.0
            for k in range(size):
                parts.squares[i, j] += work.factor[k, i] * work.factor[k, j]
    diagonalize(parts.squares, parts.axes)
    turn_leading_columns(work.factor[: work.mean.size], parts.axes, parts.offset)


@kernel
def split(parts: Components, part: int, column: int, width: float, work: Workspace) -> None:
    """Replace a component, which is in ``work``, by a row of them along one column of its factor.

    Each is ``width`` times as wide there. They reach out until their weight is negligible.
    """
    n, weight, spread = work.mean.size, parts.weights[part], math.sqrt(1.0 - width**2)
    step = _SPACING * width * spread
    reach = int(spread * math.sqrt(2.0 * math.log(max(weight / _NEGLIGIBLE, 1.0))) / step)
    if reach * step < 2.5 * spread or parts.alive[0] + 2 * reach > parts.weights.size:
        return  # too unlikely to be worth it, or no room
    total = 0.0
    for place in range(-reach, reach + 1):
        total += math.exp(-0.5 * (place * step / spread) ** 2)
    for i in range(n):
        parts.offset[i] = work.factor[i, column]
        work.factor[i, column] *= width
    triangularize(work.factor, n, n)
    for place in range(-reach, reach + 1):
        target = part if place == 0 else parts.alive[0]
        parts.alive[0] += place != 0
        put(work, parts, target)
        parts.weights[target] = weight * math.exp(-0.5 * (place * step / spread) ** 2) / total
        for i in range(n):
            parts.states[1 + target, i] += place * step * parts.offset[i]


@kernel
def _move_last_to(parts: Components, part: int) -> int:
    """Remove a component. Returns where the one that takes its place was."""
    parts.alive[0] -= 1
    last = parts.alive[0]
    copy_row(parts.states[1 + last], parts.states[1 + part], parts.states.shape[1])
    for i in range(parts.factors.shape[1]):
        copy_row(parts.factors[last, i], parts.factors[part, i], parts.factors.shape[2])
    parts.weights[part] = parts.weights[last]
    return last


@kernel
def keep_likely(parts: Components, rows: Floats) -> None:
    """Set the weights from their logarithms and drop the negligible; ``rows`` is reordered with them."""
    normalize(parts.log_weights[: parts.alive[0]], parts.weights[: parts.alive[0]])
    for part in range(parts.alive[0] - 1, -1, -1):
        if parts.weights[part] < _NEGLIGIBLE:
            copy_row(rows[_move_last_to(parts, part)], rows[part], rows.shape[1])


@inlined
def _is_close(parts: Components, part: int, other: int) -> bool:
    """By the Mahalanobis distance of the other's mean."""
    factor, offset, squared = parts.factors[part], parts.offset, 0.0
    for i in range(offset.size):
        substitute(factor, i, parts.states[1 + other, i] - parts.states[1 + part, i], offset)
        squared += offset[i] ** 2
        if squared > _SAME_SQUARED:
            return False
    return True


@kernel
def merge_close(parts: Components, work: Workspace) -> None:
    """Replace each close pair by one Gaussian with their mean and covariance."""
    n, part = work.mean.size, 0
    while part < parts.alive[0]:
        for other in range(parts.alive[0] - 1, part, -1):
            if _is_close(parts, part, other):
                share = parts.weights[other] / (parts.weights[part] + parts.weights[other])
                for i in range(n):
                    apart = parts.states[1 + other, i] - parts.states[1 + part, i]
                    work.mean[i] = parts.states[1 + part, i] + share * apart
                    for j in range(n):
                        work.factor[i, j] = math.sqrt(1.0 - share) * parts.factors[part, i, j]
                        work.factor[i, n + j] = math.sqrt(share) * parts.factors[other, i, j]
                    work.factor[i, 2 * n] = math.sqrt(share * (1.0 - share)) * apart
                triangularize(work.factor, n, 2 * n + 1)
                put(work, parts, part)
                parts.weights[part] += parts.weights[other]
                _move_last_to(parts, other)
        part += 1
