"""The contents of a dataset's manifest.json."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, model_validator

from navcore.arrays import Bools, Floats
from navcore.dataset.checksums import Checksums, ListsFiles
from navcore.text.config import Name, NonNegative, Positive, PositiveCount, Probability, Section

FORMAT_VERSION = 1

CONVENTIONS = {
    "time": "t_tai_ns is int64 TAI nanoseconds since 2000-01-01T12:00:00 TAI",
    "axes": "ICRF, non-rotating, with the origin at the body named in 'center'",
    "units": "SI, spelled at the end of each name",
    "quaternions": "Hamilton, scalar last, from the body to ICRF",
    "burns": "a state at the instant of an impulsive burn is the state after it",
}


Origin = Literal["simulated", "flight", "replayed", "mixed"]
ORIGINS: dict[Origin, str] = {
    "simulated": "Simulated data",
    "flight": "Flight data",
    "replayed": "Simulated data that was read back from files",
    "mixed": "A mixture of flight data and simulated data",
}


class _Record(BaseModel):
    """Unknown keys are ignored: a format version may gain keys, but never changes their meaning."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class ErrorStatistics(Section):
    """The errors of one measured quantity, each one sigma and in that quantity's unit."""

    white: NonNegative = 0.0
    """Independent noise on each sample."""
    white_density: NonNegative = 0.0
    """White noise as a density: a sample gets this over the square root of the sampling period."""
    bias: NonNegative = 0.0
    """A constant, drawn once for each run."""
    markov: NonNegative = 0.0
    """A stationary first-order Gauss-Markov process."""
    markov_tau_s: Positive | None = None
    """Its correlation time."""
    walk: NonNegative = 0.0
    """A random walk from zero at the epoch (an IMU's, at its first window); this after one second."""
    scale: NonNegative = 0.0
    """A constant relative error, drawn once for each run."""
    quantum: NonNegative = 0.0
    """The reading is rounded to a multiple of this."""
    limit: Positive | None = None
    """The reading saturates at plus or minus this."""
    outlier_probability: Probability = 0.0
    """The chance that a sample is an outlier."""
    outlier: NonNegative = 0.0
    """The further noise that an outlier gets."""

    @model_validator(mode="after")
    def _pairs_are_whole(self) -> "ErrorStatistics":
        for needing, needed in (("markov", "markov_tau_s"), ("outlier_probability", "outlier")):
            if getattr(self, needing) and not getattr(self, needed):
                keys = [type(self).model_fields[name].alias or name for name in (needing, needed)]
                raise ValueError(" needs ".join(keys))
        return self


class ThrustErrors(Section):
    """How real thrust differs from the command, one sigma."""

    magnitude_bias: NonNegative = 0.0
    """Relative error, constant over a run. Mass flow follows it."""
    magnitude_white: NonNegative = 0.0
    """Relative error, drawn afresh every hold_s."""
    pointing_bias_rad: NonNegative = 0.0
    """About each of the radial, along-track and cross-track axes, constant over a run."""
    pointing_white_rad: NonNegative = 0.0
    """About the same axes, drawn afresh every hold_s."""
    hold_s: Positive = 60.0
    """How long a white draw lasts."""


class BurnErrors(Section):
    """How a real impulsive burn differs from the command, one sigma on each ICRF axis."""

    bias_m_s: NonNegative = 0.0
    """Added to every burn of a run."""
    noise_m_s: NonNegative = 0.0
    """Drawn for each burn."""
    scale: NonNegative = 0.0
    """Relative, constant over a run."""
    misalignment_rad: NonNegative = 0.0
    """A turn, constant over a run."""
    attitude_rad: NonNegative = 0.0
    """A turn drawn for each burn: the error in the knowledge of attitude."""


class SlewErrors(Section):
    bias_m_s: NonNegative = 0.0
    """On each ICRF axis, the same for every slew of a run."""
    noise_m_s: NonNegative = 0.0
    """Drawn for each slew."""


class Quantity(_Record):
    unit: str
    errors: ErrorStatistics
    key: str | None = None
    """The table that states them, within the sensor's in the scenario."""

    def is_saturated(self, values: Floats) -> Bools:
        return abs(values) >= (self.errors.limit or math.inf) * (1 - 1e-9)


class SensorRecord(_Record):
    type: str
    quantities: dict[Name, Quantity]
    uses_attitude: bool
    settings: dict[str, Any]
    """What a model of this type of sensor needs to know."""
    origin: Origin = "simulated"
    """Recorded measurements are "flight", or "replayed" if their files say that they are simulated."""


class InputRecord(_Record):
    name: str
    version: str
    sha256: str
    synthetic: bool = False


class FieldRecord(_Record):
    name: str
    radius_m: float
    frame: str
    degree_amplitudes: list[float]
    """By degree, for the whole true field, so that a filter can size what it leaves out."""


class TideRecord(_Record):
    """The Moon's solid tide of degree 2, whose permanent part is not in the field that the vehicle has."""

    love_number: float
    radius_m: float
    raised_by_m3_s2: dict[Name, float]
    """GM by body."""


class OmittedForce(_Record):
    """A true force that the vehicle has no model of. Filters take it for a Gauss-Markov acceleration."""

    sigma_m_s2: NonNegative
    """Root mean square, on each axis."""
    tau_s: Positive
    """How long it keeps its size and direction on those axes."""
    axes: Literal["rtn", "icrf"] = "rtn"
    is_sensed: bool = True
    """By an accelerometer, as any force but gravity is."""


