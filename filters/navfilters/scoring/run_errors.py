"""One run's estimates against its truth."""

import functools
import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from navcore.arrays import Bools, Floats, Ints, sorted_union
from navcore.columns import (
    ATTITUDE_ERROR,
    MASS,
    ORBIT,
    POSITION,
    QUATERNION,
    TIME,
    Columns,
    covariance_columns,
    select_rows,
    stack,
    unpack_covariances,
    with_unit,
)
from navcore.compiled.jit import kernel
from navcore.dataset.tables import PRIORS, SCORING_EPOCHS, TRUE_STATES, TRUTH, Dataset, seconds_since
from navcore.errors import DataError
from navcore.maths.matrices import cholesky, substitute
from navcore.maths.vectors import cross, load, norm, store, unit
from navcore.physics.ephemeris import SURFACE_FRAMES, Ephemeris
from navfilters.estimates import INNOVATION_COLUMNS

BIAS_TERM = "bias:"


@dataclass(frozen=True)
class RunTruth:
    """At the run's scoring epochs."""

    run: int
    states: Columns
    arc: Ints
    to_rtn: Floats
    """(N, 6, 6): from ICRF to radial, along-track and cross-track, for position and for velocity."""
    to_surface: Floats | None
    """(N, 3, 3): from ICRF to the axes that turn with the centre, if the dataset has them."""
    biases: Columns
    """Sensors' slow errors, under the names that estimates give them; NaN where a sensor has no sample."""


@dataclass(frozen=True)
class RunErrors:
    run: int
    epochs_ns: Ints
    arc: Ints
    """The arc of each scoring epoch."""
    scored: Bools
    """Which scoring epochs have a usable estimate."""
    unusable: int
    """Rows with a number that is not finite, or a covariance that is not positive definite."""
    rtn_errors: Floats
    terms: dict[str, Floats]
    """At the scored epochs, all that is to be averaged. What the estimates cannot give is absent."""

    @property
    def position_errors_m(self) -> Floats:
        """At every scoring epoch; infinite where there is no usable estimate."""
        errors_m = np.full(len(self.scored), np.inf)
        errors_m[self.scored] = self.terms["position_error"]
        return errors_m


def check_has_truth(dataset: Dataset) -> None:
    if not dataset.has_truth:
        command = "run" if dataset.manifest.truth_is_known else "evaluate"
        raise DataError(
            f"{dataset.path} has no truth/, so it cannot be scored; `navfilters {command}` works without it"
        )


def check_can_be_scored(dataset: Dataset) -> None:
    """Recorded data that never had a truth has the scores that need none. A blind copy has none."""
    if dataset.manifest.truth_is_known:
        check_has_truth(dataset)


def read_truth(dataset: Dataset, ephemeris: Ephemeris, run: int) -> RunTruth:
    table, epochs_ns = dataset.read(TRUE_STATES, run), dataset.read(SCORING_EPOCHS, run)[TIME]
    states = select_rows(table, np.searchsorted(table[TIME], epochs_ns))
    arc = np.searchsorted(dataset.read(PRIORS, run)[TIME], epochs_ns, side="right") - 1
    frame, t_s = SURFACE_FRAMES[ephemeris.center], seconds_since(dataset.manifest.epoch_tai_ns, epochs_ns)
    to_surface = (
        ephemeris.rotation_to_icrf(frame, t_s).transpose(0, 2, 1) if frame in ephemeris.rotations else None
    )
    return RunTruth(
        run,
        states,
        arc,
        rtn_rotations(stack(ORBIT, states)),
        to_surface,
        _true_biases(dataset, run, epochs_ns),
    )


def rtn_rotations(orbit: Floats) -> Floats:
    """`RunTruth.to_rtn` for positions and velocities."""
    to_rtn = np.zeros((len(orbit), 6, 6))
    _fill_rtn(np.array(orbit, float, order="C"), to_rtn)
    return to_rtn


@kernel
def _fill_rtn(orbits: Floats, to_rtn: Floats) -> None:
    for epoch in range(len(orbits)):
        r_m = load(orbits[epoch], 0)
        normal = cross(r_m, load(orbits[epoch], 3))
        if norm(normal) == 0.0:  # in a vertical fall any normal will do
            normal = cross(r_m, (1.0, math.e, math.pi))
        for row, axis in enumerate((r_m, cross(normal, r_m), normal)):
            store(to_rtn[epoch, row], 0, unit(axis))
            store(to_rtn[epoch, 3 + row], 3, unit(axis))


