"""A Gaussian sum that splits where a measurement bends.

Each component is a square-root EKF with its own covariance. Before an update, a component over which a
measurement is not nearly linear is split along that direction of position into narrower ones, which
together keep its mean and covariance. Components that the measurements rule out are dropped, and those that
meet are merged, so the filter keeps several hypotheses only while the data allow them.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import kernel
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import copy_matrix, row_dot, triangularize
from navfilters.estimators import extended
from navfilters.estimators.base import NIS_COUNT, NIS_SUM, REJECTED, Arc, Estimator, Outcome
from navfilters.estimators.components import (
    Components,
    align_with_position,
    keep_likely,
    merge_close,
    new_components,
    put,
    split,
    take,
)
from navfilters.estimators.ensemble import add_spread, carry_factor, weighted_mean
from navfilters.estimators.potter import condition
from navfilters.estimators.workspace import Workspace, add_covariance, new_workspace
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import Rows, difference, predict_row
from navfilters.motion.base import Motion, advance
from navfilters.state import Processes, carry_processes

_PROBE_SIGMAS = 2.0
_NARROWEST, _WIDEST = 0.1, 0.6  # of a split's parts, as a share of the whole
_SPLIT_PASSES, _MERGE_EVERY = 3, 10
_OFF_MAP_CHI2 = 25.0


class _Belief(NamedTuple):
    motion: Motion
    processes: Processes
    rows: Rows
    editing_chi2: float
    bend_sigmas: float
    parts: Components
    squares: Floats  # [component, row]: squared normalised innovations
    updates: Ints
    work: Workspace


def run_mixture(arc: Arc, settings: FilterSettings, seed: tuple[int, ...], sampled: int = 3) -> Outcome:
    """``sampled`` is the number of leading states that are position. Nothing is drawn."""
    work = new_workspace(arc)
    parts = new_components(work, settings.components, sampled)
    tuning = settings.gate_chi2, float(settings.bend_sigmas)
    squares = np.zeros((settings.components, arc.most_rows))
    belief = _Belief(
        arc.motion, arc.processes, arc.rows, *tuning, parts, squares, np.zeros(1, np.int64), work
    )
    return Estimator(_predict, _update, _summarize).run(belief, parts.states[0], arc)


@kernel
def _predict(belief: _Belief, start_s: float, stop_s: float) -> None:
    """Means follow the motion model; covariances share its linearisation along the overall mean."""
    motion, parts, work = belief.motion, belief.parts, belief.work
    states = parts.states[: 1 + parts.alive[0]]
    advance(motion, start_s, stop_s, states, work.transition, work.noise)
    carry_processes(belief.processes, start_s, stop_s, states, motion.size)
    for part in range(parts.alive[0]):
        carry_factor(belief.processes, start_s, stop_s, parts.factors[part], part == 0, work)
        copy_matrix(work.factor[: work.mean.size], parts.factors[part], work.mean.size)
    weighted_mean(parts.states, parts.weights[: parts.alive[0]])


@kernel
def _update(belief: _Belief, first: int, count: int, tally: Floats) -> None:
    parts, work = belief.parts, belief.work
    for _ in range(_SPLIT_PASSES):
        for part in range(parts.alive[0]):
            _split_if_bent(belief, first, count, part)
    for part in range(parts.alive[0]):
        take(parts, part, work)
        parts.log_weights[part] = math.log(parts.weights[part]) + _update_one(
            belief, first, count, belief.squares[part]
        )
        triangularize(work.factor, work.mean.size, work.mean.size)
        put(work, parts, part)
    keep_likely(parts, belief.squares)
    _tally(belief, count, tally)
    belief.updates[0] += 1
    if belief.updates[0] % _MERGE_EVERY == 0:
        merge_close(parts, work)
    weighted_mean(parts.states, parts.weights[: parts.alive[0]])


@kernel
def _split_if_bent(belief: _Belief, first: int, count: int, part: int) -> None:
    """Along the principal axis of position over which a measurement bends most, if that is too much."""
    parts, work, n = belief.parts, belief.work, belief.work.mean.size
    take(parts, part, work)
    align_with_position(parts, work)
    worst, worst_axis = 0.0, 0
    for row in range(first, first + count):
        central = predict_row(belief.rows, row, work.mean, work.jacobian, work.result)
        sigma = math.sqrt(belief.rows.variance[row] + work.result[ADDED_VARIANCE])
        for axis in range(len(parts.axes)):
            for side in (-_PROBE_SIGMAS, _PROBE_SIGMAS):
                linear = 0.0
                for i in range(n):
                    work.points[0, i] = work.mean[i] + side * work.factor[i, axis]
                    linear += work.jacobian[i] * side * work.factor[i, axis]
                value = predict_row(belief.rows, row, work.points[0], work.jacobian[:0], work.result)
                bend = abs(difference(belief.rows, row, value, central) - linear) / sigma
                if bend > worst:
                    worst, worst_axis = bend, axis
    if worst > belief.bend_sigmas:
        # A bend goes as the square of the width; aiming at half the limit spares a second split.
        split(
            parts,
            part,
            worst_axis,
            min(max(math.sqrt(0.5 * belief.bend_sigmas / worst), _NARROWEST), _WIDEST),
            work,
        )


@kernel
def _update_one(belief: _Belief, first: int, count: int, squares: Floats) -> float:
    """The EKF's update. Returns the log likelihood, in which a rejected row counts as at the gate."""
    work, log_likelihood = belief.work, 0.0
    n = extended.observe(belief.rows, first, count, work)
    for k in range(count):
        predicted = row_dot(work.factor[n + k], work.factor[n + k], 0, n)
        variance = predicted + work.variances[k]
        squares[k] = work.innovations[k] ** 2 / variance
        if squares[k] <= belief.editing_chi2 and variance > 0.0:
            condition(k, count, n, predicted, 1.0, work)
            log_likelihood -= 0.5 * (squares[k] + math.log(variance))
        elif variance > 0.0 and squares[k] < math.inf:
            log_likelihood -= 0.5 * (belief.editing_chi2 + math.log(variance))
        else:  # off a map
            log_likelihood -= 0.5 * (_OFF_MAP_CHI2 + math.log(belief.rows.variance[first + k] + 1e-300))
    return log_likelihood


@kernel
def _tally(belief: _Belief, count: int, tally: Floats) -> None:
    """The innovations of the likeliest component."""
    best = np.argmax(belief.parts.weights[: belief.parts.alive[0]])
    for square in belief.squares[best, :count]:
        if square <= belief.editing_chi2:
            tally[NIS_SUM] += square
            tally[NIS_COUNT] += 1.0
        else:
            tally[REJECTED] += 1.0


@kernel
def _summarize(belief: _Belief, mean: Floats, variances: Floats, covariance: Floats) -> None:
    parts = belief.parts
    for part in range(parts.alive[0]):
        add_covariance(parts.factors[part], parts.weights[part], variances, covariance)
    add_spread(parts.states, parts.weights[: parts.alive[0]], mean, variances, covariance)
