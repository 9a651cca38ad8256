"""The Kalman filters' measurement update. It knows no motion model, and so is compiled only once."""

import math
from typing import NamedTuple

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.maths.matrices import padded, row_dot, triangularize
from navfilters.estimators import bend, bow, extended, iterated, noise_laws, unscented
from navfilters.estimators.base import NIS_COUNT, NIS_SUM, REJECTED
from navfilters.estimators.order import (
    Joint,
    any_can_mislead,
    in_order,
    keep_joint,
    note_suspects,
    restore_joint,
)
from navfilters.estimators.outliers import hedge
from navfilters.estimators.potter import condition
from navfilters.estimators.recovery import OUTLIER_CHANCE, WIDE_GATE
from navfilters.estimators.statistical import Points, regress
from navfilters.estimators.unscented import Scaling
from navfilters.estimators.workspace import AXES, ORBIT_SIZE, Workspace
from navfilters.measurements.rows import NOTE, Rows, is_rough


class Method(NamedTuple):
    unscented: bool
    scaling: Scaling
    editing_chi2: float
    underweighting: float
    tuning: tuple[float, float]
    points: Points
    bends: bend.Bends
    passes: iterated.Passes
    laws: noise_laws.Laws
    outliers: Floats
    attitude: int
    """Where its states start, or -1."""
    joint: Joint


@inlined
def has_sigma_points(method: Method, work: Workspace) -> bool:
    return method.unscented and unscented.fits_attitude(method.attitude, method.scaling, work)


@kernel
def correct(
    rows: Rows, method: Method, carried: bow.Bow, work: Workspace, first: int, count: int, tally: Floats
) -> None:
    """Where the rows are as good as linear, this is one plain Kalman update."""
    bends, n = method.bends, work.mean.size
    _add_tuning_noise(rows, method, work, first, count)
    while True:
        used = _observe(rows, method, work, first, count)
        if not bow.is_needed(count, carried, work):
            break
        bow.join(carried, work)
    passes, is_bent = 1, False
    if (bends.weight > 0.0 or method.passes.most > 1) and bend.are_due(rows, first, count, bends, work):
        is_bent = bend.find_bends(rows, first, count, bends, work)
    if is_bent:
        bend.count_repeats(rows, first, count, bends, work)
        iterated.keep_prior(method.passes, work)
    while True:
        if is_bent:
            bend.underweight(rows, first, count, used, bends, work)
        if method.laws.levels.size:
            noise_laws.start_pass(passes == 1, method.laws)
        _edit_and_condition(rows, method, work, first, count, used)
        if not is_bent or passes == method.passes.most:
            break
        if iterated.has_settled(padded(used) + count, method.passes, work):
            break
        bend.find_bends(rows, first, count, bends, work)
        used, passes = iterated.observe_again(rows, first, count, method.passes, work), passes + 1
        _note_variances(rows, first, count, used, work)
    if method.unscented or work.considered.any():
        triangularize(work.factor, n, padded(used) + count)
    for row in range(first, first + count):
        if rows.notes[row, NOTE.rejected]:
            tally[REJECTED] += 1.0
        else:
            tally[NIS_SUM] += rows.notes[row, NOTE.nis]
            tally[NIS_COUNT] += 1.0


@inlined
def _observe(rows: Rows, method: Method, work: Workspace, first: int, count: int) -> int:
    used = 0
    if has_sigma_points(method, work):
        used = unscented.observe(rows, first, count, method.scaling, work)
    # A sigma point may lie where a model has no answer, as below a horizon, though the mean does not.
    if not (used and _have_answers(count, work)):
        used = extended.observe(rows, first, count, work)
    for k in range(count if len(method.points.offsets) else 0):
        if is_rough(rows, first + k):
            regress(rows, first + k, k, method.points, work)
    _note_variances(rows, first, count, used, work)
    return used


@inlined
def _have_answers(count: int, work: Workspace) -> bool:
    total = 0.0
    for k in range(count):
        total += work.innovations[k]
    return math.isfinite(total)


@inlined
def _note_variances(rows: Rows, first: int, count: int, used: int, work: Workspace) -> None:
    for k in range(count):
        measured = work.factor[work.mean.size + k]
        rows.notes[first + k, NOTE.variance] = row_dot(measured, measured, 0, used) + work.variances[k]


@inlined
def _edit_and_condition(
    rows: Rows, method: Method, work: Workspace, first: int, count: int, used: int
) -> None:
    """An outlier that comes first may pass a wide gate and turn it against the good rows that follow, as
    under a receiver's clock. So where several fail, the order with the fewest failures is looked for."""
    can_mislead = method.editing_chi2 < math.inf and any_can_mislead(count, rows.notes[first:], work)
    if can_mislead:
        keep_joint(count, used, rows.notes[first:], work, method.joint)
    best = count - 1
    fewest = _condition_on_each(rows, method, work, first, count, used, best)
    if not can_mislead or fewest < 2 or not note_suspects(count, rows.notes[first:], work, method.joint):
        return
    for suspect in range(count - 1):
        if method.joint.suspects[suspect] and fewest > 1:
            failures = _condition_again(rows, method, work, first, count, used, suspect)
            if failures < fewest:
                best, fewest = suspect, failures
    _condition_again(rows, method, work, first, count, used, best)


@kernel
def _condition_again(
    rows: Rows, method: Method, work: Workspace, first: int, count: int, used: int, last: int
) -> int:
    restore_joint(count, used, last, method.joint, rows.notes[first:], work)
    if method.laws.levels.size:
        noise_laws.start_pass(False, method.laws)
    return _condition_on_each(rows, method, work, first, count, used, last)


@kernel
def _condition_on_each(
    rows: Rows, method: Method, work: Workspace, first: int, count: int, used: int, last: int
) -> int:
    """Condition the joint Gaussian of states and measurements on each measurement in turn.

    The row ``last`` has been moved to the end. Returns how many were rejected.
    """
    n, failures = work.mean.size, 0
    for k in range(count):
        row, measured = first + in_order(k, count, last), work.factor[n + k]
        predicted_variance = row_dot(measured, measured, 0, used)
        square, variance = work.innovations[k] ** 2, predicted_variance + work.variances[k]
        if method.laws.levels.size:
            square, variance = noise_laws.weigh(method.laws, rows, row, k, predicted_variance, work)
        nis = square / variance
        # A model that has no answer, as off the edge of a map, gives NaN.
        unusable = not 0.0 < variance < math.inf or (math.isnan(nis) and math.isfinite(rows.observed[row]))
        rejected, note = unusable or nis > method.editing_chi2, rows.notes[row]
        note[NOTE.nis], note[NOTE.gate_variance], note[NOTE.rejected] = nis, variance, rejected
        note[NOTE.innovation] = work.innovations[k]
        if not rejected:
            channel = rows.channel[row]
            if method.outliers[channel, OUTLIER_CHANCE] > 0.0 and variance > WIDE_GATE * work.variances[k]:
                hedge(method.outliers[channel], k, count, used, predicted_variance, work)
            condition(k, count, used, predicted_variance, method.underweighting, work)
        failures += rejected
    return failures


@inlined
def _add_tuning_noise(rows: Rows, method: Method, work: Workspace, first: int, count: int) -> None:
    n, rough = work.mean.size, False
    for row in range(first, first + count if max(method.tuning) > 0.0 else 0):
        rough |= is_rough(rows, row)
    if rough:
        for i in range(ORBIT_SIZE):
            work.factor[i, n + i] = method.tuning[i // AXES]
        triangularize(work.factor, n, n + ORBIT_SIZE)
