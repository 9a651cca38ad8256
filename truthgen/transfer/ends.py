"""The states at which a transfer starts and ends, from whichever form its problem gives them in."""

from typing import Literal

import numpy as np

from navcore.arrays import Floats
from navcore.errors import ConfigError
from truthgen.reference.conics import conic_state
from truthgen.transfer.dynamics import POSITION, VELOCITY
from truthgen.transfer.halo import halo_orbit
from truthgen.transfer.problem import Place, Problem, System


def end_state(problem: Problem, table: Literal["departure", "target"]) -> Floats:
    """Position (LU) and velocity (LU/TU) in the rotating frame."""
    state = _state(problem.system, getattr(problem, table), table)
    if obstruction := problem.obstruction(state[POSITION]):
        raise ConfigError(f"{problem.name}: {table} {obstruction}")
    return state


def _state(system: System, place: Place, table: str) -> Floats:
    if place.halo:
        try:
            return halo_orbit(system, place.halo).state
        except ConfigError as error:
            raise ConfigError(str(error).replace("target.", f"{table}.", 1)) from None
    if place.elements is None:
        return place.state
    share, radius_m, x_lu = 1.0 - system.mass_ratio, system.earth_radius_m, -system.mass_ratio
    if place.center == "moon":
        share, radius_m, x_lu = system.mass_ratio, system.moon_radius_m, 1.0 - system.mass_ratio
    state_si = conic_state(place.elements, share * system.gm_m3_s2, radius_m, table)
    position_lu = state_si[POSITION] / system.length_unit_m
    velocity_lu_tu = state_si[VELOCITY] / system.speed_unit_m_s - np.cross([0.0, 0.0, 1.0], position_lu)
    return np.concatenate([position_lu + np.array([x_lu, 0.0, 0.0]), velocity_lu_tu])
