"""``[attitude.NAME]``: phases that follow one another, joined by slews."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from navcore.text.config import TYPE_IN_ANY_CASE, NonNegative, Number, Section, Triple
from truthgen.reference.bodies import BodyName, EarthOrMoon


def _unit_quaternion(q: tuple[float, ...]) -> tuple[float, ...]:
    if abs(math.hypot(*q) - 1) > 1e-3:
        raise ValueError(f"a quaternion has length 1, not {math.hypot(*q):.4g}")
    return q


def _not_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if not any(vector):
        raise ValueError("it is a zero vector")
    return vector


Quaternion = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_unit_quaternion)]
_Axis = Annotated[Triple, AfterValidator(_not_zero)]


class _Phase(Section):
    start_s: NonNegative = 0.0
    """The phase lasts until the next one starts. The first must start at 0."""
    slew_s: NonNegative = 120.0
    """The time taken, from start_s, to turn smoothly from the phase before; also after each burn."""


class Hold(_Phase):
    """A fixed attitude, or a constant rate."""

    type: Literal["inertial"] = "inertial"
    quaternion: Quaternion | None = None
    """Body to ICRF at start_s, scalar last. Default: where the phase before ended, or else no rotation."""
    rate_rad_s: Triple = (0.0, 0.0, 0.0)
    """On body axes."""


class _Pointing(_Phase):
    axis: _Axis = (0.0, 0.0, 1.0)
    """The body axis that points."""
    second_axis: _Axis = (0.0, 1.0, 0.0)
    """The body axis that is kept as near as possible to the negative orbit normal or, when pointing at the
    Sun, to ICRF z."""
    body: EarthOrMoon | None = None
    """The body of that orbit, and of the nadir or the site. Default: the centre."""

    @model_validator(mode="after")
    def _axes_differ(self) -> "_Pointing":
        cosine = sum(a * b for a, b in zip(self.axis, self.second_axis, strict=True))
        if abs(cosine) > 0.9999 * math.hypot(*self.axis) * math.hypot(*self.second_axis):
            raise ValueError("axis and second_axis are parallel")
        return self


class Pointing(_Pointing):
    """Point a body axis at the nadir, at the Sun, or along the thrust and the burns. In the last case the
    vehicle turns between them while it coasts."""

    type: Literal["nadir", "sun", "thrust"]


class Tracking(_Pointing):
    """Point a body axis at another body, or at a site on the surface."""

    type: Literal["target"] = "target"
    target: BodyName | None = None
    """A body to point at."""
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """In place of target: a site on the surface of body."""
    longitude_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    """East longitude."""

    @model_validator(mode="after")
    def _has_one_target(self) -> "Tracking":
        self.require_one_of("target", "latitude_deg")
        self.require_one_of("target", "longitude_deg")
        return self


Phase = Annotated[Hold | Pointing | Tracking, Field(discriminator="type"), TYPE_IN_ANY_CASE]
