"""Filter settings. They live here because a scenario may recommend them and a dataset carries them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, model_validator

from navcore.text.config import Count, Name, NonNegative, Number, Positive, PositiveCount, Section, validate

SMOOTHERS = ("rts", "batch")
FOR_SURPRISES = ("robust", "adaptive", "imm")
ESTIMATORS = ("ekf", "iekf", "ukf", "rbpf", "srmekf", "gsf", *FOR_SURPRISES, *SMOOTHERS)
ALL_FILTERS = "all"

MapChoice = Literal["best", "sphere", "ellipsoid"] | Positive
_Variances = tuple[NonNegative, NonNegative, NonNegative]


class HeldNoise(Section):
    """Process noise given as a piecewise-constant acceleration that is redrawn at fixed intervals."""

    hold_s: Positive
    """The interval. The noise density is the variance times this interval."""
    sigma_m_s2: NonNegative = 0.0
    """The sigma on each axis, the same everywhere."""
    earth_m10_s4: _Variances = (0.0, 0.0, 0.0)
    """An additional variance on ICRF x, y and z, equal to this divided by the eighth power of the distance
    from the Earth."""
    moon_m10_s4: _Variances = (0.0, 0.0, 0.0)
    """The same for the Moon."""


class FilterSettings(Section):
    estimator: Literal[
        "ekf", "iekf", "ukf", "rbpf", "srmekf", "gsf", "robust", "adaptive", "imm", "rts", "batch"
    ]
    """Needed only in a preset whose name is not that of an estimator."""

    gravity_degree: Count | None = None
    """Degree and order of each gravity field. Default: all that the dataset carries."""
    point_masses: tuple[Name, ...] | None = None
    """The third bodies in the force model. Default: all those in the truth."""
    surface_forces: StrictBool = True
    """Model radiation pressure and drag where the truth has them."""
    radiation_scale_sigma: NonNegative | None = None
    """The a priori sigma of the radiation pressure scale factor, which is estimated if this is above zero.
    Default: what the dataset states."""
    drag_scale_sigma: NonNegative | None = None
    """The same for drag."""
    integrator: Literal["adaptive", "rk4", "euler"] = "adaptive"
    """Adaptive steps, whose error is kept far below the process noise, or fixed Runge-Kutta or forward Euler
    steps."""
    max_step_s: Positive = 900.0
    """The longest step."""
    max_step_rad: Positive | None = None
    """The longest step, as the angle that a circular orbit at the vehicle's distance would turn. Default:
    0.1 for adaptive steps without an IMU, and otherwise 0.02."""

    stated_process_noise: StrictBool = True
    """Add the random accelerations and white thrust errors that the dataset states."""
    empirical_accelerations: StrictBool = True
    """Estimate empirical accelerations for unmodelled forces. Otherwise white process noise represents
    omitted harmonics, and nothing represents the rest."""
    omitted_gravity_noise: NonNegative = 1.0
    """A factor on the variance that represents the harmonics above gravity_degree."""
    acceleration_noise_m2_s3: NonNegative = 0.0
    """The density of additional white acceleration noise on each axis (state noise compensation)."""
    markov_acceleration_m_s2: _Variances = (0.0, 0.0, 0.0)
    """The sigmas of an additional, estimated Gauss-Markov acceleration on radial, along-track and cross-track
    axes (dynamic model compensation)."""
    markov_acceleration_tau_s: Positive = 86400.0
    """Its correlation time."""
    held_noise: HeldNoise | None = None
    """Additional process noise in discrete-time form."""
    mass_noise_kg2_s: NonNegative = 0.0
    """White noise on the mass rate."""
    spin_sigma_rad_s: Positive = 3e-3
    """With attitude sensors but no IMU: the prior on each body rate."""
    spin_noise_rad2_s3: NonNegative = 1e-9
    """With attitude sensors but no IMU: white angular acceleration."""

    sensors: tuple[Name, ...] | None = None
    """The sensors to use. Default: all."""
    bias_states: Literal["estimate", "consider", "ignore"] = "estimate"
    """How to treat each bias, drift and scale error that the dataset states. A consider parameter (Schmidt)
    contributes its covariance but is never updated."""
    noise_scales: dict[Name, Positive] = {}
    """By sensor, a factor on its stated sigmas."""
    bias_walks: dict[Name, dict[Name, NonNegative]] = {}
    """By sensor and column, such as range_m: an additional random walk of the bias, as its sigma after one
    second."""
    editing: StrictBool = True
    """Reject measurements that fail a chi-square test."""
    editing_chi2: Positive = 25.0
    """The editing threshold on one normalised innovation squared; 25 is five sigma."""
    recovery: StrictBool = True
    """Kalman filters: if editing keeps rejecting measurements, try an inflated covariance, and keep it if it
    fits the data."""
    measurement_curvature: NonNegative = 1.0
    """Kalman filters: a factor on the variance that is added for a measurement's second-order term; 0 adds
    none."""
    dynamics_curvature: NonNegative = 1.0
    """Kalman filters: the same for the second-order term of the dynamics, which builds up between
    measurements."""
    iterations: Annotated[PositiveCount, Field(le=1000)] | None = None
    """Kalman filters: the most times that one update is linearised. Default: 20 for the IEKF, or else 1."""
    pole_sigmas: NonNegative = 5.0
    """An azimuth is skipped if its elevation is within this many sigmas of a pole; 0 keeps them all."""

    gnss_combination: Literal["none", "ionosphere-free", "graphic"] | None = None
    """How a receiver's codes and phases are combined. Default: "ionosphere-free" where there are two
    frequencies; "graphic" for flight data with code and phase on one; otherwise "none"."""
    carrier_phase: StrictBool = True
    """Use a receiver's phases, where it has any."""

    alpha: Positive = 1.0
    """UKF: the spread of the sigma points."""
    beta: NonNegative = 2.0
    """UKF: the extra weight of the central point in covariances."""
    kappa: Number | Literal["3-n"] = 0.0
    """UKF: the secondary scaling; "3-n" is three less the number of states."""

    map: MapChoice = "best"
    """The altimeter's onboard surface: the one nearest to the truth, a sphere, an ellipsoid, or the map whose
    px/deg you give as a number."""
    jacobian_map: MapChoice | None = None
    """The surface used for the altimeter's Jacobian. Default: the same as map."""
    map_error_state: StrictBool = True
    """If the onboard map is coarser than the true terrain, estimate the height difference."""
    accelerometer_gate_m_s2: NonNegative | None = None
    """IMU samples with less specific force than this count as a coast, so that the accelerometer's bias is
    not integrated. Default: six sigma of the accelerometer's errors, but not under commanded thrust."""

    underweighting: Annotated[Positive, Field(le=1)] = 5 / 6
    """SRMEKF: in the gain, the predicted measurement variance is divided by this where it is over five times
    the noise variance."""
    tuning_position_m: NonNegative = 0.0
    """SRMEKF: a position sigma added on each axis before each altimeter update."""
    tuning_velocity_m_s: NonNegative = 0.0
    """SRMEKF: the same for velocity."""
    altimeter_update: Literal["linearized", "unscented", "sampled"] = "linearized"
    """SRMEKF: the altimeter update uses the Jacobian, sigma points (with alpha, beta and kappa), or random
    samples."""
    samples: Annotated[PositiveCount, Field(le=1_000_000)] = 1000
    """SRMEKF: the number of random samples."""

    tail_freedom: Annotated[Positive, Field(ge=0.5, le=20)] | None = None
    """Robust: the degrees of freedom of Student's t. Default: each channel estimates them, choosing among 1
    to 8 and a Gaussian."""
    noise_change_chance: Annotated[NonNegative, Field(le=1)] = 0.003
    """Robust, adaptive and IMM: the probability at each measurement that a channel's noise changes its tails
    or its level. With 0, the last two use the stated noise."""
    noise_levels_m2_s3: tuple[Positive, ...] = (1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)
    """Adaptive: a mode for each of these further white accelerations."""
    burn_sigmas_m_s: tuple[Positive, ...] = (0.003, 0.03, 0.3, 3.0, 30.0)
    """IMM: a mode for an unannounced burn of each of these sizes, on each axis."""
    thrust_sigmas_m_s2: tuple[Positive, ...] = (3e-7, 1e-5, 3e-4)
    """IMM: the same for a lasting change of acceleration, on radial, along-track and cross-track axes."""
    fault_sigmas: tuple[Positive, ...] = (4.0, 100.0)
    """IMM: for each channel, a mode for a bias step of each of these numbers of sigmas, and one for a drift
    that accumulates as much in mode_duration_s."""
    fault_sensors: tuple[Name, ...] | None = None
    """IMM: the sensors that may have such faults. Default: all."""
    mode_onsets: Annotated[Positive, Field(le=1000)] = 0.003
    """Adaptive and IMM: how many times each mode is expected to begin in an arc."""
    mode_duration_s: Positive | None = None
    """Adaptive and IMM: the time over which an unlikely mode fades, and after which a likely burn, thrust or
    fault merges into the quiet mode. Default: 1/20 of the arc."""
    mode_threshold: Annotated[NonNegative, Field(le=1)] = 0.3
    """Adaptive and IMM: a mode is mixed into the estimate and the other modes while its probability is at
    least this fraction of the likeliest one's. 0 is the textbook IMM."""

    particles: Annotated[PositiveCount, Field(ge=2, le=1_000_000)] = 200
    """RBPF: the number of particles."""
    kernel_width: Annotated[NonNegative, Field(le=0.85)] | None = None
    """RBPF: the width in position of each particle's kernel, as a fraction of the cloud's; 0 is the textbook
    filter. Default: 0.85, narrowing to particles^-0.25 along axes on which a model is nonlinear."""
    shared_covariance: StrictBool = False
    """RBPF: keep one covariance for all particles, and make no allowance for nonlinear models."""
    resample_below: Annotated[NonNegative, Field(le=1)] = 0.5
    """RBPF: resample when the effective sample size falls under this share."""
    components: Annotated[PositiveCount, Field(le=100_000)] = 2000
    """GSF: the largest number of Gaussian components."""
    bend_sigmas: Positive = 1.0
    """GSF: split a component if, two sigma from its mean, a measurement departs from its linearisation by
    this many sigmas of the noise."""
    batch_process_noise: StrictBool = True
    """Batch: estimate the process noise too. Without it the initial state alone fixes the arc."""
    seed: Count = 0
    """The seed of the random draws of the RBPF and the sampled update."""

    @model_validator(mode="after")
    def _can_consider(self) -> "FilterSettings":
        if self.bias_states == "consider" and self.estimator in ("rbpf", "gsf", "imm", *SMOOTHERS):
            raise ValueError(f'bias_states: the {self.estimator} cannot "consider"; use a Kalman filter')
        return self

    @property
    def has_biases(self) -> bool:
        return self.bias_states != "ignore"

    def suspects(self, sensor: str) -> bool:
        """Whether the filter looks for steps and drifts in it."""
        is_named = self.fault_sensors is None or sensor in self.fault_sensors
        return self.estimator == "imm" and bool(self.fault_sigmas) and is_named

    @property
    def gate_chi2(self) -> float:
        return float(self.editing_chi2) if self.editing else math.inf


def preset_document(presets: Mapping[str, Mapping[str, Any]], name: str) -> dict[str, Any]:
    """The settings recommended for one filter: those for all, then its own."""
    implied = {"estimator": name} if name in ESTIMATORS else {}
    document = {**presets.get(ALL_FILTERS, {}), **implied}
    for key, value in presets.get(name, {}).items():
        both_tables = isinstance(value, dict) and isinstance(document.get(key), dict)
        document[key] = document[key] | value if both_tables else value
    return document


def resolve_presets(presets: Mapping[str, Mapping[str, Any]]) -> dict[str, FilterSettings]:
    """The settings of each preset. Raises `ConfigError`."""
    validate(FilterSettings, {"estimator": ESTIMATORS[0], **presets.get(ALL_FILTERS, {})}, "filters.all")
    names = [name for name in presets if name != ALL_FILTERS]
    return {
        name: validate(FilterSettings, preset_document(presets, name), f"filters.{name}") for name in names
    }
