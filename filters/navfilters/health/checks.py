"""The signs of trouble in one run of a built-in filter."""

import math
from collections.abc import Iterator

import numpy as np

from navcore.arrays import Ints
from navcore.compiled.records import fields
from navcore.dataset.tables import nanoseconds
from navfilters.estimates import Trouble, TroubleKind
from navfilters.estimators.base import Track
from navfilters.health.causes import Evidence, cause_of_misfit
from navfilters.health.stretches import unlikely_stretch
from navfilters.measurements.rows import Note

_FALSE_ALARM = 1e-3  # for a whole campaign, however many runs and rows it has
_SLACK = 1.25  # sigmas that are too small by this factor are no trouble
_REJECTED_BY_CHANCE = 0.002  # linearisation leaves heavier tails than a Gaussian's
_LARGE_NIS, _WILD_NIS = 9.0, 400.0
_WIDEST_RAD = 0.3  # of the orbit; beyond it, terms of the third order outgrow those of the second


def troubles_of(
    evidence: Evidence, track: Track, bowed_at_s: float, others_bowed_at_s: float
) -> list[Trouble]:
    """In order of time, with at most one of each kind for each sensor."""
    found = [*_misfits(evidence), *_recoveries(evidence), *_nonlinearities(evidence, track, bowed_at_s)]
    if others_bowed_at_s < math.inf:
        sign = "another vehicle's errors bent with its orbit, far out of a linear filter's covariance"
        cause = "this estimator makes no allowance for that in a vehicle other than the first; use ekf or ukf"
        found.append(_trouble(evidence, "nonlinear", others_bowed_at_s, sign, cause))
    first: dict[tuple[str, str | None], Trouble] = {}
    for trouble in sorted(found, key=lambda one: one.t_tai_ns):
        first.setdefault((trouble.kind, trouble.sensor), trouble)
    return list(first.values())


def _trouble(
    evidence: Evidence, kind: TroubleKind, t_s: float, sign: str, cause: str, sensor: str | None = None
) -> Trouble:
    t_tai_ns = evidence.data.manifest.epoch_tai_ns + int(nanoseconds(t_s))
    return Trouble(run=evidence.run, kind=kind, t_tai_ns=t_tai_ns, sensor=sensor, sign=sign, cause=cause)


def _misfits(evidence: Evidence) -> Iterator[Trouble]:
    rows, manifest, notes = evidence.rows, evidence.data.manifest, fields(Note, evidence.rows.notes)
    false_alarm, reached = _FALSE_ALARM / (manifest.runs * max(len(rows.t_s), 1)), ~np.isnan(notes.rejected)

    def trouble(kind: TroubleKind, stretch: Ints, sign: str, sensor: str) -> Trouble:
        return _trouble(
            evidence, kind, rows.t_s[stretch[0]], sign, cause_of_misfit(evidence, stretch), sensor
        )

    for channel, (sensor, quantity) in enumerate(evidence.channels):
        own = np.flatnonzero((rows.channel == channel) & reached)
        rejected, nis = notes.rejected[own] > 0, notes.nis[own]
        stated = evidence.quantities[sensor, quantity].errors.outlier_probability
        chance = stated + _REJECTED_BY_CHANCE + _tail(evidence.settings.gate_chi2)
        large, wild = nis > _LARGE_NIS, ~rejected & (nis > _WILD_NIS)
        if span := unlikely_stretch(rejected, chance, false_alarm):
            counts = f"{rejected[span].sum():,} of {len(own[span]):,}"
            sign = f"it rejected {counts} {quantity} readings of {sensor}"
            yield trouble("rejected", own[span], sign, sensor)
        elif span := unlikely_stretch(large, stated + _tail(_LARGE_NIS), false_alarm):
            counts = f"{large[span].sum():,} of {len(own[span]):,}"
            sign = f"{counts} {quantity} readings of {sensor} lay over three sigma from its prediction"
            yield trouble("innovations", own[span], sign, sensor)
        elif wild.any():
            sigmas = math.sqrt(nis[wild][0])
            sign = f"it used one {quantity} reading of {sensor} that lay {sigmas:,.0f} sigma out"
            cause = "the gate is off or too wide for the outliers; see editing and editing_chi2"
            yield _trouble(evidence, "innovations", rows.t_s[own[wild][0]], sign, cause, sensor)


def _tail(nis: float) -> float:
    return math.erfc(math.sqrt(nis / 2) / _SLACK)


def _recoveries(evidence: Evidence) -> Iterator[Trouble]:
    rows, notes = evidence.rows, fields(Note, evidence.rows.notes)
    if len(recoveries := np.flatnonzero(notes.recovered > 0)):
        times = f", as it did {len(recoveries):,} times in all" if len(recoveries) > 1 else ""
        sign = f"it found its gate locked, and widened its covariance{times}"
        rejected = np.flatnonzero(notes.rejected[: recoveries[0] + 1] > 0)
        own = np.flatnonzero(rows.channel[: rejected[-1] + 1] == rows.channel[rejected[-1]])
        span = unlikely_stretch(notes.rejected[own] > 0, 0.1, 0.99) or slice(-1, None)
        yield _trouble(
            evidence, "recovered", rows.t_s[recoveries[0]], sign, cause_of_misfit(evidence, own[span])
        )


def _nonlinearities(evidence: Evidence, track: Track, bowed_at_s: float) -> Iterator[Trouble]:
    if bowed_at_s < math.inf:
        sign = "its errors bent with the orbit, far out of its covariance"
        yield _trouble(evidence, "nonlinear", bowed_at_s, sign, "dynamics_curvature is 0; set it to 1")
    sigmas_m = np.sqrt(track.variances[:, :3].sum(axis=1))
    if len(wide := np.flatnonzero(sigmas_m > _WIDEST_RAD * np.linalg.norm(track.means[:, :3], axis=1))):
        sign = f"its sigma of position grew to {sigmas_m[wide[0]] / 1e3:,.0f} km"
        cause = "the measurements are too few or too weak for the prior and the process noise"
        yield _trouble(evidence, "nonlinear", track.t_s[wide[0]], sign, cause)
