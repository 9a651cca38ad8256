"""Fly the state and co-state equations, ending a step at every change of throttle regime."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import address_of, call, kernel
from navcore.maths.dop853 import (
    DENSE_TERMS,
    END_STAGE,
    STAGES,
    attempt_step,
    dense_value,
    fit_dense,
    step_error,
    step_factor,
)
from navcore.maths.vectors import norm
from truthgen.transfer.dynamics import (
    AT,
    COAST,
    EARTH,
    MOON,
    ORBIT,
    SIZE,
    Model,
    offset_from,
    rates,
    regime_at,
    switching_change,
    switching_rate,
)
from truthgen.transfer.events import first_switch, may_switch, passes_periapsis, periapsis, turns_made

LIGHTEST_MASS = 0.1  # of the mass at departure; the equations are singular at 0
_FIRST_STEP_TU = 1e-4
_MAX_ATTEMPTS = 200_000  # of a step; enough for about 2000 turns


class Flight(NamedTuple):
    """The end of a propagation. It stops early on a collision, at LIGHTEST_MASS or out of steps."""

    y: Floats  # (SIZE,)
    variations: Floats  # (SIZE, columns)
    time_left_tu: float
    steps: int
    turns: int
    closest_earth_lu: float
    closest_moon_lu: float


class Legs(NamedTuple):
    """The ends of several propagations."""

    ends: Floats  # (legs, SIZE)
    end_rates: Floats  # (legs, SIZE)
    transitions: Floats  # (legs, SIZE, SIZE), or (legs, SIZE, 0) if they were not asked for
    are_whole: bool  # none stopped early
    turns: int
    closest_earth_lu: float
    closest_moon_lu: float


class _Workspace(NamedTuple):
    stages: Floats
    y_new: Floats
    dense: Floats
    point: Floats
    tolerances: Floats
    closest_lu: Floats  # by body


@dataclass(frozen=True, eq=False)
class Path:
    """A whole flight, as the integrator's steps."""

    knots_tu: Floats  # (steps + 1,)
    regimes: Ints  # (steps,)
    dense: Floats  # (steps, DENSE_TERMS, SIZE)

    def at(self, t_tu: Floats) -> Floats:
        """State and co-state, shape (N, SIZE), at times within the flight."""
        steps = np.searchsorted(self.knots_tu[1:-1], t_tu, side="right")
        fractions = (t_tu - self.knots_tu[steps]) / np.diff(self.knots_tu)[steps]
        y = np.empty((t_tu.size, SIZE))
        _interpolate(self.dense, steps, fractions, y)
        return y

    def burn_knots(self) -> Ints:
        """Indices of the knots at which each burn starts and ends, shape (burns, 2)."""
        return np.flatnonzero(np.diff(self.regimes != COAST, prepend=False, append=False)).reshape(-1, 2)


def propagate(
    model: Model, y: Floats, duration_tu: float, tolerance: float, variations: Floats | None = None
) -> Flight:
    """Fly from ``y``, carrying along the columns of ``variations``, shape (SIZE, columns).

    ``tolerance`` is both relative and absolute. The variations have no effect on the steps taken.
    """
    start = y.copy() if variations is None else np.concatenate([y, variations.T.ravel()])
    return _fly(model, start, duration_tu, tolerance, _empty_path(0))


def trace(model: Model, y: Floats, duration_tu: float, tolerance: float) -> Path:
    """The dense output of the flight that `propagate` makes."""
    path = _empty_path(propagate(model, y, duration_tu, tolerance).steps)
    _fly(model, y.copy(), duration_tu, tolerance, path)
    return path


def fly_legs(
    model: Model, starts: Floats, durations_tu: Floats, tolerance: float, with_transitions: bool = False
) -> Legs:
    """Fly from each row of ``starts``."""
    y = np.hstack([starts, np.tile(np.eye(SIZE).ravel(), (len(starts), int(with_transitions)))])
    address, work, path = _rates_address(), _workspace(y.shape[1]), _empty_path(0)
    record, end_rates, turns = (path.knots_tu, path.regimes, path.dense), np.empty_like(starts), 0
    are_whole = True
    for leg, duration_tu in enumerate(durations_tu.tolist()):
        t_tu, _, leg_turns = _integrate(address, model, y[leg], duration_tu, tolerance, work, record)
        are_whole &= t_tu >= duration_tu
        end_rates[leg] = work.stages[0, :SIZE]
        turns += leg_turns
    transitions = y[:, SIZE:].reshape(len(y), -1, SIZE).transpose(0, 2, 1)
    return Legs(y[:, :SIZE], end_rates, transitions, are_whole, turns, *work.closest_lu.tolist())


def coast(model: Model, state: Floats, duration_tu: float, tolerance: float) -> Flight:
    """Fly a position and velocity past point masses with the engine off, forward or back in time."""
    mirror = np.ones(SIZE)
    if duration_tu < 0.0:  # the way back is the mirror image, in the x-z plane, of a way forward
        mirror[ORBIT] = 1.0, -1.0, 1.0, -1.0, 1.0, -1.0
    y = np.zeros(SIZE)
    y[ORBIT], y[AT.mass] = state, 1.0
    flight = propagate(Model(model.mass_ratio, 0.0, 0.0, 0.0, 0.0), mirror * y, abs(duration_tu), tolerance)
    return flight._replace(y=mirror * flight.y)


def _empty_path(steps: int) -> Path:
    return Path(np.zeros(steps + 1), np.empty(steps, np.int64), np.empty((steps, DENSE_TERMS, SIZE)))


@functools.cache
def _rates_address() -> int:
    return address_of(rates, (Model(0.0, 0.0, 0.0, 0.0, 0.0), COAST), 0.0, np.empty(0), np.empty(0))


