"""A gate that notices that it has locked itself out.

When a channel keeps being rejected, the recent past is filtered again with a wider covariance. The result
is adopted only if it predicts those rows far better than wild noise of their size does. Outliers fail that
test, because they do not predict one another. A sensor that jumps fails it at first, because the past that
is filtered again starts before the jump.

Where the dataset states outliers, a commoner cause is tried first: that one came while the gate was wide, as
after a gap, and was used.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import call, inlined, kernel
from navcore.compiled.records import offsets, width
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import copy_row, new_matrix, padded, row_dot, triangularize
from navfilters.estimators.copies import keep_belief, restore_belief
from navfilters.measurements.rows import NOTE, Rows
from navfilters.state import ORBIT_STATES

if TYPE_CHECKING:
    from navfilters.estimators.base import Arc

_FORGIVEN = 0.25  # of a rejection, for each row used: suspicion grows where over a fifth are rejected
_FIRST_TRIAL = 4.0  # epochs with a rejection; each later trial waits twice as long
_PATIENCE = 32.0  # so many, after which the past from before the rejections is given up
_KEEP_EVERY = 8  # updates
_WIDENING, _MOST_WIDENING = 8.0, 30.0  # between trials; and at most, over the worst residual in sigmas
_EVIDENCE, _OUTLIER_COST, _NO_ANSWER_COST = 10.0, 3.0, 10.0  # logarithms of likelihoods
_SUSPECTS, _SUSPECT_COST = (
    8,
    4.0,
)  # the most rows that are tried as such an outlier, and the odds against each
WIDE_GATE = 4.0  # an innovation's variance over the noise's, below which no outlier that passes does harm
OUTLIER_CHANCE, OUTLIER_VARIANCE = range(2)  # the columns of `Arc.outlier_laws`
_ORBIT_SIZE = len(ORBIT_STATES)
_PRESENT = 2  # the copy after the two of the past


class _Status(NamedTuple):
    updates: int
    newer: int
    """Which of the first two copies is the newer."""
    onset_row: int
    bad_epochs: int
    next_trial: int


_STATUS = offsets(_Status)


class Steps(NamedTuple):
    """The addresses of an estimator's kernels, and a tally that nobody reads."""

    predict: int
    update: int
    tally: Floats


class Guard(NamedTuple):
    is_on: bool
    # The arrays that make up the belief.
    mean: Floats
    factor: Floats
    memory: Floats
    prior_sigmas: Floats
    outliers: Floats
    # Copies of them, each with its time and its next row.
    beliefs: Floats
    memories: Floats
    times_s: Floats
    next_rows: Floats
    suspicions: Floats
    """Of each channel."""
    status: Floats
    notes: Floats


def new_guard(mean: Floats, factor: Floats, memory: Floats, arc: "Arc", settings: FilterSettings) -> Guard:
    n, rows, start_s = len(mean), arc.rows, arc.start_s
    guard = Guard(
        settings.editing and settings.recovery,
        mean,
        factor,
        memory,
        np.linalg.norm(factor[:n], axis=1),
        arc.outlier_laws,
        new_matrix(3, n + 1, n),
        np.tile(memory, (3, 1)),
        np.full(3, float(start_s)),
        np.full(3, float(np.searchsorted(rows.t_s, start_s))),
        np.zeros(len(rows.channels)),
        np.zeros(width(_Status)),
        np.empty_like(rows.notes),
    )
    guard.beliefs[:, :n, :n], guard.beliefs[:, n, :n] = factor[:n, :n], mean
    return guard


@inlined
def watch(guard: Guard, steps: Steps, belief: Any, rows: Rows, first: int, stop: int, rejected: bool) -> None:
    """After each update, of the rows from ``first`` to ``stop``."""
    status = guard.status
    if rejected or status[_STATUS.bad_epochs]:
        _judge(guard, steps, belief, rows, first, stop)
    status[_STATUS.updates] += 1.0
    if status[_STATUS.updates] >= _KEEP_EVERY and not 0.0 < status[_STATUS.bad_epochs] <= _PATIENCE:
        status[_STATUS.updates], status[_STATUS.newer] = 0.0, 1.0 - status[_STATUS.newer]
        _keep(guard, int(status[_STATUS.newer]), rows.t_s[first], stop)


