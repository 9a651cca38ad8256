"""The Rauch-Tung-Striebel smoother over the EKF, in a form that inverts nothing.

At an epoch the state is m + S u, with u standard normal. The EKF carries u along as extra constant states,
so at the next epoch it knows u = c + A u' + B w, where u' is the new u and w is independent of all later
data. Those relations are then followed backwards.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.dataset.filter_settings import FilterSettings
from navcore.errors import ConfigError
from navcore.maths.matrices import copy_row
from navfilters.estimators import bow, kalman
from navfilters.estimators.base import Arc, Estimator, Outcome, Track
from navfilters.estimators.fleet import Vehicles, join_others, run_fleet
from navfilters.estimators.recovery import new_guard
from navfilters.measurements.rows import NOTE
from navfilters.state import State, processes_of

_MOST_BYTES = 4e9


def run_smoother(
    arc: Arc, settings: FilterSettings, seed: tuple[int, ...], vehicles: Vehicles = ()
) -> Outcome:
    check_room(arc)
    wide, rows = doubled(arc), arc.rows
    if vehicles:
        outcome = run_fleet(vehicles, wide, settings, seed, summarize=_record_with_bows)
    else:
        belief = kalman.new_belief(wide, settings, seed)
        work = belief.work
        guard = new_guard(work.mean, work.factor, belief.memory, arc, settings)
        outcome = Estimator(kalman.predict, kalman.update, _record_with_bow).run(
            belief, work.mean, wide, guard
        )
        outcome = outcome._replace(bowed_at_s=bow.unallowed_at_s(belief.bow))
    started_afresh = ~np.isnan(rows.notes[:, NOTE.recovered])
    _cut_links(outcome.track, rows.t_s[started_afresh & (rows.t_s >= arc.start_s)])
    return smoothed(outcome, arc.reported)


def _cut_links(track: Track, recoveries_s: Floats) -> None:
    """A filter that has recovered has disowned its past, so what it learns later cannot correct that."""
    n, epochs = track.means.shape[1] // 2, np.searchsorted(track.t_s, recoveries_s)
    epochs = epochs[epochs < len(track.t_s)]
    track.means[epochs, n:], track.covariances[epochs, n:] = 0.0, np.eye(2 * n)[n:]


def smoothing_bytes(states: int, epochs: int) -> int:
    return 8 * epochs * (2 * states) ** 2


def check_room(arc: Arc, other_bytes: int = 0) -> None:
    n, epochs = len(arc.mean), len(arc.epochs_s)
    if (needed := smoothing_bytes(n, epochs) + other_bytes) > _MOST_BYTES:
        raise ConfigError(
            f"smoothing {n} states over {epochs} epochs would take {needed / 1e9:.0f} GB; "
            "use fewer sensors or bias states, or a dataset with shorter arcs or a longer scoring.step_s"
        )


def doubled(arc: Arc) -> Arc:
    """With the extra states, for a filter that summarises by `record`."""
    n = len(arc.mean)
    constants = processes_of([State("u", "")] * n)
    longer = {
        name: np.append(getattr(arc.processes, name), getattr(constants, name))
        for name in ("density", "tau_s", "integrates_next")
    }
    return replace(
        arc,
        processes=arc.processes._replace(**longer),
        mean=np.pad(arc.mean, (0, n)),
        factor=np.pad(arc.factor, ((0, n), (0, 0))),
        reported=2 * n,
    )


def smoothed(outcome: Outcome, reported: int) -> Outcome:
    """From what such a filter has recorded."""
    means, variances, covariances = _backwards(outcome.track.means, outcome.track.covariances, reported)
    return outcome._replace(
        track=outcome.track._replace(means=means, variances=variances, covariances=covariances)
    )


@kernel
def _record_with_bow(belief: kalman.Belief, mean: Floats, variances: Floats, factor: Floats) -> None:
    """Later data narrow the covariance but do not straighten the path, so the bow must be within it."""
    if bow.is_carried(belief.bow):
        bow.join(belief.bow, belief.work)
    record(belief, mean, variances, factor)


@kernel
def _record_with_bows(fleet: Any, mean: Floats, variances: Floats, factor: Floats) -> None:
    join_others(fleet)
    _record_with_bow(fleet.kalman, mean, variances, factor)


@kernel
def record(belief: Any, mean: Floats, variances: Floats, factor: Floats) -> None:
    """Keep [m, c] and [[S, 0], [A, B]], and start the extra states afresh as the new u."""
    work, n = belief.work, mean.size // 2
    copy_row(work.mean, mean, 2 * n)
    for i in range(2 * n):
        copy_row(work.factor[i], factor[i], 2 * n)
    for i in range(n):
        work.mean[n + i] = 0.0
        work.factor[n + i, :] = 0.0
        work.factor[n + i, i] = 1.0


def _backwards(joint_means: Floats, factors: Floats, reported: int) -> tuple[Floats, Floats, Floats]:
    count, n = len(factors), joint_means.shape[1] // 2
    means, variances = np.empty((2, count, n))
    covariances = np.empty((count, reported, reported))
    u, u_covariance = np.zeros(n), np.eye(n)
    for k in reversed(range(count)):
        s, a, b = factors[k, :n, :n], factors[k, n:, :n], factors[k, n:, n:]
        means[k], covariance = joint_means[k, :n] + s @ u, s @ u_covariance @ s.T
        variances[k], covariances[k] = np.diag(covariance), covariance[:reported, :reported]
        u, u_covariance = joint_means[k, n:] + a @ u, a @ u_covariance @ a.T + b @ b.T
    return means, variances, covariances
