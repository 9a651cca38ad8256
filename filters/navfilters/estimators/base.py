"""What every estimator is given and gives back, and the loop in time that they share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import address_of, call, kernel
from navfilters.estimators.notes import Desk, new_desk, note_residuals, note_variances, share_out
from navfilters.estimators.recovery import Guard, Steps, watch
from navfilters.measurements.rows import NOTE, Rows
from navfilters.motion.base import Motion
from navfilters.state import Processes

NIS_SUM, NIS_COUNT, REJECTED = 0, 1, 2


@dataclass(frozen=True)
class Arc:
    """One stretch of filtering, from a Gaussian prior to the last of ``epochs_s``."""

    motion: Motion
    processes: Processes
    rows: Rows
    start_s: float
    mean: Floats
    factor: Floats
    """Any square root of the prior's covariance, with up to three times as many columns as rows."""
    epochs_s: Floats
    reported: int
    """How many leading states have their whole covariance kept."""
    considered: tuple[int, ...] = ()
    """States that are allowed for but never updated."""
    attitude: int = -1
    """Where the attitude's states start, if there are any."""
    unannounced: int = -1
    """Where the states of a thrust that nobody has announced start, if there are any."""
    outliers: tuple[tuple[float, float], ...] = ()
    """By channel, the chance of an outlier and its further variance, as the dataset states them."""
    wants_residuals: bool = False
    """Fill in the whole `Note` of each row, and not only its NIS and whether it was rejected."""

    @property
    def outlier_laws(self) -> Floats:
        """`outliers` as an array, with zeros where none are stated."""
        return np.array(self.outliers or np.zeros((len(self.rows.channels), 2)), float)

    @cached_property
    def most_rows(self) -> int:
        """At one time."""
        t_s = self.rows.t_s
        return int((t_s.searchsorted(t_s, "right") - np.arange(len(t_s))).max(initial=0))


class Track(NamedTuple):
    """The belief at each epoch that was asked for."""

    t_s: Floats
    means: Floats
    variances: Floats
    covariances: Floats
    innovations: Floats
    """NIS_SUM and NIS_COUNT of the measurements used since the epoch before, and the number REJECTED."""


class Outcome(NamedTuple):
    track: Track
    """Up to the failure, if there was one."""
    steps: int
    failed_at_s: float | None
    reason: str = "the estimate or its covariance is no longer finite"
    bowed_at_s: float = math.inf
    """When curvature in the dynamics, which the settings make no allowance for, outgrew the covariance."""


class _Noting(NamedTuple):
    residuals: bool
    verdicts: bool
    desk: Desk
    spare_tally: Floats


@dataclass(frozen=True)
class Estimator:
    """Three kernels over a ``belief`` of the estimator's own type.

    A belief whose ``notes_rows`` is true writes each row's variance, NIS and verdict in `Rows.notes`. For
    any other they are worked out here, which needs a ``summarize`` that leaves the belief as it is.
    """

    predict: Callable[[Any, float, float], None]
    """``(belief, start_s, stop_s)``."""
    update: Callable[[Any, int, int, Floats], None]
    """``(belief, first_row, row_count, tally)``, which adds to a row of `Track.innovations`."""
    summarize: Callable[[Any, Floats, Floats, Floats], None]
    """``(belief, mean, variances, covariance)``, which adds to the last two."""

    def run(self, belief: Any, health: Floats, arc: Arc, guard: Guard | None = None) -> Outcome:
        """``health`` is the mean, within the belief. It turns NaN or infinite if the run fails."""
        n, count, vector = len(arc.mean), len(arc.epochs_s), np.zeros(0)
        shapes = [(n,), (n,), (arc.reported, arc.reported), (3,)]
        track = Track(np.array(arc.epochs_s, float), *(np.zeros((count, *shape)) for shape in shapes))
        addresses = (
            address_of(self.predict, belief, 0.0, 0.0),
            address_of(self.update, belief, 0, 0, vector),
            address_of(self.summarize, belief, vector, vector, np.zeros((2, 2))),
        )
        first_row = int(np.searchsorted(arc.rows.t_s, arc.start_s))
        noting = _Noting(
            arc.wants_residuals, not getattr(belief, "notes_rows", False), new_desk(n), np.zeros(shapes[-1])
        )
        done, steps, t_s = _follow(
            addresses, belief, health, arc.rows, first_row, float(arc.start_s), track, noting, guard
        )
        return Outcome(Track(*(column[:done] for column in track)), steps, None if done == count else t_s)


@kernel
def _follow(
    addresses: tuple[int, int, int],
    belief: Any,
    health: Floats,
    rows: Rows,
    row: int,
    t_s: float,
    track: Track,
    noting: _Noting,
    guard: Guard | None,
) -> tuple[int, int, float]:
    """Returns the epochs filled, the steps taken and the time reached."""
    predict, update, summarize = addresses
    rows_s, desk = rows.t_s, noting.desk
    epoch = steps = 0
    while epoch < track.t_s.size:
        next_s = min(track.t_s[epoch], rows_s[row] if row < rows_s.size else math.inf)
        if next_s > t_s:
            call(predict, (belief, t_s, next_s))
            t_s = next_s
        first = row
        while row < rows_s.size and rows_s[row] == t_s:
            row += 1
        if row > first:
            tally = track.innovations[epoch]
            nis_sum, used, rejected = tally[NIS_SUM], tally[NIS_COUNT], tally[REJECTED]
            if noting.residuals:
                note_residuals(rows, first, row, health, NOTE.before, desk)
                if noting.verdicts:
                    note_variances(rows, first, row, summarize, belief, desk)
            call(update, (belief, first, row - first, tally))
            if guard is not None and guard.is_on:
                again = Steps(predict, update, noting.spare_tally)
                watch(guard, again, belief, rows, first, row, tally[REJECTED] > rejected)
            if noting.verdicts:
                nis = (tally[NIS_SUM] - nis_sum) / (tally[NIS_COUNT] - used)
                share_out(rows, first, row, nis, round(tally[REJECTED] - rejected), health, desk)
            if noting.residuals:
                note_residuals(rows, first, row, health, NOTE.after, desk)
        steps += 1
        if not _is_finite(health):
            break
        if track.t_s[epoch] == t_s:
            call(summarize, (belief, track.means[epoch], track.variances[epoch], track.covariances[epoch]))
            if not _is_finite(track.variances[epoch]):
                break
            epoch += 1
    return epoch, steps, t_s


@kernel
def _is_finite(values: Floats) -> bool:
    squares = 0.0
    for value in values:
        squares += value * value
    return math.isfinite(squares)
