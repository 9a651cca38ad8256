"""The navigation satellite systems, and the whole number that stands for a satellite in a dataset."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from navcore.arrays import Floats, Ints
from navcore.constants import GPS_L1_HZ

CODES, PHASES = ("pseudorange", "pseudorange2"), ("phase", "phase2")
"""A receiver's quantities on the first and the second frequency."""
_PRNS_A_SYSTEM = 100


class System(NamedTuple):
    letter: str
    """As in RINEX and SP3."""
    first_prn: int
    """Satellite n of the system has the prn ``first_prn + n``."""
    frequencies_hz: tuple[float, float]
    """The pair to which precise clocks refer."""
    title: str

    @property
    def ionosphere_free_weights(self) -> tuple[float, float]:
        """Of the two frequencies' ranges. They add up to one."""
        first, second = (frequency_hz**2 for frequency_hz in self.frequencies_hz)
        return first / (first - second), -second / (first - second)


SYSTEMS = {
    "gps": System("G", 0, (GPS_L1_HZ, 1_227.60e6), "GPS"),  # L1 and L2
    "galileo": System("E", 100, (GPS_L1_HZ, 1_176.45e6), "Galileo"),  # E1 and E5a
    "beidou": System("C", 200, (1_561.098e6, 1_268.52e6), "BeiDou"),  # B1I and B3I
}
BY_LETTER = {system.letter: system for system in SYSTEMS.values()}


def prn_of(name: str) -> int:
    """111 for "E11"."""
    if len(name) != 3 or name[0] not in BY_LETTER or not name[1:].isdecimal() or not int(name[1:]):
        raise ValueError(f"{name!r} is not a satellite of GPS, Galileo or BeiDou, such as G01, E11 or C20")
    return BY_LETTER[name[0]].first_prn + int(name[1:])


def name_of(prn: int) -> str:
    """The inverse of `prn_of`."""
    system = system_of(prn)
    return f"{system.letter}{prn - system.first_prn:02d}"


def system_of(prn: int) -> System:
    return list(SYSTEMS.values())[int(system_index(prn))]


def system_index(prns: ArrayLike) -> Ints:
    """The place in `SYSTEMS` of each satellite's system."""
    index, number = np.divmod(np.asarray(prns, dtype=np.int64), _PRNS_A_SYSTEM)
    if np.any((index < 0) | (index >= len(SYSTEMS)) | (number == 0)):
        raise ValueError("a prn is 1 to 99 for GPS, 101 to 199 for Galileo or 201 to 299 for BeiDou")
    return index


def frequencies_hz(prns: ArrayLike) -> Floats:
    """Shape (N, 2): each satellite's first and second frequency."""
    return np.array([system.frequencies_hz for system in SYSTEMS.values()])[system_index(prns)]
