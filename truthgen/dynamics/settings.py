"""``[spacecraft]`` and ``[integrator]``."""

from typing import Annotated

from pydantic import Field

from navcore.text.config import Name, Number, Positive, Section
from truthgen.dynamics.surfaces.plates import Plate


class Spacecraft(Section):
    mass_kg: Positive | None = None
    """At the epoch. Needed for radiation pressure, drag and thrust."""
    plates: dict[Name, Plate] = {}


class Integrator(Section):
    tolerance_m: Annotated[Number, Field(ge=1e-10, le=1e3)] = 1e-8
    """The position error allowed in one step. The velocity tolerance is this divided by the orbital time
    scale."""
    split: bool = True
    """Integrate drag, radiation pressure and random accelerations apart from the other forces, so that
    Gauss-Jackson can fly through their switches. Without it, DOP853 flies such orbits, and takes longer."""
