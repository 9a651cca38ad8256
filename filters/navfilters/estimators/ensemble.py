"""Weighted sets of states. Row 0 of such an array is their mean; row 1 + i has weight i."""

import math

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.maths.matrices import cholesky, copy_matrix, copy_row, row_add
from navfilters.estimators.time_update import apply_transition, spread_factor
from navfilters.estimators.workspace import Workspace
from navfilters.state import Processes


@kernel
def normalize(log_weights: Floats, weights: Floats) -> None:
    largest, total = -math.inf, 0.0
    for log_weight in log_weights:
        largest = max(largest, log_weight)
    for i in range(weights.size):
        log_weights[i] -= largest
        weights[i] = math.exp(log_weights[i])
        total += weights[i]
    for i in range(weights.size):
        weights[i] /= total


@kernel
def weighted_mean(states: Floats, weights: Floats) -> None:
    """By differences from one member, so that a state which all share comes out exactly."""
    mean, anchor = states[0], states[1]
    mean[:] = 0.0
    for member in range(weights.size):
        state, weight = states[1 + member], weights[member]
        for i in range(mean.size):
            mean[i] += weight * (state[i] - anchor[i])
    row_add(mean, 1.0, anchor, 0, mean.size)


@kernel
def add_spread(states: Floats, weights: Floats, mean: Floats, variances: Floats, covariance: Floats) -> None:
    """Fill ``mean``, and add the members' scatter to every variance and to the leading covariance."""
    copy_row(states[0], mean, mean.size)
    for member in range(weights.size):
        state = states[1 + member]
        for i in range(mean.size):
            weighted = weights[member] * (state[i] - mean[i])
            variances[i] += weighted * (state[i] - mean[i])
            for j in range(len(covariance) if i < len(covariance) else 0):
                covariance[i, j] += weighted * (state[j] - mean[j])


@kernel
def carry_factor(
    processes: Processes, start_s: float, stop_s: float, factor: Floats, is_new_step: bool, work: Workspace
) -> None:
    """Take a member's factor through the step that ``work`` holds, and leave the result there."""
    if is_new_step:
        cholesky(work.noise, len(work.noise))
    copy_matrix(factor, work.factor, len(factor))
    apply_transition(work)
    spread_factor(processes, start_s, stop_s, len(factor), work)
