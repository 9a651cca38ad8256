"""One run's estimates against its truth."""

import math
from dataclasses import dataclass

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import MASS, ORBIT, TIME, Columns, covariance_columns, read_gaussians, select_rows, stack
from navcore.dataset import PRIORS, SCORING_EPOCHS, TRUE_STATES, Dataset
from navcore.errors import DataError
from navcore.jit import kernel
from navcore.matrices import cholesky
from navfilters.estimates import INNOVATION_COLUMNS, Submission


@dataclass(frozen=True)
class RunTruth:
    """At the run's scoring epochs."""

    run: int
    states: Columns
    arc: Ints
    to_rtn: Floats
    """(N, 6, 6): from ICRF to radial, along-track and cross-track, for position and for velocity."""


@dataclass(frozen=True)
class RunErrors:
    """At those epochs that have a usable estimate. What was not submitted is None."""

    scored: Bools
    """For each scoring epoch."""
    unusable: int
    """Rows with a number that is not finite, or a covariance that is not positive definite."""
    errors: Floats
    rtn_errors: Floats
    mass_errors_kg: Floats | None = None
    variances: Floats | None = None
    rtn_variances: Floats | None = None
    nees: Floats | None = None
    position_nees: Floats | None = None
    innovations: Floats | None = None


def read_truth(dataset: Dataset, run: int) -> RunTruth:
    if not (dataset.path / TRUE_STATES).is_dir():
        raise DataError(
            f"{dataset.path} has no truth/, so it cannot be scored; `navfilters run` works without it"
        )
    table, epochs_ns = dataset.read(TRUE_STATES, run), dataset.read(SCORING_EPOCHS, run)[TIME]
    states = select_rows(table, np.searchsorted(table[TIME], epochs_ns))
    arc = np.searchsorted(dataset.read(PRIORS, run)[TIME], epochs_ns, side="right") - 1
    orbit = stack(ORBIT, states)
    normal = np.cross(orbit[:, :3], orbit[:, 3:])
    # In a vertical fall any normal will do.
    normal[~normal.any(axis=1)] = np.cross(orbit[~normal.any(axis=1), :3], [1.0, math.e, math.pi])
    axes = np.stack([orbit[:, :3], np.cross(normal, orbit[:, :3]), normal], axis=1)
    to_rtn = np.zeros((len(orbit), 6, 6))
    to_rtn[:, :3, :3] = to_rtn[:, 3:, 3:] = axes / np.linalg.norm(axes, axis=2, keepdims=True)
    return RunTruth(run, states, arc, to_rtn)


def compare(submission: Submission, truth: RunTruth) -> RunErrors:
    """Rows at other times than the scoring epochs are ignored."""
    epochs_ns = truth.states[TIME]
    table = submission.read_run(truth.run) or dict.fromkeys((TIME, *ORBIT), epochs_ns[:0])
    if len(np.unique(table[TIME])) < len(table[TIME]):
        raise DataError(f"{submission.path}: run {truth.run} has two rows for one epoch")
    _, epochs, rows = np.intersect1d(epochs_ns, table[TIME], assume_unique=True, return_indices=True)
    table = select_rows(table, rows)
    errors = stack(ORBIT, table) - stack(ORBIT, truth.states)[epochs]
    usable = np.all(abs(errors) < 1e100, axis=1)  # their squares must be finite too

    optional: dict[str, Floats] = {}
    if covariance_columns(ORBIT)[0] in table:
        covariances, nees = read_gaussians(ORBIT, table)[1], np.empty((len(errors), 6))
        _cumulative_nees(errors.copy(), covariances.copy(), nees)
        usable &= np.isfinite(nees[:, 5])
        covariances[~usable] = 0.0
        optional["variances"] = np.einsum("nii->ni", covariances)
        optional["rtn_variances"] = np.einsum(
            "nij,nij->ni", truth.to_rtn[epochs] @ covariances, truth.to_rtn[epochs]
        )
        optional["nees"], optional["position_nees"] = nees[:, 5], nees[:, 2]
    if MASS in table and MASS in truth.states:
        optional["mass_errors_kg"] = table[MASS] - truth.states[MASS][epochs]
    if all(name in table for name in INNOVATION_COLUMNS):
        optional["innovations"] = stack(INNOVATION_COLUMNS, table)
    usable &= np.isfinite(np.column_stack([errors, *optional.values()])).all(axis=1)

    scored = np.zeros(len(epochs_ns), bool)
    scored[epochs[usable]] = True
    rtn_errors = np.einsum("nij,nj->ni", truth.to_rtn[scored], errors[usable])
    kept = {name: values[usable] for name, values in optional.items()}
    return RunErrors(scored, int((~usable).sum()), errors[usable], rtn_errors, **kept)


@kernel
def _cumulative_nees(errors: Floats, covariances: Floats, nees: Floats) -> None:
    """``nees[:, k]`` covers the first k + 1 states; NaN if the covariance is not positive definite."""
    for epoch in range(len(errors)):
        factor, whitened = covariances[epoch], errors[epoch]
        squares = 0.0 if cholesky(factor, whitened.size) else math.nan
        for i in range(whitened.size):
            for j in range(i):
                whitened[i] -= factor[i, j] * whitened[j]
            whitened[i] /= factor[i, i]
            squares += whitened[i] ** 2
            nees[epoch, i] = squares
