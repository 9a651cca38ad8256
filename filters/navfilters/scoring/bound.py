"""The posterior Cramer-Rao bound: the covariance recursion with every model linearised at the truth.

It is taken for each run, given that run's path and measurement times, and averaged. Errors are the
Gaussian ones that the dataset states; gravity, maps and hidden facts count as perfectly known.
"""

from array import array
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import ORBIT, TIME, Columns, split, stack
from navcore.compiled.jit import address_of, call, kernel
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.manifest import Description
from navcore.dataset.tables import SCORING_EPOCHS, Dataset, seconds_since
from navcore.maths.matrices import copy_row
from navfilters.assembly import Filter
from navfilters.estimators import kalman
from navfilters.estimators.base import Arc, Estimator
from navfilters.estimators.workspace import add_covariance
from navfilters.scoring.ranking import interval
from navfilters.scoring.run_errors import rtn_rotations
from navfilters.scoring.tally import RTN_UNITS, phase_rows
from navfilters.scoring.vehicles import with_other_vehicles

_RMSES = ("position_rmse_m", "velocity_rmse_m_s")
IDEAL = FilterSettings(
    estimator="ekf",
    empirical_accelerations=False,
    omitted_gravity_noise=0.0,
    map_error_state=False,
    editing=False,
    gnss_combination="none",
    measurement_curvature=0.0,
    dynamics_curvature=0.0,
)


class Bound(NamedTuple):
    summary: dict[str, Any]
    epochs: Columns
    """One sigma on each axis at each scoring epoch; NaN where none of its runs has that epoch."""


class _Pinned(NamedTuple):
    belief: kalman.Belief
    predict: int
    update: int
    """The addresses of the filter's own kernels, which are then not compiled a second time."""
    states: Floats
    """The truth at each epoch; NaN for a state that the truth does not have."""
    epoch: Ints
    kept: Floats


class BoundTally:
    def __init__(self, manifest: Description, epochs_ns: Ints) -> None:
        self._manifest, self._epochs_ns = manifest, epochs_ns
        self._sums, self._counts = np.zeros((len(epochs_ns), 6)), np.zeros(len(epochs_ns))
        self._runs = array("d")

    def add(self, epochs_ns: Ints, variances: Floats) -> None:
        slots = np.searchsorted(self._epochs_ns, epochs_ns)
        self._sums[slots] += variances
        self._counts[slots] += 1
        self._runs.extend([len(slots), *variances.mean(axis=0).reshape(2, 3).sum(axis=1)])

    def bound(self) -> Bound | None:
        """None if the built-in models could follow no run."""
        if not self._runs:
            return None
        epochs, *means = np.reshape(self._runs, (-1, 1 + len(_RMSES))).T
        ends = {key: interval(squares, epochs) for key, squares in zip(_RMSES, means, strict=True)}
        phases = phase_rows(self._manifest, self._epochs_ns)
        summary = self._rmses(self._counts > 0) | {
            "runs": len(epochs),
            "intervals": {key: one and [max(end, 0.0) ** 0.5 for end in one] for key, one in ends.items()},
            "phases": {name: self._rmses(rows) for name, rows in phases.items() if self._counts[rows].any()},
        }
        sigmas = np.sqrt(self._sums / np.where(self._counts > 0, self._counts, np.nan)[:, None])
        return Bound(summary, split([f"{name}_bound_{unit}" for name, unit in RTN_UNITS], sigmas))

    def _rmses(self, rows: Bools) -> dict[str, Any]:
        squares = self._sums[rows].sum(axis=0).reshape(2, 3).sum(axis=1) / self._counts[rows].sum()
        return dict(zip(_RMSES, np.sqrt(squares).tolist(), strict=True))


def bound_variances(dataset: Dataset, models: Filter, run: int) -> Floats | None:
    """Radial, along-track and cross-track, at each of a run's scoring epochs. ``models`` has `IDEAL`."""
    truth, scored_ns = with_other_vehicles(dataset, run), dataset.read(SCORING_EPOCHS, run)[TIME]
    t_s = seconds_since(dataset.manifest.epoch_tai_ns, truth[TIME])
    missing = np.full(len(t_s), np.nan)
    states = np.column_stack([truth.get(column, missing) for column in models.layout.columns()])
    found = []
    for arc in models.arcs(run):
        rows = np.flatnonzero((t_s >= arc.start_s) & (t_s <= arc.epochs_s[-1]))
        covariances = _along(replace(arc, epochs_s=t_s[rows], reported=6), states[rows])
        if len(covariances) < len(rows):
            return None
        times_ns = truth[TIME][rows]
        scored = scored_ns.searchsorted(times_ns, "right") > scored_ns.searchsorted(times_ns)
        to_rtn = rtn_rotations(stack(ORBIT, truth)[rows[scored]])
        found.append(np.einsum("nij,nij->ni", to_rtn @ covariances[scored], to_rtn))
    return np.concatenate(found)


def _along(arc: Arc, states: Floats) -> Floats:
    if arc.epochs_s[0] == arc.start_s:
        arc = replace(arc, mean=np.where(np.isnan(states[0]), arc.mean, states[0]))
    belief = kalman.new_belief(arc, IDEAL, ())
    addresses = (
        address_of(kalman.predict, belief, 0.0, 0.0),
        address_of(kalman.update, belief, 0, 0, arc.mean),
    )
    pinned = _Pinned(
        belief, *addresses, np.ascontiguousarray(states), np.zeros(1, np.int64), np.zeros(len(arc.mean))
    )
    return Estimator(_predict, _update, _summarize).run(pinned, belief.work.mean, arc).track.covariances


@kernel
def _predict(pinned: _Pinned, start_s: float, stop_s: float) -> None:
    call(pinned.predict, (pinned.belief, start_s, stop_s))


@kernel
def _update(pinned: _Pinned, first: int, count: int, tally: Floats) -> None:
    """The measurements' values must not move the point of linearisation."""
    mean = pinned.belief.work.mean
    copy_row(mean, pinned.kept, mean.size)
    call(pinned.update, (pinned.belief, first, count, tally))
    copy_row(pinned.kept, mean, mean.size)


@kernel
def _summarize(pinned: _Pinned, mean: Floats, variances: Floats, covariance: Floats) -> None:
    add_covariance(pinned.belief.work.factor, 1.0, variances, covariance)
    for i, value in enumerate(pinned.states[pinned.epoch[0]]):
        if not np.isnan(value):
            pinned.belief.work.mean[i] = value
    pinned.epoch[0] += 1
