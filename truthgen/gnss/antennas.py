"""Where a navigation satellite's antenna is, from its centre of mass."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.constants import NS_PER_S
from navcore.doubts import warn
from navcore.gnss import BY_LETTER
from navcore.physics.ephemeris import Ephemeris
from truthgen.formats.antex import SatelliteAntenna, read_antex
from truthgen.geometry import units
from truthgen.gnss.rows import Source
from truthgen.reference.world import World

_FREQUENCIES = {"G": ("G01", "G02"), "E": ("E01", "E05"), "C": ("C02", "C06")}
_GEOSTATIONARY_COSINE = np.cos(np.radians(15.0))  # the other orbits are inclined by 50 degrees or more


class _Offset(NamedTuple):
    satellite: int
    start_s: float
    stop_s: float
    body_m: Floats


@dataclass(frozen=True)
class Antennas:
    offsets: Sequence[_Offset]
    ephemeris: Ephemeris

    def offsets_m(self, satellite: Ints, t_s: Floats, r_m: Floats, v_m_s: Floats) -> Floats:
        """On ICRF axes. The panels' axis is across the Sun, or in a geostationary orbit across the orbit."""
        body_m = np.zeros((len(t_s), 3))
        for offset in self.offsets:
            rows = np.flatnonzero(satellite == offset.satellite)
            body_m[rows[(t_s[rows] >= offset.start_s) & (t_s[rows] <= offset.stop_s)]] = offset.body_m
        if not len(t_s):
            return body_m
        sun_m = self.ephemeris.position_m("sun", t_s) - self.ephemeris.position_m("earth", t_s)
        z, pole = -units(r_m), units(np.cross(r_m, v_m_s))
        y = np.where(pole[:, 2:] > _GEOSTATIONARY_COSINE, -pole, units(np.cross(z, sun_m - r_m)))
        return np.einsum("na,ani->ni", body_m, [np.cross(y, z), y, z])


def load_antennas(name: str, source: Source, world: World, start_s: float, stop_s: float) -> Antennas:
    path, satellites, offsets, models = world.inputs.find(name, "antennas"), source.satellites, [], set()
    for antenna in sorted(read_antex(path), key=lambda one: one.start_tai_ns):
        first_s, last_s = ((t - world.epoch_tai_ns) / NS_PER_S for t in antenna[1:3])
        if (
            antenna.name in satellites
            and first_s <= world.ephemeris.t_s[-1]
            and last_s >= world.ephemeris.t_s[0]
        ):
            models.add(antenna.model)
            offsets.append(
                _Offset(satellites.index(antenna.name), first_s, last_s, _ionosphere_free_m(antenna))
            )
    known = {one.satellite for one in offsets if one.start_s <= stop_s and one.stop_s >= start_s}
    if lacking := [name for k, name in enumerate(satellites) if k not in known]:
        warn(
            f"{path.name} has no antenna of {', '.join(lacking)} at these dates, so their signals leave from "
            "the centre of mass, a metre or two out. Name the ANTEX file that the orbits were made with."
        )
    if source.antenna_model and models - {""} and source.antenna_model not in models:
        warn(
            f"The orbits and clocks were made with the antennas of {source.antenna_model}, and {path.name} "
            f"has those of {max(models)}, so ranges may be up to a metre out. Name the matching ANTEX file."
        )
    return Antennas(offsets, world.ephemeris)


def _ionosphere_free_m(antenna: SatelliteAntenna) -> Floats:
    """Older files give one offset for all frequencies, or lack one of ours."""
    letter, given = antenna.name[0], antenna.offsets_m
    present = [given[name] for name in _FREQUENCIES[letter] if name in given] or [next(iter(given.values()))]
    return np.array(BY_LETTER[letter].ionosphere_free_weights) @ np.array([present[0], present[-1]])
