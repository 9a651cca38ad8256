"""The boundary-value problem: seven co-states at departure against seven misses at arrival."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from navcore.arrays import Floats
from truthgen.transfer.box import search_box
from truthgen.transfer.dynamics import AT, Model
from truthgen.transfer.ends import end_state
from truthgen.transfer.problem import Problem
from truthgen.transfer.propagation import Flight, propagate

SWARM_TOLERANCE, SEARCH_TOLERANCE, FINAL_TOLERANCE = 1e-7, 1e-9, 1e-13

# Rounding alone, amplified over some twenty turns, leaves residuals of 1e-7 to 1e-6.
SEARCH_RESIDUAL, FINAL_RESIDUAL = 1e-4, 1e-5

ARRIVAL_ROWS = [*range(AT.position, AT.mass), AT.mass_costate]
MISS_WEIGHTS = np.sqrt([10.0, 10.0, 10.0, 1.0, 1.0, 1.0, 1.0])
_COST_PER_TU_LEFT = 100.0
_MAX_DAMPING = 1e16
_CORRECTIONS = 3
_NEWTON_STEPS, _NEWTON_PATIENCE = 30, 4


@dataclass(frozen=True, eq=False)
class Case:
    """A problem in canonical units, at one time of flight and smoothing."""

    model: Model
    departure: Floats  # position, velocity and mass
    arrival: Floats  # position, velocity and the co-state of mass
    duration_tu: float
    basis: Floats  # from element co-states, each over its typical size, to Cartesian ones
    tolerance: float = SEARCH_TOLERANCE

    def with_smoothing(self, smoothing: float) -> Self:
        return replace(self, model=self.model._replace(smoothing=float(smoothing)))

    def with_barrier(self, radius_lu: float) -> Self:
        return replace(self, model=self.model._replace(barrier_lu=float(radius_lu)))

    def with_duration(self, duration_tu: float) -> Self:
        return replace(self, duration_tu=duration_tu)

    @property
    def variations(self) -> Floats:
        """Of the start, along the columns of the basis."""
        return np.vstack([np.zeros((7, 7)), self.basis])

    def start(self, costates: Floats) -> Floats:
        return np.concatenate([self.departure, costates])


@dataclass(frozen=True, eq=False)
class Shot:
    """Where some co-states lead."""

    case: Case
    costates: Floats
    flight: Flight
    misses: Floats  # weighted
    cost: float
    restarts: Floats | None = None  # where a flight in several legs starts anew: rows of time, then y

    @property
    def residual(self) -> float:
        return math.sqrt(self.cost)

    @property
    def converged(self) -> bool:
        return self.flight.time_left_tu == 0.0 and self.residual < SEARCH_RESIDUAL

    @property
    def is_final(self) -> bool:
        return self.converged and self.case.tolerance == FINAL_TOLERANCE and self.residual < FINAL_RESIDUAL

    @property
    def fuel_fraction(self) -> float:
        """Of the mass at departure."""
        return 1.0 - float(self.flight.y[AT.mass])

    @property
    def turns(self) -> int:
        return self.flight.turns


def fuel_case(problem: Problem) -> Case:
    """The minimum-fuel problem at the stated time of flight."""
    system, spacecraft = problem.system, problem.spacecraft
    departure, arrival = end_state(problem, "departure"), end_state(problem, "target")
    model = Model(
        mass_ratio=system.mass_ratio,
        earth_radius_lu=system.earth_radius_m / system.length_unit_m,
        moon_radius_lu=system.moon_radius_m / system.length_unit_m,
        thrust_lu_tu2=spacecraft.thrust_n / spacecraft.mass_kg * system.time_unit_s / system.speed_unit_m_s,
        exhaust_speed_lu_tu=problem.exhaust_speed_m_s / system.speed_unit_m_s,
    )
    duration_tu = problem.flight.time_of_flight_days / system.time_unit_days
    return Case(
        model,
        departure=np.append(departure, 1.0),
        arrival=np.append(arrival, 0.0),
        duration_tu=duration_tu,
        basis=search_box(problem, model, departure, arrival, duration_tu).basis,
    )


def fire(case: Case, costates: Floats) -> Shot:
    flight = propagate(case.model, case.start(costates), case.duration_tu, case.tolerance)
    misses = MISS_WEIGHTS * (flight.y[ARRIVAL_ROWS] - case.arrival)
    return Shot(
        case, costates, flight, misses, float(misses @ misses) + _COST_PER_TU_LEFT * flight.time_left_tu
    )


def jacobian(shot: Shot) -> Floats:
    """Derivatives of the misses along the columns of the case's basis, shape (7, 7)."""
    case = shot.case
    flight = propagate(
        case.model, case.start(shot.costates), case.duration_tu, case.tolerance, case.variations
    )
    return MISS_WEIGHTS[:, None] * flight.variations[ARRIVAL_ROWS]


def converge(shot: Shot, iterations: int, damping: float = 1.0) -> tuple[Shot, int]:
    """Levenberg-Marquardt. Returns the best shot, converged or not, and the iterations used."""
    slopes = None
    for iteration in range(iterations):
        if shot.converged or damping > _MAX_DAMPING:
            return shot, iteration
        if slopes is None:
            slopes = jacobian(shot)
            if not np.isfinite(slopes).all():
                return shot, iteration
        trial = _damped_step(shot, slopes, damping)
        if trial.cost < shot.cost:
            shot, slopes, damping = trial, None, damping / 4
        else:
            damping *= 4
    return shot, iterations


def _damped_step(shot: Shot, slopes: Floats, damping: float) -> Shot:
    left, singular, right = np.linalg.svd(slopes)
    gains = singular / (singular**2 + damping)
    inverse = shot.case.basis @ (right.T * gains) @ left.T
    predicted = shot.misses - (left * (singular * gains)) @ (left.T @ shot.misses)
    good_enough = (shot.cost + predicted @ predicted) / 2
    best = trial = fire(shot.case, shot.costates - inverse @ shot.misses)
    # The valleys are narrow and curved: steer a poor step back to where the linear model aimed it.
    for _ in range(_CORRECTIONS):
        if best.cost <= good_enough or trial.flight.time_left_tu > 0.0:
            break
        trial = fire(shot.case, trial.costates - inverse @ (trial.misses - predicted))
        best = min(best, trial, key=lambda candidate: candidate.cost)
    return best


def polish(case: Case, costates: Floats) -> Shot:
    """Newton's method at the final tolerance, down to the noise. Polishing its result changes nothing."""
    case = replace(case, tolerance=FINAL_TOLERANCE)
    # The change of tolerance alone can move the arrival out of the reach of undamped steps.
    best = shot = converge(fire(case, costates), _NEWTON_STEPS)[0]
    idle = 0
    for _ in range(_NEWTON_STEPS):
        slopes = jacobian(shot)
        if idle == _NEWTON_PATIENCE or not np.isfinite(slopes).all():
            break
        shot = fire(case, shot.costates - case.basis @ np.linalg.lstsq(slopes, shot.misses)[0])
        best, idle = (shot, 0) if shot.cost < best.cost else (best, idle + 1)
    return best