def _true_biases(dataset: Dataset, run: int, epochs_ns: Ints) -> Columns:
    """A filter cannot tell a constant from a random walk, so "bias" is their sum."""
    biases = {}
    for name, sensor in dataset.manifest.sensors.items():
        parts = {
            with_unit(f"{name}_{quantity}_{estimated}", record.unit): [
                with_unit(f"{quantity}_{term}", record.unit) for term in present
            ]
            for quantity, record in sensor.quantities.items()
            for estimated, terms in (("bias", ("bias", "walk")), ("markov", ("markov",)))
            if (present := [term for term in terms if getattr(record.errors, term)])
        }
        if parts and sensor.origin == "simulated":
            table = dataset.read(f"{TRUTH}/{name}", run, columns=(TIME, *itertools.chain(*parts.values())))
            _, epochs, rows = np.intersect1d(epochs_ns, table[TIME], return_indices=True)
            for column, terms in parts.items():
                biases[column] = np.full(len(epochs_ns), np.nan)
                biases[column][epochs] = sum(table[term][rows] for term in terms)
    return biases


def compare(estimates: Columns | None, path: Path, truth: RunTruth) -> RunErrors:
    """Rows at other times than the scoring epochs are ignored. ``path`` is for messages."""
    epochs_ns = truth.states[TIME]
    table = estimates or dict.fromkeys((TIME, *ORBIT), epochs_ns[:0])
    epochs: Ints | slice = slice(None)
    if not np.array_equal(table[TIME], epochs_ns):
        if len(sorted_union(table[TIME])) < len(table[TIME]):
            raise DataError(f"{path}: run {truth.run} has two rows for one epoch")
        _, epochs, rows = np.intersect1d(epochs_ns, table[TIME], assume_unique=True, return_indices=True)
        table = select_rows(table, rows)
    true = select_rows(truth.states, epochs)

    with np.errstate(all="ignore"):  # rows that overflow or divide by zero are weeded out below
        errors = stack(ORBIT, table) - stack(ORBIT, true)
        rtn_errors = np.einsum("nij,nj->ni", truth.to_rtn[epochs], errors)
        terms = _orbit_terms(table, errors, rtn_errors, truth.to_rtn[epochs]) | _attitude_terms(table, true)
        terms |= _bias_terms(table, select_rows(truth.biases, epochs))
        if truth.to_surface is not None:
            terms["place_squares"] = (_place_errors(table, true, truth.to_surface[epochs])) ** 2
        if MASS in table and MASS in true:
            terms["mass_square"] = (table[MASS] - true[MASS]) ** 2
        terms |= innovation_terms(table)
        usable = np.all(abs(np.column_stack(list(terms.values()))) < 1e200, axis=1)

    scored = np.zeros(len(epochs_ns), bool)
    scored[epochs] = usable
    if unusable := int((~usable).sum()):
        rtn_errors, terms = rtn_errors[usable], select_rows(terms, usable)
    return RunErrors(truth.run, epochs_ns, truth.arc, scored, unusable, rtn_errors, terms)


def innovation_terms(table: Columns) -> dict[str, Floats]:
    if not all(name in table for name in INNOVATION_COLUMNS):
        return {}
    nis_sum, used, rejected = stack(INNOVATION_COLUMNS, table).T
    return {"nis_sum": nis_sum, "nis_count": used, "rejected": rejected, "offered": used + rejected}


def without_truth(estimates: Columns | None, dataset: Dataset, run: int) -> RunErrors:
    """What estimates say of themselves: their innovations, and their sigmas on their own orbit's axes."""
    epochs_ns = dataset.read(SCORING_EPOCHS, run)[TIME]
    table = estimates or dict.fromkeys((TIME, *ORBIT), epochs_ns[:0])
    _, epochs, rows = np.intersect1d(epochs_ns, table[TIME], return_indices=True)
    table = select_rows(table, rows)
    with np.errstate(all="ignore"):
        terms = {"count": np.ones(len(rows)), **innovation_terms(table)}
        if covariance_columns(ORBIT)[0] in table:
            to_rtn = rtn_rotations(stack(ORBIT, table))
            terms["rtn_variances"] = np.einsum(
                "nij,nij->ni", to_rtn @ unpack_covariances(ORBIT, table), to_rtn
            )
        usable = np.all(abs(np.column_stack([stack(ORBIT, table), *terms.values()])) < 1e200, axis=1)
    scored = np.isin(np.arange(len(epochs_ns)), epochs[usable])
    arc = np.searchsorted(dataset.read(PRIORS, run)[TIME], epochs_ns, side="right") - 1
    return RunErrors(
        run, epochs_ns, arc, scored, int((~usable).sum()), np.zeros((0, 6)), select_rows(terms, usable)
    )


