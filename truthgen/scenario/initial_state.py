"""``[initial_state]``, and the uncertainty about it: ``[dispersion]`` and ``[prior]``."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from navcore.config import NonNegative, Number, Positive, Section, Triple
from truthgen.reference.bodies import EarthOrMoon


def _ordered(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] > window[1]:
        raise ValueError(f"it ends at {window[1]}, before its start at {window[0]}")
    return window


def _on_each_axis(sigma: Any) -> Any:
    return sigma if isinstance(sigma, list | tuple) else (sigma,) * 3


Window = Annotated[tuple[NonNegative, NonNegative], AfterValidator(_ordered)]
_Sigmas = Annotated[tuple[NonNegative, NonNegative, NonNegative], BeforeValidator(_on_each_axis)]


class Elements(Section):
    """Osculating elements. Give one size and one place along the orbit."""

    semi_major_axis_m: Number | None = None
    """Negative for a hyperbola."""
    periapsis_altitude_m: Number | None = None
    """Above the equatorial radius."""
    eccentricity: NonNegative
    """From 0; above 1 for a hyperbola."""
    inclination_deg: Annotated[Number, Field(ge=0, le=180)]
    """To the equator of the frame."""
    ascending_node_deg: Number = 0.0
    """Right ascension of the ascending node."""
    periapsis_argument_deg: Number = 0.0
    """From the node."""
    true_anomaly_deg: Number | None = None
    """From periapsis."""
    mean_anomaly_deg: Number | None = None
    """From periapsis."""
    time_since_periapsis_s: Number | None = None
    """Negative before it."""

    @model_validator(mode="after")
    def _describes_one_orbit(self) -> "Elements":
        self.require_one_of("semi_major_axis_m", "periapsis_altitude_m")
        self.require_one_of("true_anomaly_deg", "mean_anomaly_deg", "time_since_periapsis_s")
        if self.semi_major_axis_m is not None and self.semi_major_axis_m * (1 - self.eccentricity) <= 0:
            raise ValueError("semi_major_axis_m is positive for eccentricity under 1, and negative above it")
        if 1 + self.eccentricity * math.cos(math.radians(self.true_anomaly_deg or 0)) <= 0:
            raise ValueError("true_anomaly_deg lies beyond the asymptote of this hyperbola")
        return self


class InitialState(Section):
    """A position and velocity, elements, a TLE or an OEM file, at the epoch."""

    center: EarthOrMoon = "earth"
    """The origin of this state."""
    frame: Literal["icrf", "earth_mean_of_date", "earth_true_of_date", "moon_of_date"] = "icrf"
    """Fixed axes: ICRF, or the Earth's equator and equinox or the Moon's mean-Earth axes at the epoch."""
    position_m: Triple | None = None
    """From the centre."""
    velocity_m_s: Triple | None = None
    """Relative to the centre."""
    elements: Elements | None = None
    """In place of the two vectors."""
    tle: str | tuple[str, ...] | None = None
    """A two-line element set, as its lines or a file. SGP4 carries it to the epoch, by default its own."""
    oem: str | None = None
    """A CCSDS OEM file, which also gives the centre. The epoch is by default its first."""

    @property
    def is_imported(self) -> bool:
        return self.tle is not None or self.oem is not None

    @model_validator(mode="after")
    def _is_given_one_way(self) -> "InitialState":
        self.require_one_of("position_m", "elements", "tle", "oem")
        self.require_one_of("velocity_m_s", "elements", "tle", "oem")
        if self.is_imported and self.frame != "icrf":
            raise ValueError("a TLE or an OEM has its own frame; leave frame out")
        if self.is_imported and not (self.tle or self.oem):
            raise ValueError("tle or oem is empty")
        return self


class Dispersion(Section):
    """How each run's true initial state is spread about the nominal one."""

    frame: Literal["icrf", "rtn"] = "icrf"
    """Axes of the sigmas: ICRF, or radial, along-track and cross-track."""
    body: EarthOrMoon | None = None
    """The body of the orbit for those axes. Default: the initial state's; in a prior, the centre."""
    position_sigma_m: _Sigmas = (0.0, 0.0, 0.0)
    """One number, or one for each axis."""
    velocity_sigma_m_s: _Sigmas = (0.0, 0.0, 0.0)
    """The same."""
    mass_sigma_kg: NonNegative = 0.0
    """Of the initial mass."""
    attitude_sigma_rad: NonNegative = 0.0
    """A constant pointing error about each body axis."""


class Prior(Dispersion):
    """What a filter is told at the start of each arc."""

    position_sigma_m: _Sigmas = (1000.0, 1000.0, 1000.0)
    """One number, or one for each axis."""
    velocity_sigma_m_s: _Sigmas = (1.0, 1.0, 1.0)
    """The same."""
    attitude_sigma_rad: Positive = 1e-3
    """About each body axis, where the scenario has an attitude."""
    mean: Literal["drawn", "nominal", "truth"] = "drawn"
    """The truth plus an error drawn from the sigmas; the nominal orbit with the dispersion's sigmas; or the
    truth itself, as some papers do, which gives it away."""
    arcs_s: tuple[Window, ...] = ()
    """[start, stop] pairs. Filters start afresh in each and are scored only there. Default: one whole arc."""

    @model_validator(mode="after")
    def _is_usable(self) -> "Prior":
        if any(later[0] <= earlier[1] for earlier, later in pairwise(self.arcs_s)):
            raise ValueError("each of arcs_s must start after the one before it has ended")
        if min(*self.position_sigma_m, *self.velocity_sigma_m_s) == 0:
            raise ValueError("position_sigma_m and velocity_sigma_m_s must be positive")
        if self.mean == "nominal":
            if any(start_s > 0 for start_s, _ in self.arcs_s):
                raise ValueError('mean = "nominal" serves only an arc that starts at 0')
            if any(
                getattr(self, key) != getattr(Prior(), key)
                for key in set(Dispersion.model_fields) - {"attitude_sigma_rad"}
            ):
                raise ValueError('mean = "nominal" takes its sigmas from [dispersion]; give none here')
        return self


class Scoring(Section):
    """The epochs at which estimates are due: a grid in each arc, and its end unless an event sets that."""

    step_s: Positive | None = None
    """Default: the scenario's step_s. The truth table gains any of these epochs that it lacks."""
    also_s: tuple[NonNegative, ...] = ()
    """Further epochs, within the arcs."""
    skip_s: NonNegative = 0.0
    """Leave out this much at the start of each arc, while filters converge."""
