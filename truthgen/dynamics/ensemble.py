"""Eight runs at a time, one in each SIMD lane.

All take the steps of an undisturbed leader, and each lane's error is checked. A lane that fails the check, or
crosses a force's switch, flies that step alone. So no bit of a run depends on the runs beside it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import call, kernel
from navcore.compiled.lanes import WIDTH
from navcore.compiled.references import Reference, address_by_reference, follow, refer
from navcore.maths import dop853
from navcore.maths.grids import interpolate
from navcore.maths.matrices import copy_row
from navcore.maths.vectors import load
from navcore.physics.gravity import orbital_time_scale_s
from truthgen.dynamics.equations import LEG, Equations, lane_rates, regime_at, state_rates
from truthgen.dynamics.integrator import (
    RUNNING,
    Work,
    fill_tolerances,
    fly_legs,
    is_underground,
    leg_at,
    new_work,
)
from truthgen.dynamics.multistep import fly_fixed_steps
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.split.flight import fly_split, is_thrust_steady, legs_between
from truthgen.dynamics.split.tube import fit_tube
from truthgen.dynamics.trajectory import STATE, STATES, Trajectory, joined

_LEADERS_SHARE = 0.4  # of the tolerance, which leaves room for runs that meet rougher forces
_MOST_STEPS = 100_000  # eight such trajectories take 0.5 GB
_GIVEN_UP = -1


class _Pace(NamedTuple):
    """The leader's steps over one span."""

    knots_s: Floats
    is_fixed_step: bool
    tube: Floats | None = None
    """The atmosphere round it, which may have no rows, if the small forces are integrated apart."""


@dataclass(frozen=True)
class Ensemble:
    leader: Propagator
    """Its legs and slews come at the times of every run's."""
    start: Floats
    stop_s: float
    burns: Floats
    typical_legs: Floats | None = None
    """Some run's, where random accelerations make the runs rougher than the leader."""

    @property
    def size(self) -> int:
        """How many runs to fly at a time. Without the leader's steps, more would only take memory."""
        return WIDTH if self._paces else 1

    def fly(self, runs: Sequence[Propagator], starts: Sequence[Floats]) -> list[Trajectory]:
        """Up to `size`. Each is what its propagator gives from its start, to the tolerance."""
        spans = [run.spans(0.0, self.stop_s, self.burns) for run in runs]
        states = dict(enumerate(starts)) if self._paces else {}
        pieces: list[list[Trajectory]] = [[] for _ in runs]
        legs = np.array([run.legs for run in runs])
        for index, pace in enumerate(self._paces):
            flying = list(states)
            kicked = [spans[run][index].kicked(states.pop(run)) for run in flying]
            for run, piece in zip(flying, self._follow(pace, legs[flying], kicked), strict=True):
                if piece:
                    pieces[run].append(piece)
                    states[run] = piece.final_state()
        return [
            joined(pieces[index], self.burns, run.thrust)
            if index in states
            else run.fly(0.0, start, self.stop_s, self.burns)
            for index, (run, start) in enumerate(zip(runs, starts, strict=True))
        ]

    @cached_property
    def _paces(self) -> list[_Pace]:
        """None at all if the flight is too long to hold eight of, or ends early."""
        if len(self.leader.legs) > _MOST_STEPS:
            return []
        careful = replace(self.leader, tolerance_m=_LEADERS_SHARE * self.leader.tolerance_m)
        pieces = careful.pieces(0.0, self.start, self.stop_s, self.burns)
        paces = [self._pace(careful, piece) for piece in pieces]
        too_long = sum(len(pace.knots_s) for pace in paces) > _MOST_STEPS
        return [] if too_long or paces[-1].knots_s[-1] < self.stop_s else paces

    def _pace(self, careful: Propagator, piece: Trajectory) -> _Pace:
        paced, forces = piece, careful.forces
        if piece.split_knots_s is not None and self.typical_legs is not None:
            typical = replace(careful, legs=self.typical_legs, solid_bodies=False)
            paced = typical.piece(careful.equations(), piece.knots_s[0], piece.dense[0, 0], piece.knots_s[-1])
        if (knots_s := paced.split_knots_s) is None or not forces.parts:
            return _Pace(paced.knots_s, paced.is_fixed_step)
        air = forces.gravity.sky, forces.parts.density.linked
        return _Pace(knots_s, True, fit_tube(*air, piece, knots_s, self.leader.tolerance_m))

    def _follow(self, pace: _Pace, legs: Floats, states: list[Floats]) -> list[Trajectory | None]:
        """None for a run that cannot keep to this pace."""
        if not states:
            return []
        knots_s, tolerance_m, runs = pace.knots_s, self.leader.tolerance_m, len(states)
        together, leg = self.leader.equations(runs), leg_at(legs[0], knots_s[0])
        in_lanes = np.array(states + states[:1] * (WIDTH - runs)).T.flatten()
        if pace.tube is not None and (parts := self.leader.forces.parts):
            legs = legs_between(legs, knots_s[0], knots_s[-1])
            flown, errors_m = fly_split(
                lane_rates, together, parts, legs, knots_s, in_lanes, tolerance_m, pace.tube
            )
            return [
                one if error_m <= tolerance_m and is_thrust_steady(own[None]) else None
                for one, error_m, own in zip(flown, errors_m, legs, strict=True)
            ]
        if pace.is_fixed_step:
            together.legs[:] = legs[:, leg]
            dense, errors_m = fly_fixed_steps(lane_rates, together, knots_s, in_lanes)
            return [
                Trajectory(knots_s, dense[run], is_fixed_step=True) if errors_m[run] <= tolerance_m else None
                for run in range(runs)
            ]
        room = 2 * len(knots_s) + 64
        record = _Record(
            np.zeros(runs, np.int64),
            np.empty((runs, room)),
            np.empty((runs, room, dop853.DENSE_TERMS, STATES)),
        )
        team = _new_flyer(lane_rates, together, in_lanes)
        alone = _new_flyer(state_rates, self.leader.equations(), states[0])
        _fly(team, alone, legs, leg, knots_s, tolerance_m, record)
        return [
            None
            if count == _GIVEN_UP
            else Trajectory(np.append(starts_s[:count], knots_s[-1]), dense[:count])
            for count, starts_s, dense in zip(*record, strict=True)
        ]


