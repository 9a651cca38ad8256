"""Places on the Earth (geodetic, WGS 84, in ITRF) and on the Moon (its sphere, on mean-Earth axes)."""

import erfa

from navcore.arrays import Floats
from navcore.constants import EARTH_FLATTENING
from truthgen.reference.bodies import BODIES


def site_positions_m(body: str, latitude_rad: Floats, longitude_rad: Floats, height_m: Floats) -> Floats:
    flattening = EARTH_FLATTENING if body == "earth" else 0.0
    return erfa.gd2gce(BODIES[body].radius_m, flattening, longitude_rad, latitude_rad, height_m)
