"""A strapdown inertial measurement unit, and a triad of gyros alone."""

from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import model_validator
from scipy.spatial.transform import Rotation

from navcore.arrays import Floats
from navcore.constants import NS_PER_S
from navcore.dataset.tables import nanoseconds
from navcore.doubts import warn
from navcore.errors import DataError, suggestion
from navcore.text.config import NonNegative, Section, read_toml
from truthgen.packaged import CATALOGS
from truthgen.reference.time import format_epoch
from truthgen.sensors.base import (
    Installation,
    Instrument,
    MountedSensor,
    Observation,
    Reading,
    Recording,
    usual_period_s,
)
from truthgen.sensors.error_terms import (
    AccelerationErrors,
    AngleErrors,
    AngularRateErrors,
    Dropouts,
    Errors,
    SpeedErrors,
)
from truthgen.sensors.recorded.table import PERIOD_START
from truthgen.streams import Streams
from truthgen.trajectories.attitude import body_rates_rad_s
from truthgen.trajectories.flight import Flight
from truthgen.trajectories.rotations import composed, turns_rad

_GRADES = read_toml(CATALOGS / "imu_grades.toml")
_SIZES = ("white", "white_density", "bias", "markov", "walk", "quantum", "limit", "outlier")
_IN_GRADES = {"gyro": "gyro", "accel": "accelerometer"}
_INCREMENTS: dict[str, type[Errors]] = {"gyro": AngleErrors, "accel": SpeedErrors}
ErrorsType = type[Errors]  # the name `type` is taken inside a sensor


class _Alignment(Section):
    misalignment_rad: NonNegative = 0.0
    """A constant misalignment of the whole triad, about each axis."""
    nonorthogonality_rad: NonNegative = 0.0
    """Constant cross-axis coupling of y and z into x, and of z into y."""


class GyroErrors(_Alignment, AngularRateErrors):
    """For rates in rad/s."""


class AccelerometerErrors(_Alignment, AccelerationErrors):
    """For specific force in m/s^2."""


