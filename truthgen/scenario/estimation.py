"""What filters are told and asked for: ``[prior]``, ``[scoring]`` and ``[onboard]``."""

from itertools import pairwise
from typing import Literal

from pydantic import model_validator

from navcore.text.config import Count, Name, Positive, Section
from truthgen.reference.time_settings import FromEpoch, Window
from truthgen.trajectories.settings.initial_state import Dispersion, Sigmas


class Prior(Dispersion):
    """The a priori estimate and covariance that a filter gets at the start of each arc."""

    position_sigma_m: Sigmas = (1000.0, 1000.0, 1000.0)
    """One number, or one for each axis."""
    velocity_sigma_m_s: Sigmas = (1.0, 1.0, 1.0)
    """The same for velocity."""
    attitude_sigma_rad: Positive = 1e-3
    """About each body axis, where the scenario has an attitude."""
    mean: Literal["drawn", "nominal", "truth"] = "drawn"
    """The a priori mean: the truth plus an error drawn from these sigmas; the nominal state, with the
    dispersion's sigmas; or the truth itself, as in some papers, which reveals it."""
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
    """The epochs at which estimates are due: a regular grid in each arc, and the arc's end unless an event
    sets that."""

    step_s: Positive | None = None
    """Default: the scenario's step_s. The truth table gains any of these epochs that it lacks."""
    also_s: tuple[FromEpoch, ...] = ()
    """Further epochs, within the arcs."""
    skip_s: FromEpoch = 0.0
    """Leave out this much at the start of each arc, while filters converge."""
    phases_s: dict[Name, Window] = {}
    """By name, the [start, stop] of each part of the flight that is also to be scored apart."""
    converged_m: Positive | None = None
    """The position error under which a filter has converged or recovered. Default: three times the bound."""


class Onboard(Section):
    gravity_degree: Count = 8
    """The degree of the onboard gravity fields, which are the ones that filters get."""
