"""``[station_keeping]``."""

from typing import Annotated

from pydantic import Field

from navcore.text.config import NonNegative, Number, Positive, Section


class StationKeeping(Section):
    """Keep each run near its [halo orbit](halo-orbits.md), with the errors of [guidance] and
    [burn_errors]."""

    burn_phases: Annotated[tuple[Annotated[Number, Field(ge=0, lt=1)], ...], Field(min_length=1)] | None = (
        None
    )
    """When to burn, as fractions of the period since apolune. Default: at apolune, and on a very unstable
    orbit at up to three more even steps."""
    horizon_revolutions: Annotated[Number, Field(ge=0.1, le=12)] | None = None
    """A burn targets the first perilune that is at least this many revolutions ahead. Default: 6, or fewer if
    errors would grow over 200 times in that span."""
    timing_tolerance_s: Positive = 900.0
    """If that perilune would be early or late by more than this, the burn also removes 0.3 of the timing
    error."""
    smallest_burn_m_s: NonNegative = 0.0
    """A smaller burn is left out."""
    isp_s: Positive | None = None
    """If given, the burns use up mass."""