class _Flyer(NamedTuple):
    rates: int
    equations: Equations
    work: Work
    dense: Floats
    skies: Floats  # at the start and the end of the step


class _Record(NamedTuple):
    """By run."""

    counts: Ints
    starts_s: Floats
    dense: Floats


def _new_flyer(rates: Callable[..., None], equations: Equations, states: Floats) -> _Flyer:
    work = new_work(0.0, states)
    return _Flyer(
        address_by_reference(rates, equations, 0.0, work.state, work.trial),
        equations,
        work,
        np.empty((dop853.DENSE_TERMS, states.size)),
        np.empty((2, equations.sky.size)),
    )


@kernel
def _fly(
    team: _Flyer, alone: _Flyer, legs: Floats, leg: int, knots_s: Floats, tolerance_m: float, record: _Record
) -> None:
    rates, equations, work, dense, skies = team
    forces, flyers = refer(equations), (refer(team), refer(alone))
    for step in range(knots_s.size - 1):
        t_s, end_s = knots_s[step], knots_s[step + 1]
        if step == 0 or legs[0, leg, LEG.stop_s] <= t_s:
            leg += step > 0
            for run in range(len(legs)):
                copy_row(legs[run, leg], equations.legs[run], legs.shape[2])
            call(rates, (forces, t_s, work.state, work.stages[0]))
        dop853.attempt_step(rates, forces, t_s, work.state, end_s - t_s, work.stages, work.trial)
        dop853.fit_dense(rates, forces, t_s, work.state, work.trial, end_s - t_s, work.stages, dense)
        interpolate(equations.gravity.sky, t_s, skies[0])
        interpolate(equations.gravity.sky, end_s, skies[1])
        for run in range(len(legs)):
            if record.counts[run] == _GIVEN_UP:
                continue
            if record.counts[run] == record.starts_s.shape[1]:
                record.counts[run] = _GIVEN_UP
            elif _passes(flyers[0], run, t_s, end_s, tolerance_m):
                _keep(dense, run, t_s, record)
            else:
                _fly_alone(flyers, run, t_s, end_s, tolerance_m, record)
        copy_row(work.trial, work.state, work.state.size)
        copy_row(work.stages[dop853.END_STAGE], work.stages[0], work.state.size)


@kernel
def _passes(team: Reference[_Flyer], run: int, t_s: float, end_s: float, tolerance_m: float) -> bool:
    _, equations, work, _, skies = follow(team)
    before_m, after_m = load(work.state[run::WIDTH], STATE.r_m), load(work.trial[run::WIDTH], STATE.r_m)
    if equations.switches and (
        regime_at(equations, run, t_s, skies[0], WIDTH, work.state[run:], work.probe[1])
        != regime_at(equations, run, end_s, skies[1], WIDTH, work.trial[run:], work.probe[1])
    ):
        return False
    fill_tolerances(tolerance_m, orbital_time_scale_s(equations.gravity, skies[0], before_m), work.tolerances)
    error = dop853.step_error(work.stages[:, run::WIDTH], end_s - t_s, work.tolerances)
    return error <= 1.0 and not is_underground(skies[1], after_m)


@kernel
def _keep(dense: Floats, run: int, t_s: float, record: _Record) -> None:
    count = record.counts[run]
    record.starts_s[run, count] = t_s
    for term in range(dop853.DENSE_TERMS):
        for i in range(STATES):
            record.dense[run, count, term, i] = dense[term, i * WIDTH + run]
    record.counts[run] += 1


@kernel
def _fly_alone(
    flyers: tuple[Reference[_Flyer], Reference[_Flyer]],
    run: int,
    t_s: float,
    end_s: float,
    tolerance_m: float,
    record: _Record,
) -> None:
    """Cross the step adaptively, and put the result in the run's lane."""
    team, alone = follow(flyers[0]), follow(flyers[1])
    count, work = record.counts[run], alone.work
    for i in range(STATES):
        work.state[i] = team.work.state[i * WIDTH + run]
    work.clock[0], work.clock[1] = t_s, max(0.5 * (end_s - t_s), 1e-3)
    taken, status = fly_legs(
        alone.rates,
        alone.equations,
        team.equations.legs[run : run + 1],
        end_s,
        tolerance_m,
        True,
        work,
        record.starts_s[run][count:],
        record.dense[run][count:],
    )
    record.counts[run] = count + taken if status == RUNNING and work.clock[0] == end_s else _GIVEN_UP
    for i in range(STATES):
        team.work.trial[i * WIDTH + run] = work.state[i]
        team.work.stages[dop853.END_STAGE, i * WIDTH + run] = work.stages[0, i]