def _workspace(size: int) -> _Workspace:
    return _Workspace(
        stages=np.empty((STAGES, size)),
        y_new=np.empty(size),
        dense=np.empty((DENSE_TERMS, SIZE)),
        point=np.empty(SIZE),
        tolerances=np.empty(SIZE),
        closest_lu=np.full(2, np.inf),
    )


def _fly(model: Model, y: Floats, duration_tu: float, tolerance: float, path: Path) -> Flight:
    work, record = _workspace(y.size), (path.knots_tu, path.regimes, path.dense)
    t_tu, steps, turns = _integrate(_rates_address(), model, y, float(duration_tu), tolerance, work, record)
    earth_lu, moon_lu = work.closest_lu.tolist()
    return Flight(y[:SIZE], y[SIZE:].reshape(-1, SIZE).T, duration_tu - t_tu, steps, turns, earth_lu, moon_lu)


@kernel
def _integrate(
    address: int,
    model: Model,
    y: Floats,
    duration_tu: float,
    tolerance: float,
    work: _Workspace,
    record: tuple[Floats, Ints, Floats],
) -> tuple[float, int, int]:
    """Advance ``y``, recording as many steps as there is room for. Returns the time, steps and turns."""
    knots_tu, regimes, dense = record
    t_tu, trial_tu, steps, turns = 0.0, _FIRST_STEP_TU, 0, 0
    regime = regime_at(model, y)
    for body in range(2):
        work.closest_lu[body] = min(work.closest_lu[body], norm(offset_from(model, body, y)))
    call(address, ((model, regime), t_tu, y, work.stages[0]))
    for _ in range(_MAX_ATTEMPTS):
        arc, left_tu = (model, regime), duration_tu - t_tu
        step_tu = min(trial_tu, left_tu)
        error = _attempt(address, arc, y, step_tu, tolerance, work)
        trial_tu = step_tu * step_factor(error)
        if not error <= 1.0:
            continue
        step_tu, following = _stop_at_switch(address, arc, y, step_tu, work)
        if not _stays_clear(address, arc, y, step_tu, work) or work.y_new[AT.mass] < LIGHTEST_MASS:
            break
        turns += turns_made(model, y, work.y_new)
        reached_tu = duration_tu if step_tu == left_tu else t_tu + step_tu
        if reached_tu > t_tu:
            if steps < regimes.size:
                _fit(address, arc, y, step_tu, work, dense[steps])
                knots_tu[steps + 1], regimes[steps] = reached_tu, regime
            steps += 1
        for i in range(y.size):
            y[i], work.stages[0, i] = work.y_new[i], work.stages[END_STAGE, i]
        if following != regime:
            _switch(address, (model, following), y, work.stages)
        t_tu, regime = reached_tu, following
        if t_tu >= duration_tu:
            break
    return t_tu, steps, turns


@kernel
def _attempt(
    address: int, arc: tuple[Model, int], y: Floats, step_tu: float, tolerance: float, work: _Workspace
) -> float:
    attempt_step(address, arc, 0.0, y, step_tu, work.stages, work.y_new)
    for i in range(SIZE):
        work.tolerances[i] = tolerance * (1.0 + max(abs(y[i]), abs(work.y_new[i])))
    return step_error(work.stages, step_tu, work.tolerances)


@kernel
def _fit(
    address: int, arc: tuple[Model, int], y: Floats, step_tu: float, work: _Workspace, dense: Floats
) -> None:
    fit_dense(address, arc, 0.0, y[:SIZE], work.y_new, step_tu, work.stages, dense)


@kernel
def _stop_at_switch(
    address: int, arc: tuple[Model, int], y: Floats, step_tu: float, work: _Workspace
) -> tuple[float, int]:
    """Take the step again, shorter, if the regime ends within it. Returns it and the next regime."""
    model, regime = arc
    if not may_switch(model, regime, y, work.y_new):
        return step_tu, regime
    _fit(address, arc, y, step_tu, work, work.dense)
    fraction, following = first_switch(model, regime, work.dense, work.point)
    if following != regime:
        attempt_step(address, arc, 0.0, y, fraction * step_tu, work.stages, work.y_new)
    return fraction * step_tu, following


@kernel
def _stays_clear(address: int, arc: tuple[Model, int], y: Floats, step_tu: float, work: _Workspace) -> bool:
    """Note the step's close approaches, and say whether they are above both surfaces."""
    model = arc[0]
    for body in range(2):
        distance_lu = norm(offset_from(model, body, work.y_new))
        if passes_periapsis(model, body, y, work.y_new):
            _fit(address, arc, y, step_tu, work, work.dense)
            distance_lu = periapsis(model, body, work.dense, work.point)[1]
        work.closest_lu[body] = min(work.closest_lu[body], distance_lu)
    return work.closest_lu[EARTH] > model.earth_radius_lu and work.closest_lu[MOON] > model.moon_radius_lu


@kernel
def _switch(address: int, arc: tuple[Model, int], y: Floats, stages: Floats) -> None:
    """Start a new regime. An on-off switch moves with the variations, which makes them jump."""
    model = arc[0]
    call(address, (arc, 0.0, y, stages[0]))
    if model.smoothing > 0.0:
        return
    for block in range(SIZE, y.size, SIZE):
        advance_tu = switching_change(model, y, block) / switching_rate(model, y)
        for i in range(SIZE):
            y[block + i] += advance_tu * (stages[0, i] - stages[END_STAGE, i])
    call(address, (arc, 0.0, y, stages[0]))


@kernel
def _interpolate(dense: Floats, steps: Ints, fractions: Floats, y: Floats) -> None:
    for row in range(steps.size):
        dense_value(dense[steps[row]], fractions[row], y[row])
