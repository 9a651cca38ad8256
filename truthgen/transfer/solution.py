"""A solved transfer, in SI, as a trajectory that can be sampled at any time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from navcore.arrays import Bools, Floats
from navcore.compiled.records import fields
from navcore.constants import DAY_S
from navcore.errors import CoverageError
from truthgen.transfer.dynamics import AT, COAST, ORBIT, STATE, Extremal, hamiltonian
from truthgen.transfer.finishing import chain_of
from truthgen.transfer.problem import Problem
from truthgen.transfer.propagation import Path
from truthgen.transfer.shooting import Shot

_ROUNDING_S = 1e-6  # epochs held as whole nanoseconds may fall this far outside the flight


@dataclass(frozen=True)
class LocalMinimum:
    """A minimum-fuel solution that the search met."""

    fuel_kg: float
    time_of_flight_days: float
    turns: int
    burns: int
    closest_moon_m: float


@dataclass(frozen=True, eq=False)
class Transfer:
    """A minimum-fuel trajectory. Times ``t_s`` count from departure, and have shape (N,).

    The inertial frame is centred on the Earth, with z along the Moon's angular momentum and the Moon on
    +x at arrival. The rotating frame is centred on the barycentre, with the Moon always on +x.
    """

    problem: Problem
    shot: Shot
    path: Path
    time_of_flight_days: float
    seed: int
    local_minima: tuple[LocalMinimum, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.time_of_flight_days * DAY_S

    @property
    def thrust_n(self) -> float:
        return self.problem.spacecraft.thrust_n

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.problem.exhaust_speed_m_s

    @property
    def fuel_kg(self) -> float:
        return self.shot.fuel_fraction * self.problem.spacecraft.mass_kg

    @property
    def turns(self) -> int:
        """Net anticlockwise crossings of the rotating x axis on the Earth's side away from the Moon."""
        return self.shot.turns

    @property
    def burns(self) -> int:
        return len(self.path.burn_knots())

    @property
    def costates(self) -> Floats:
        """Of rotating position, velocity and mass at departure, in canonical units."""
        return self.shot.costates.copy()

    @property
    def closest_earth_m(self) -> float:
        """From its centre."""
        return self.shot.flight.closest_earth_lu * self.problem.system.length_unit_m

    @property
    def closest_moon_m(self) -> float:
        """From its centre."""
        return self.shot.flight.closest_moon_lu * self.problem.system.length_unit_m

    @property
    def gm_earth_m3_s2(self) -> float:
        return (1.0 - self.problem.system.mass_ratio) * self.problem.system.gm_m3_s2

    @property
    def gm_moon_m3_s2(self) -> float:
        return self.problem.system.mass_ratio * self.problem.system.gm_m3_s2

    @property
    def knots_s(self) -> Floats:
        """The integrator's step boundaries, from 0 to `duration_s`. Every switch is one of them."""
        return self.path.knots_tu / self.path.knots_tu[-1] * self.duration_s

    @property
    def burn_intervals_s(self) -> Floats:
        """Start and end of each burn, shape (burns, 2)."""
        return self.knots_s[self.path.burn_knots()]

    def is_burning(self, t_s: ArrayLike) -> Bools:
        """True from the start of a burn up to, but not at, its end; at arrival, as just before."""
        steps = np.searchsorted(self.knots_s[1:-1], self._within_flight(t_s), side="right")
        return self.path.regimes[steps] != COAST

    def rotating_state(self, t_s: ArrayLike) -> Floats:
        """Position (m), velocity (m/s) and mass (kg) in the rotating frame, shape (N, 7)."""
        return self._canonical(t_s)[:, STATE] * self._units

    def inertial_state(self, t_s: ArrayLike) -> Floats:
        """Position (m), velocity (m/s) and mass (kg) in the inertial frame, shape (N, 7)."""
        y, angle_rad = self._canonical(t_s), self._moon_angle_rad(t_s)
        position, velocity = (_turn(vectors, angle_rad) for vectors in self.problem.system.geocentric(y))
        return np.column_stack([position, velocity, y[:, AT.mass]]) * self._units

    def thrust_direction(self, t_s: ArrayLike) -> Floats:
        """Inertial unit vectors, shape (N, 3). During a coast, the way that a burn would best point."""
        return _turn(self.rotating_thrust_direction(t_s), self._moon_angle_rad(t_s))

    def rotating_thrust_direction(self, t_s: ArrayLike) -> Floats:
        """`thrust_direction` on the rotating axes."""
        costate = fields(Extremal, self._canonical(t_s)).velocity_costate
        return -costate / np.linalg.norm(costate, axis=1, keepdims=True)

    def moon_state(self, t_s: ArrayLike) -> Floats:
        """Inertial position (m) and velocity (m/s) of the model's Moon at any time, shape (N, 6)."""
        angle_rad = self._moon_angle_rad(t_s)
        cos, sin, zero = np.cos(angle_rad), np.sin(angle_rad), np.zeros_like(angle_rad)
        return np.column_stack([cos, sin, zero, -sin, cos, zero]) * self._units[ORBIT]

    def hamiltonian_kg_s(self, t_s: ArrayLike) -> Floats:
        """Constant along a true solution: the extra fuel for each second more of flight."""
        unit_kg_s = self.problem.spacecraft.mass_kg / self.problem.system.time_unit_s
        return np.array([hamiltonian(self.shot.case.model, y) for y in self._canonical(t_s)]) * unit_kg_s

    def summary(self) -> LocalMinimum:
        return LocalMinimum(
            self.fuel_kg, self.time_of_flight_days, self.turns, self.burns, self.closest_moon_m
        )

    @property
    def _units(self) -> Floats:
        system = self.problem.system
        return np.repeat(
            [system.length_unit_m, system.speed_unit_m_s, self.problem.spacecraft.mass_kg], [3, 3, 1]
        )

    def _moon_angle_rad(self, t_s: ArrayLike) -> Floats:
        return (_epochs(t_s) - self.duration_s) / self.problem.system.time_unit_s

    def _within_flight(self, t_s: ArrayLike) -> Floats:
        epochs_s = _epochs(t_s)
        inside = (epochs_s >= -_ROUNDING_S) & (epochs_s <= self.duration_s + _ROUNDING_S)
        if not inside.all():
            raise CoverageError(
                f"the transfer {self.problem.name} lasts from 0 to {self.duration_s:.6f} s, "
                f"which does not include {epochs_s[~inside][0]:.6f} s"
            )
        return epochs_s

    def _canonical(self, t_s: ArrayLike) -> Floats:
        return self.path.at(self._within_flight(t_s) / self.problem.system.time_unit_s)


def as_transfer(problem: Problem, solution: Shot, time_of_flight_days: float, seed: int) -> Transfer:
    """Fly a polished solution once more, keeping its dense output."""
    path = chain_of(solution.case, solution.costates, solution.restarts).path()
    return Transfer(problem, solution, path, time_of_flight_days, seed)


def _epochs(t_s: ArrayLike) -> Floats:
    epochs_s = np.atleast_1d(np.asarray(t_s, dtype=np.float64))
    if epochs_s.ndim != 1:
        raise ValueError(f"t_s must have shape (N,), not {epochs_s.shape}")
    return epochs_s


def _turn(vectors: Floats, angle_rad: Floats) -> Floats:
    """Rotate each row about z."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors.T
    return np.column_stack([cos * x - sin * y, sin * x + cos * y, z])