def _orbit_terms(table: Columns, errors: Floats, rtn_errors: Floats, to_rtn: Floats) -> dict[str, Floats]:
    squares = errors**2
    terms = {
        "count": np.ones(len(squares)),
        "squares": squares,
        "rtn_squares": rtn_errors**2,
        "position_square": squares[:, :3].sum(axis=1),
        "velocity_square": squares[:, 3:].sum(axis=1),
        "position_error": np.sqrt(squares[:, :3].sum(axis=1)),
    }
    if covariance_columns(ORBIT)[0] in table:
        covariances = unpack_covariances(ORBIT, table)
        nees, log_determinants = _gaussian_terms(errors, covariances)
        terms["nll"] = 0.5 * (nees[:, 5] + log_determinants + 6 * math.log(2 * math.pi))
        terms["nees"], terms["position_nees"] = nees[:, 5] / 6, nees[:, 2]
        terms["rtn_variances"] = np.einsum("nij,nij->ni", to_rtn @ covariances, to_rtn)
        terms["contained"] = np.mean(squares <= 9 * np.einsum("nii->ni", covariances), axis=1)
    return terms


def _place_errors(table: Columns, true: Columns, to_surface: Floats) -> Floats:
    """In planetocentric latitude and longitude (rad) and in radius (m)."""
    x, y, z = (to_surface @ np.dstack([stack(POSITION, table), stack(POSITION, true)])).transpose(1, 2, 0)
    level_m2 = x**2 + y**2
    places = np.stack([np.arctan2(z, np.sqrt(level_m2)), np.arctan2(y, x), np.sqrt(level_m2 + z**2)], axis=-1)
    errors = places[0] - places[1]
    errors[:, 1] = (errors[:, 1] + np.pi) % (2 * np.pi) - np.pi
    return errors


def _attitude_terms(table: Columns, true: Columns) -> dict[str, Floats]:
    if not all(QUATERNION[0] in one for one in (table, true)) or len(table[TIME]) == 0:
        return {}
    quaternions = stack(QUATERNION, table)
    valid = abs(np.linalg.norm(quaternions, axis=1) - 1) < 1e-3
    estimated = Rotation.from_quat(np.where(valid[:, None], quaternions, [0, 0, 0, 1]))
    errors = np.where(
        valid[:, None], (estimated.inv() * Rotation.from_quat(stack(QUATERNION, true))).as_rotvec(), np.nan
    )
    terms = {"attitude_squares": errors**2, "attitude_square": np.sum(errors**2, axis=1)}
    if covariance_columns(ATTITUDE_ERROR)[0] in table:
        covariances = unpack_covariances(ATTITUDE_ERROR, table)
        terms["attitude_nees"] = _gaussian_terms(errors, covariances)[0][:, 2] / 3
        terms["attitude_variances"] = np.einsum("nii->ni", covariances)
    return terms


def _bias_terms(table: Columns, biases: Columns) -> dict[str, Floats]:
    """For each bias: 1 where it is compared, its squared error, its NEES and its variance."""
    terms, table = {}, {name.lower(): values for name, values in table.items()}
    for column in (column for column in biases if column.lower() in table):
        if (sigma := table.get(_sigma_column(column.lower()))) is not None:
            # A fit with no process noise lets a Gauss-Markov state decay to nothing, sigma and all.
            known = np.isfinite(biases[column]) & ~(abs(sigma) < 1e-50)
            square = np.where(known, table[column.lower()] - biases[column], 0.0) ** 2
            variance = np.where(known, sigma, 1.0) ** 2
            terms[BIAS_TERM + column] = np.column_stack([known, square, square / variance, known * variance])
    return terms


@functools.cache
def _sigma_column(bias: str) -> str:
    return re.sub("^.*_(bias|markov)(?=_|$)", r"\g<0>_sigma", bias)


def _gaussian_terms(errors: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The cumulative NEES, and the logarithm of each covariance's determinant."""
    nees, factors = np.empty_like(errors), covariances.copy()
    _cumulative_nees(errors.copy(), factors, nees)
    return nees, 2 * np.log(np.einsum("nii->ni", factors)).sum(axis=1)


@kernel
def _cumulative_nees(errors: Floats, covariances: Floats, nees: Floats) -> None:
    """``nees[:, k]`` covers the first k + 1 states; NaN if the covariance is not positive definite."""
    for epoch in range(len(errors)):
        factor, whitened = covariances[epoch], errors[epoch]
        squares = 0.0 if cholesky(factor, whitened.size) else math.nan
        for i in range(whitened.size):
            substitute(factor, i, whitened[i], whitened)
            squares += whitened[i] ** 2
            nees[epoch, i] = squares
