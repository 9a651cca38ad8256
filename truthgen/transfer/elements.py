"""The co-states in which a problem may give a search box of its own.

The first six multiply the gradients, at perigee, of energy, angular momentum, sideways eccentricity,
time since perigee and the two tilts of the orbit's plane. The seventh is the co-state of mass.
"""

import math

import numpy as np

from navcore.arrays import Floats
from navcore.errors import ConfigError
from truthgen.transfer.dynamics import ORBIT
from truthgen.transfer.problem import Problem

# Beyond these, the co-states lose their meaning.
_MAX_CLIMB_DEG = 1.0
_MIN_ECCENTRICITY = 0.01


def element_basis(problem: Problem, departure: Floats) -> Floats:
    """The matrix, shape (7, 7), from element co-states to Cartesian ones in the rotating frame."""
    gm = 1.0 - problem.system.mass_ratio
    position, velocity = problem.system.geocentric(departure)
    if fault := _not_a_perigee(gm, position, velocity):
        raise ConfigError(
            f"{problem.name}: with search.lower, upper or scale, the departure must be at perigee, {fault}; "
            "leave those keys out, and the box is scaled for any departure"
        )
    radius, speed = np.linalg.norm(position), np.linalg.norm(velocity)
    radial = position / radius
    normal = np.cross(position, velocity)
    normal /= np.linalg.norm(normal)
    along = np.cross(normal, radial)
    excess = speed**2 - gm / radius
    zero = np.zeros(3)

    gradients = np.array(  # by position, and by inertial velocity
        [
            (gm / radius**2 * radial, speed * along),
            (speed * radial, radius * along),
            (-along / radius, -radius * speed / gm * radial),
            (speed / excess * along, radius / excess * radial),
            (speed * normal, zero),
            (zero, radius * normal),
        ]
    )
    by_position, by_velocity = gradients.transpose(1, 0, 2)
    by_position -= np.cross([0.0, 0.0, 1.0], by_velocity)
    # Fuel per unit of speed, and with it every co-state but that of mass, goes as 1 / Isp.
    isp_s = problem.spacecraft.isp_s
    basis = np.eye(7)
    basis[ORBIT, ORBIT] = gradients.reshape(6, 6).T * ((problem.search.box_isp_s or isp_s) / isp_s)
    return basis


def _not_a_perigee(gm: float, position: Floats, velocity: Floats) -> str | None:
    momentum = math.hypot(*np.cross(position, velocity))
    if abs(climb_deg := math.degrees(math.atan2(position @ velocity, momentum))) > _MAX_CLIMB_DEG:
        return f"but its flight-path angle is {climb_deg:.1f} deg (at most {_MAX_CLIMB_DEG:g} is accepted)"
    if momentum**2 / (gm * math.hypot(*position)) - 1 < _MIN_ECCENTRICITY:
        return f"with an eccentricity of {_MIN_ECCENTRICITY} or more, not at an apogee or on a circular orbit"
    return None
