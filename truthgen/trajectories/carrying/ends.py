"""The halo orbits that a transfer starts and ends on, if it does."""

import contextlib

import numpy as np
from scipy.integrate import solve_ivp

from navcore.arrays import Floats
from navcore.errors import UserError
from truthgen.geometry import lengths
from truthgen.reference.halo_settings import Halo
from truthgen.trajectories.orbits import ORBIT, POSITION, VELOCITY
from truthgen.transfer import Transfer, halo_orbit

_LONGEST_HALO_TU = 3.6  # the L2 family starts at 3.42
_EARTH_ORBIT_M = (
    1e8  # further out, the Moon matters, and an orbit cannot be turned about the Earth for nothing
)
_SAME_ORBIT = 1e-3  # in LU and LU/TU, which is 400 km and 1 m/s


def starts_in_earth_orbit(transfer: Transfer) -> bool:
    return bool(lengths(transfer.inertial_state(0.0)[0, POSITION]) < _EARTH_ORBIT_M)


def end_halos(transfer: Transfer) -> tuple[Halo | None, Halo | None]:
    """At the departure and the arrival: the one that the problem names, or else one that the state is on."""
    problem = transfer.problem
    return (
        problem.departure.halo or _halo_at(transfer, 0.0),
        problem.target.halo or _halo_at(transfer, transfer.duration_s),
    )


def _halo_at(transfer: Transfer, t_s: float) -> Halo | None:
    if lengths(transfer.inertial_state(t_s)[0, POSITION]) < _EARTH_ORBIT_M:
        return None
    system = transfer.problem.system
    units = np.repeat([system.length_unit_m, system.speed_unit_m_s], 3)
    state = transfer.rotating_state(t_s)[0, ORBIT] / units
    t_tu, from_moon_lu = _crossings(system.mass_ratio, state)
    if len(t_tu) < 2:
        return None
    period_tu, far = 2 * (t_tu[1] - t_tu[0]), int(lengths(from_moon_lu[:2]).argmax())
    x_lu, _, z_lu = from_moon_lu[far]
    family = {
        "point": "L2" if x_lu > 0 else "L1",
        "branch": "north" if z_lu > 0 else "south",
        "phase": round(float(-t_tu[far] / period_tu % 1.0), 6) % 1.0,
    }
    # A size names the family's first such member, and no one size is monotonic along both families.
    sizes = {
        "period_days": period_tu * system.time_unit_days,
        "amplitude_m": abs(z_lu) * system.length_unit_m,
        "perilune_radius_m": lengths(from_moon_lu[1 - far]) * system.length_unit_m,
    }
    for key, size in sizes.items():
        with contextlib.suppress(UserError, ValueError):  # the family has no such member, or the size is zero
            halo = Halo.model_validate(family | {key: float(f"{size:.7g}")})
            if abs(halo_orbit(system, halo).state - state).max() < _SAME_ORBIT:
                return halo
    return None


def _crossings(mass_ratio: float, state: Floats) -> tuple[Floats, Floats]:
    """When a coast in the three-body problem crosses the x-z plane, and where, from the Moon."""
    bodies_lu = np.outer([-mass_ratio, 1 - mass_ratio], [1.0, 0.0, 0.0])

    def rates(_: float, y: Floats) -> Floats:
        (x_lu, y_lu, _z), (vx, vy, _vz), lines_lu = y[POSITION], y[VELOCITY], y[POSITION] - bodies_lu
        pull = -(np.array([1 - mass_ratio, mass_ratio]) / lengths(lines_lu) ** 3) @ lines_lu
        return np.append(y[VELOCITY], pull + np.array([x_lu + 2 * vy, y_lu - 2 * vx, 0.0]))

    def height_lu(_: float, y: Floats) -> float:
        return y[1]

    height_lu.terminal = 2  # type: ignore[attr-defined]
    flown = solve_ivp(
        rates, (0.0, _LONGEST_HALO_TU), state, "DOP853", events=height_lu, rtol=1e-11, atol=1e-12
    )
    return flown.t_events[0], flown.y_events[0].reshape(-1, ORBIT.stop)[:, POSITION] - bodies_lu[1]
