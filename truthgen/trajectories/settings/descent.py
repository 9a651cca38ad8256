"""``[trajectory.descent]``."""

from typing import Annotated

from pydantic import Field, model_validator

from navcore.text.config import NonNegative, Number, Positive, Section
from truthgen.limits import MAX_DURATION_S


class Descent(Section):
    """A coast to perilune, then powered flight along a great circle. Heights are measured from the terrain at
    the landing site."""

    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    """The landing site's latitude, on mean-Earth axes."""
    longitude_deg: Annotated[Number, Field(ge=-360, le=360)]
    """East longitude."""
    heading_deg: Number = 90.0
    """The heading of the ground track at the site, from north through east."""
    apolune_height_m: Positive = 100e3
    """The apolune height of the coasting orbit."""
    ignition_height_m: Positive = 15e3
    """The perilune height of the coasting orbit, where the engine ignites."""
    coast_s: Annotated[Number, Field(ge=1, le=MAX_DURATION_S)] = 743.874
    """From the epoch to ignition; the default starts near 25 km."""
    powered_s: Annotated[Number, Field(ge=10, le=5000)] = 660.0
    """From ignition to the end."""
    end_height_m: Positive = 30.0
    """The final height above the terrain."""
    end_sink_m_s: NonNegative = 1.0
    """The final rate of descent."""
    landing_sigma_m: NonNegative = 0.0
    """The dispersion of the landing point, one sigma in each of north and east."""
    end_speed_sigma_m_s: NonNegative = 0.0
    """The dispersion of the final ground velocity, one sigma in each of north and east. Without it, the known
    final velocity would reveal an IMU's drift."""
    isp_s: Positive = 311.0
    """The specific impulse, which sets the mass flow if spacecraft.mass_kg is given."""

    @model_validator(mode="after")
    def _goes_down(self) -> "Descent":
        if not self.end_height_m < self.ignition_height_m <= self.apolune_height_m:
            raise ValueError("end_height_m, ignition_height_m and apolune_height_m must rise in that order")
        return self