class _Strapdown(MountedSensor):
    """Triads whose samples each cover the period that ends at their time."""

    triad_keys: ClassVar[dict[str, str]]
    """The key of each triad's errors."""
    needs_schedule: ClassVar[bool] = True

    grade: str | None = None
    """navigation, tactical, shaver-2018 or kratzer-2018: defaults for the errors."""
    output: Literal["increments", "rates"] = "increments"
    """Rates are the increments over the period. Errors are stated for rates either way."""
    drift: Literal["mean", "instant"] = "mean"
    """Whether a sample has the mean of the Gauss-Markov error and the random walk over its period, as a real
    one does, or their values at its end, as in datasets whose manifests lack this key."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_grade(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(grade := table.get("grade"), str):
            return table
        if grade.lower() not in _GRADES:
            raise ValueError(f"unknown grade {grade!r}; {suggestion(grade, _GRADES)}")
        defaults = {key: _GRADES[grade.lower()][_IN_GRADES[triad]] for triad, key in cls.triad_keys.items()}
        given = {key: table.get(key, {}) for key in defaults}
        given |= {
            k: keys.model_dump(exclude_unset=True) for k, keys in given.items() if isinstance(keys, Errors)
        }
        return table | {k: defaults[k] | keys for k, keys in given.items() if isinstance(keys, dict)}

    @model_validator(mode="after")
    def _has_no_gaps(self) -> "_Strapdown":
        if self.dropouts != Dropouts():
            raise ValueError(
                "dropouts: a lost increment could never be made good, so an IMU or a gyro has none"
            )
        return self

    def _triads(self) -> dict[str, Any]:
        return {triad: getattr(self, key) for triad, key in self.triad_keys.items()}

    def errors_by_quantity(self) -> dict[str, Errors]:
        triads = self._triads()
        if self.output == "increments":
            triads = {triad: self._per_period(one, _INCREMENTS[triad]) for triad, one in triads.items()}
        return {f"{triad}_{axis}": errors for triad, errors in triads.items() for axis in "xyz"}

    def _per_period(self, errors: Errors, kind: ErrorsType) -> Errors:
        figures = dict(errors.statistics())
        period_s = self.schedule.interval_s if self.schedule else 1.0  # until its recording has been read
        return kind.model_construct(**figures | {k: figures[k] * period_s for k in _SIZES if figures[k]})

    def install(self, site: Installation) -> Instrument:
        period_s, switched_on_s = self.sampling.interval_s, self.sampling.span_s(site.duration_s)[0]
        triads: dict[str, _Alignment] = self._triads()

        def observe(flight: Flight, t_s: Floats, streams: Streams) -> Observation:
            # A period starts exactly where the last one ended, or a burn there could count twice.
            starts_ns, previous_ns = nanoseconds(t_s - period_s), nanoseconds(np.roll(t_s, 1))
            starts_ns = np.where(abs(starts_ns - previous_ns) <= 2, previous_ns, starts_ns)
            sample = np.flatnonzero(starts_ns >= 0)
            increments = self._increments(flight, starts_ns[sample] / NS_PER_S, t_s[sample])
            readings, starts_s = {}, starts_ns[sample] / NS_PER_S if self.drift == "mean" else None
            for (triad, errors), values in zip(triads.items(), increments, strict=False):
                ideal = values / period_s if self.output == "rates" else values
                effects = _alignment_effects(errors, ideal, streams.generator(triad, "alignment"))
                for i, axis in enumerate("xyz"):
                    own = {name: effect[:, i] for name, effect in effects.items()}
                    readings[f"{triad}_{axis}"] = Reading(
                        ideal[:, i], own, counts_pulses=True, switched_on_s=switched_on_s, starts_s=starts_s
                    )
            return Observation(sample, readings, {PERIOD_START: site.world.epoch_tai_ns + starts_ns[sample]})

        alignment = {
            triad: errors.model_dump(include={"misalignment_rad", "nonorthogonality_rad"})
            for triad, errors in triads.items()
        }
        timing = {
            "output": self.output,
            "period_s": period_s,
            "switched_on_s": switched_on_s,
            "drift": self.drift,
        }
        return Instrument(observe, self.mounting_settings() | timing | alignment)

    def completed(self, recording: Recording, site: Installation) -> Recording:
        t_ns, period_ns = recording.t_tai_ns, int(nanoseconds(self.sampling.interval_s))
        if abs(usual_period_s(t_ns) / self.sampling.interval_s - 1) > 0.01:
            raise DataError(
                f"schedule: the recorded samples are {usual_period_s(t_ns):g} s apart, and increments cannot "
                "be thinned; give that period, or no schedule"
            )
        if (lacking := np.isnan(list(recording.values.values())).any(axis=0)).any():
            raise DataError(f"recorded: the sample at {format_epoch(t_ns[lacking][0])} lacks a value")
        previous_ns = np.append(t_ns[0] - period_ns, t_ns[:-1])
        follows = t_ns - previous_ns < 1.5 * period_ns
        starts_ns = recording.labels.get(PERIOD_START, np.where(follows, previous_ns, t_ns - period_ns))
        if (wrong := (starts_ns >= t_ns) | np.append(False, starts_ns[1:] < t_ns[:-1])).any():
            raise DataError(
                f"recorded: the period that ends at {format_epoch(t_ns[wrong][0])} is empty, or overlaps "
                "the one before it"
            )
        if (gaps := starts_ns[1:] > t_ns[:-1]).any():
            warn(
                f"sensors.{site.name}: its samples have {gaps.sum()} gaps, the first from "
                f"{format_epoch(t_ns[:-1][gaps][0])}. What the vehicle did in a gap is lost to a filter."
            )
        return replace(recording, labels={PERIOD_START: starts_ns})

    def _increments(self, flight: Flight, starts_s: Floats, stops_s: Floats) -> tuple[Floats, Floats]:
        edges_s, where = np.unique(np.concatenate([starts_s, stops_s]), return_inverse=True)
        first, last = where.reshape(2, -1)
        body, sensed_m_s = flight.attitude(edges_s), flight.trajectory.sensed_velocity_m_s(edges_s)
        axes = composed(body, Rotation.from_quat(self.mounting))
        if any(self.lever_arm_m):
            rates_rad_s = body_rates_rad_s(flight.attitude, edges_s, flight.stop_ns / NS_PER_S)
            sensed_m_s = sensed_m_s + body.apply(np.cross(rates_rad_s, self.lever_arm_m))
        angles_rad = turns_rad(before := axes[first], axes[last])
        halfway = composed(before, Rotation.from_rotvec(angles_rad / 2))
        return angles_rad, halfway.apply(sensed_m_s[last] - sensed_m_s[first], inverse=True)


class Imu(_Strapdown):
    """Each sample covers the period that ends at its time. The gyro gives the rotation vector over it; the
    accelerometer, the sensed change of velocity on the axes half way through that rotation."""

    triad_keys: ClassVar[dict[str, str]] = {"gyro": "gyro", "accel": "accelerometer"}
    type: Literal["imu"] = "imu"
    gyro: GyroErrors = GyroErrors()
    accelerometer: AccelerometerErrors = AccelerometerErrors()


class Gyro(_Strapdown):
    """The gyros of an IMU alone: the rotation vector over the period that ends at each sample's time."""

    triad_keys: ClassVar[dict[str, str]] = {"gyro": "errors"}
    type: Literal["gyro"] = "gyro"
    errors: GyroErrors = GyroErrors()


def _alignment_effects(errors: _Alignment, ideal: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    turn_rad, leaks = (
        rng.normal(0, errors.misalignment_rad, 3),
        np.triu(rng.normal(0, errors.nonorthogonality_rad, (3, 3)), 1),
    )
    effects = {"misalignment": np.cross(turn_rad, ideal)} if errors.misalignment_rad else {}
    return effects | ({"nonorthogonality": ideal @ leaks.T} if errors.nonorthogonality_rad else {})