@kernel
def _suspicion(guard: Guard, rows: Rows, first: int, stop: int) -> float:
    """Of the worst channel, or 0 if none of these rows was rejected."""
    status, suspicions, is_bad = guard.status, guard.suspicions, False
    for row in range(first, stop):
        rejected = rows.notes[row, NOTE.rejected] > 0.0 and math.isfinite(rows.notes[row, NOTE.nis])
        channel = rows.channel[row]
        suspicions[channel] = min(
            max(suspicions[channel] + (1.0 if rejected else -_FORGIVEN), 0.0), _PATIENCE
        )
        is_bad |= rejected
    worst = 0.0
    for channel in range(suspicions.size):
        # A sensor may reject its last row and fall silent, which must not keep the past for ever.
        suspicions[channel] = max(suspicions[channel] - (not is_bad) / _PATIENCE, 0.0)
        worst = max(worst, suspicions[channel])
    if status[_STATUS.bad_epochs] == 0.0:
        status[_STATUS.onset_row], status[_STATUS.next_trial] = first, _FIRST_TRIAL
    status[_STATUS.bad_epochs] = status[_STATUS.bad_epochs] + is_bad if worst > 0.0 else 0.0
    return worst * is_bad


@kernel
def _judge(guard: Guard, steps: Steps, belief: Any, rows: Rows, first: int, stop: int) -> None:
    suspicion, status = _suspicion(guard, rows, first, stop), guard.status
    bad_epochs, past = status[_STATUS.bad_epochs], int(guard.next_rows[_older(guard)])
    blames_a_row = suspicion > 1.0 and bad_epochs <= _FIRST_TRIAL
    blames_the_belief = suspicion > _FIRST_TRIAL - 1.0 and bad_epochs >= status[_STATUS.next_trial]
    if not (blames_a_row or blames_the_belief):
        return
    for row in range(past, stop):
        copy_row(rows.notes[row], guard.notes[row], rows.notes.shape[1])
    _keep(guard, _PRESENT, rows.t_s[first], stop)
    if blames_a_row and _try_without_a_row(guard, steps, belief, rows, past, stop):
        _start_afresh(guard, rows, stop, False)
    elif blames_the_belief:
        status[_STATUS.next_trial] = 2.0 * bad_epochs
        if _try_wider(guard, steps, belief, rows, past, stop):
            _start_afresh(guard, rows, stop, True)


@kernel
def _try_without_a_row(guard: Guard, steps: Steps, belief: Any, rows: Rows, first: int, stop: int) -> bool:
    """Each suspect in turn is given the noise that the dataset states for an outlier."""
    least_cost, is_better = _cost(rows, first, stop, _OUTLIER_COST) - _SUSPECT_COST, False
    nis = math.inf
    for _ in range(_SUSPECTS):
        row = _next_suspect(guard, rows, first, stop, nis)
        if row < 0:
            break
        variance, nis = rows.variance[row], guard.notes[row, NOTE.nis]
        rows.variance[row] += guard.outliers[rows.channel[row], OUTLIER_VARIANCE]
        _filter_again(guard, steps, belief, rows, stop, -1, 0.0, False)
        rows.variance[row] = variance
        cost = _cost(rows, first, stop, _OUTLIER_COST)
        if cost < least_cost and math.isfinite(guard.mean[0]):
            least_cost, is_better = cost, True
            _keep(guard, _PRESENT, rows.t_s[stop - 1], stop)
    _return_to_present(guard, rows, first, stop)
    return is_better


@kernel
def _next_suspect(guard: Guard, rows: Rows, first: int, stop: int, below_nis: float) -> int:
    """Of the rows that were used through a wide gate, the one that fitted worst; or -1."""
    suspect, worst = -1, -1.0
    for row in range(first, stop):
        note = guard.notes[row]
        may_be_wild = guard.outliers[rows.channel[row], OUTLIER_CHANCE] > 0.0 and not note[NOTE.rejected]
        is_unchecked = note[NOTE.gate_variance] > WIDE_GATE * rows.variance[row]
        if may_be_wild and is_unchecked and worst < note[NOTE.nis] < below_nis:
            suspect, worst = row, note[NOTE.nis]
    return suspect


