"""The parts of a state by name, and products of many vectors at once."""

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import width
from navcore.physics.commands import MOTION, Motion
from truthgen.geometry import dots

POSITION, VELOCITY = slice(MOTION.r_m, MOTION.v_m_s), slice(MOTION.v_m_s, MOTION.mass_kg)
ORBIT, ORBIT_AND_MASS = slice(MOTION.mass_kg), slice(width(Motion))

_NEXT, _LAST = [1, 2, 0], [2, 0, 1]


def crosses(first: Floats, second: Floats) -> Floats:
    """`np.cross`, which takes several times as long on small arrays."""
    return first[..., _NEXT] * second[..., _LAST] - first[..., _LAST] * second[..., _NEXT]


def polar_motion(orbits: Floats) -> tuple[Floats, Floats, Floats]:
    """The distance, the radial speed and the horizontal speed."""
    r_m, v_m_s = orbits[..., POSITION], orbits[..., VELOCITY]
    distance_m, momentum = np.sqrt(dots(r_m, r_m)), crosses(r_m, v_m_s)
    return distance_m, dots(r_m, v_m_s) / distance_m, np.sqrt(dots(momentum, momentum)) / distance_m