class SurfaceError(_Record):
    """Three Gauss-Markov errors of the told sphere, in the told atmosphere, as shares of its force."""

    AXIS: ClassVar = (0.1, 0.0, 1.0)  # on ICRF axes; off the pole, so that equatorial orbits have an angle

    force: Literal["drag", "radiation"]
    pattern: Literal["size", "bulge", "twice", "icrf", "rtn"]
    """Each scales the force; or does so times one ICRF component of the upward direction; or times the
    cosine, the sine and zero, of twice the angle atan2(along-track . AXIS, radial . AXIS); or is an
    acceleration along one of these axes."""
    sigmas: tuple[NonNegative, NonNegative, NonNegative]
    taus_s: tuple[Positive, Positive, Positive]


class OwnForceRecord(_Record):
    """A user's force. It is among the omitted forces, under the same name, unless its code is allowed."""

    type: str
    """``module:Class``."""
    settings: dict[str, Any]
    unmodelled: OmittedForce | None = None
    """What that code then still leaves out: each run's draws, and the settings that are not told."""


class Dynamics(_Record):
    """What the vehicle knows of the forces on it."""

    gm_m3_s2: dict[Name, float]
    fields: dict[Name, FieldRecord] = {}
    mass_kg: float | None = None
    radiation_area_m2: float = 0.0
    drag_area_m2: float = 0.0
    radiation_scale_sigma: NonNegative = 0.0
    drag_scale_sigma: NonNegative = 0.0
    surface_errors: dict[Name, SurfaceError] = {}
    """Those whose names start with ``omitted_`` are faults of the model, and alike in every run."""
    earth_radiation_area_m2: float = 0.0
    moon_tide: TideRecord | None = None
    relativity: bool = False
    random_acceleration_m2_s3: float = 0.0
    random_acceleration_hold_s: Positive = 1.0
    quiet_acceleration_m2_s3: float = 0.0
    quiet_windows_s: list[tuple[float, float]] = []
    burn_errors: BurnErrors = BurnErrors()
    slew_errors: SlewErrors = SlewErrors()
    thrust_errors: ThrustErrors = ThrustErrors()
    thrust_is_known: bool = True
    """False where thrust answers to the true state, as in a descent, so that only an IMU can tell it."""
    omitted_forces: dict[Name, OmittedForce] = {}
    own_forces: dict[Name, OwnForceRecord] = {}


class PlannedCorrection(_Record):
    """A burn that is planned at one time and aims at the nominal position at another, in s from the epoch."""

    name: str
    plan_s: float
    burn_s: float
    aim_s: float


class Entry(_Record):
    """Runs end on coming down through this distance from the centre."""

    radius_m: float
    latest_s: float


class Plan(_Record):
    dispersion: list[list[float]] | None = None
    """Covariance of the true initial orbit. None if runs answer to it in a way that is not stated here."""
    prior_is_nominal: bool = False
    corrections: list[PlannedCorrection] = []
    entry: Entry | None = None


class ScoringRecord(_Record):
    phases_s: dict[Name, tuple[float, float]] = {}
    """Parts of the flight that are also scored apart, in s from the epoch."""
    converged_m: Positive | None = None
    """The position error that counts as settled. None leaves that to the bound."""


class SuiteRecord(_Record):
    """The place of a dataset in the frozen suite."""

    version: PositiveCount
    track: Name
    split: Literal["train", "test", "custom"]
    """With the suite's number of runs, "train" has its seed and "test" a secret one. Others are "custom"."""


class Description(_Record):
    """The part of a manifest that a filter may see."""

    format_version: int
    generator: str
    dataset_id: str
    name: str
    description: str
    caveats: list[str]
    """Whatever in the dataset is idealised, synthetic or unphysical."""
    conventions: dict[str, str]
    runs: PositiveCount
    center: Name
    epoch_tai_ns: int
    stop_tai_ns: int
    state_columns: list[str]
    """Position, velocity and, where it varies, mass."""
    has_attitude: bool
    dynamics: Dynamics
    plan: Plan
    scoring: ScoringRecord = ScoringRecord()
    sensors: dict[Name, SensorRecord]
    filters: dict[Name, dict[str, Any]]
    """Recommended settings by filter name; those under 'all' apply to every filter."""
    inputs: list[InputRecord]
    origin: Origin = "simulated"
    """Of the measurements; "mixed" if only some sensors' are from flight."""
    truth_is_known: bool = True
    """False for recorded measurements that came with a first guess of the orbit, and no ephemeris."""

    @property
    def recorded_sensors(self) -> list[str]:
        return [name for name, sensor in self.sensors.items() if sensor.origin != "simulated"]


class Manifest(ListsFiles, Description):
    seed: int | None = None
    scenario: dict[str, Any] | None = None
    burns: list[dict[str, Any]] = []
    """The scenario's burns as they were resolved, with what each target achieved."""
    warnings: list[str] = []
    """Reasons to doubt the dataset. They may tell of the truth, so a blind copy has none."""
    suite: SuiteRecord | None = None
    """Only if the scenario is a frozen one. That tells of its seed and hidden facts, so it is not public."""
    files: Annotated[Mapping[str, str], Checksums]
    """SHA-256 by path from the dataset's folder."""

    def public_part(self) -> Description:
        return Description(**{name: getattr(self, name) for name in Description.model_fields})