@kernel
def _try_wider(guard: Guard, steps: Steps, belief: Any, rows: Rows, first: int, stop: int) -> bool:
    """Either the estimate had been wrong for a while, or the vehicle was pushed as the rejections began."""
    onset, worst = int(guard.status[_STATUS.onset_row]), 0.0
    for row in range(first, stop):
        worst = rows.notes[row, NOTE.nis] if rows.notes[row, NOTE.nis] > worst else worst
    least_cost, widening, is_better = _cost(rows, first, stop, 0.0) - _EVIDENCE, _WIDENING, False
    while widening < min(_MOST_WIDENING * math.sqrt(worst), 1e12):
        for is_push in range(1 + (onset >= first)):
            _filter_again(
                guard, steps, belief, rows, stop, onset if is_push else first, widening, is_push == 1
            )
            cost = _cost(rows, first, stop, _OUTLIER_COST)
            if cost < least_cost and math.isfinite(guard.mean[0]):
                least_cost, is_better = cost, True
                _keep(guard, _PRESENT, rows.t_s[stop - 1], stop)
        widening *= _WIDENING
    _return_to_present(guard, rows, first, stop)
    return is_better


@kernel
def _filter_again(
    guard: Guard,
    steps: Steps,
    belief: Any,
    rows: Rows,
    stop: int,
    at_row: int,
    widening: float,
    is_push: bool,
) -> None:
    """From the older copy, which is widened on reaching ``at_row``."""
    _restore(guard, _older(guard))
    t_s, row = guard.times_s[_older(guard)], int(guard.next_rows[_older(guard)])
    while row < stop:
        if row == at_row:
            _widen(guard, widening, is_push)
        if rows.t_s[row] > t_s:
            call(steps.predict, (belief, t_s, rows.t_s[row]))
        t_s, start = rows.t_s[row], row
        while row < stop and rows.t_s[row] == t_s:
            row += 1
        call(steps.update, (belief, start, row - start, steps.tally))


@inlined
def _older(guard: Guard) -> int:
    return 1 - int(guard.status[_STATUS.newer])


@kernel
def _return_to_present(guard: Guard, rows: Rows, first: int, stop: int) -> None:
    """The notes stay what the filter made of each row at the time."""
    _restore(guard, _PRESENT)
    for row in range(first, stop):
        copy_row(guard.notes[row], rows.notes[row], rows.notes.shape[1])


@kernel
def _start_afresh(guard: Guard, rows: Rows, stop: int, has_widened: bool) -> None:
    rows.notes[stop - 1, NOTE.recovered] = has_widened
    guard.suspicions[:], guard.status[:] = 0.0, 0.0
    for copy in range(_PRESENT):
        _keep(guard, copy, rows.t_s[stop - 1], stop)


@kernel
def _cost(rows: Rows, first: int, stop: int, rejection_cost: float) -> float:
    """The negative log likelihood of the rows. An outlier is drawn from noise of just its own size."""
    total = 0.0
    for row in range(first, stop):
        nis = rows.notes[row, NOTE.nis]
        wild = 0.5 * (1.0 + math.log(max(nis, 1.0)))
        cost = (
            wild + rejection_cost if rows.notes[row, NOTE.rejected] else min(0.5 * nis, wild + _OUTLIER_COST)
        )
        cost += 0.5 * math.log(rows.notes[row, NOTE.gate_variance] / rows.variance[row])
        total += cost if math.isfinite(cost + nis) else _NO_ANSWER_COST
    return total


@kernel
def _widen(guard: Guard, widening: float, is_push: bool) -> None:
    """Add independent errors: alike on each axis of position and velocity; elsewhere, up to the prior's."""
    n, factor = guard.mean.size, guard.factor
    axes = min(n, _ORBIT_SIZE) // 2
    for i in range(axes if is_push else 0, 2 * axes if is_push else n):
        start, count = (i - i % axes, axes) if i < 2 * axes else (i, 1)
        variance = 0.0
        for j in range(start, start + count):
            variance += row_dot(factor[j], factor[j], 0, n) / count
        sigma = widening * math.sqrt(variance)
        factor[i, padded(n) + i] = sigma if i < 2 * axes else min(sigma, guard.prior_sigmas[i])
    triangularize(factor, n, padded(n) + n)


@kernel
def _keep(guard: Guard, copy: int, t_s: float, next_row: int) -> None:
    keep_belief(guard.mean, guard.factor, guard.beliefs[copy])
    copy_row(guard.memory, guard.memories[copy], guard.memory.size)
    guard.times_s[copy], guard.next_rows[copy] = t_s, next_row


@kernel
def _restore(guard: Guard, copy: int) -> None:
    restore_belief(guard.beliefs[copy], guard.mean, guard.factor)
    copy_row(guard.memories[copy], guard.memory, guard.memory.size)
