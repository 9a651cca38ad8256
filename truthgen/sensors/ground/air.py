"""The neutral atmosphere above a station: an exponential one, which delays a signal and bends it."""

import numpy as np
from pydantic import StrictBool

from navcore.arrays import Floats
from navcore.text.config import NonNegative, Positive, Section

SCALE_HEIGHT_M = 8000.0
USUAL_ZENITH_DELAY_M = 2.4


class Troposphere(Section):
    """A delay at the zenith, mapped to the elevation by Chao's dry function."""

    zenith_delay_m: NonNegative = USUAL_ZENITH_DELAY_M
    """At sea level; it falls by a factor of e in 8 km. Filters are told it."""
    zenith_sigma_m: NonNegative = 0.02
    """The sigma of the delay that filters are not told, a Gauss-Markov process at each station."""
    tau_s: Positive = 21600.0
    """Its correlation time."""
    refraction: StrictBool = False
    """The same air also raises the elevation, by 0.09 degrees at 10 degrees."""


def air_mass(elevation_rad: Floats) -> Floats:
    """The delay over that at the zenith."""
    elevation_rad = elevation_rad.clip(min=-0.01)
    return 1 / (np.sin(elevation_rad) + 0.00143 / (np.tan(elevation_rad) + 0.0445))


def refraction_rad(zenith_delay_m: Floats, elevation_rad: Floats, range_m: Floats | float) -> Floats:
    """How much higher a target looks than it is. A near one is raised less than a star."""
    mass = air_mass(elevation_rad)
    return zenith_delay_m * mass * np.cos(elevation_rad) * (1 / SCALE_HEIGHT_M - mass / range_m).clip(min=0.0)
