"""Turning ``[burns]`` into times and ICRF vectors, one after another along the nominal trajectory."""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import fields, pack
from navcore.constants import NS_PER_S, STANDARD_GRAVITY_M_S2
from navcore.doubts import warn_each
from navcore.errors import ConfigError, SolverError
from navcore.physics import commands
from navcore.physics.ephemeris import Ephemeris
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.reference.bodies import BODIES
from truthgen.trajectories.corrections import joint_burns
from truthgen.trajectories.events import SAME_EVENT_S, examine_event, find_event
from truthgen.trajectories.orbits import POSITION
from truthgen.trajectories.settings.maneuvers import FRAME_AXES, Burn, Event, Moment, Target
from truthgen.trajectories.states import frame_axes
from truthgen.trajectories.targeting import verdicts
from truthgen.trajectories.targeting.bodies import Bodies, Point
from truthgen.trajectories.targeting.goals import Goals, Sight
from truthgen.trajectories.targeting.search import Problem, smallest_burn

_CORRECTION = 0.1  # of the orbital speed: a run that changes its burn by more has left the nominal solution


@dataclass(frozen=True)
class BurnPlanner:
    burns: dict[str, Burn]
    events: dict[str, Event]
    span_s: float
    propagator: Propagator
    ephemeris: Ephemeris
    gm_m3_s2: dict[str, float]

    def plan(self, initial_state: Floats) -> tuple[Floats, list[dict[str, Any]]]:
        """The burns as rows for the kernels, and a record of each for the manifest."""
        burns = self.in_order()
        point, rows, records = Point(0.0, initial_state), [], []
        for index, (name, burn) in enumerate(burns):
            point = self.reach(name, burn, point)
            delta_v, achieved = np.array(burn.delta_v_m_s or np.zeros(3)), dict[str, Any]()
            if burn.target and not burn.target.together_with:
                later = [other for _, other in burns[index + 1 :]]
                delta_v, achieved = self.aim(name, burn, burn.target, point, later)
            rows.append(self.row(burn, point, delta_v))
            records.append(
                {"name": name, "t_s": point.t_s, "delta_v_m_s": delta_v.tolist(), "achieved": achieved}
            )
            point = after(point, rows[-1])
        planned = np.vstack([commands.NO_BURNS, *rows])
        for name, burn in burns:
            if burn.target and burn.target.together_with:
                planned = self._aim_together(name, burn.target, initial_state, planned, records)
        return planned, records

    def _aim_together(
        self, name: str, target: Target, start: Floats, rows: Floats, records: list[dict[str, Any]]
    ) -> Floats:
        """The schema sees to it that these are timed burns on ICRF axes, and the only ones with a target."""
        varied = [
            index for index, record in enumerate(records) if record["name"] in (name, *target.together_with)
        ]
        body, t_s = target.body or self.ephemeris.center, target.t_s or 0.0
        if body != self.ephemeris.center:
            raise ConfigError(f"burns.{name}.target.body: with together_with, give the state from the centre")
        wanted = np.concatenate([target.position_m or (), target.velocity_m_s or ()])
        rows, missed = joint_burns(
            self.propagator, start, rows, varied, t_s, wanted, self._bodies.gm_m3_s2(body)
        )
        if not abs(missed).max() < 1:
            raise SolverError(
                f"burns.{name}.target: not met; the nearest was {math.hypot(*missed[POSITION]):.0f} m away"
            )
        for index in varied:
            records[index]["delta_v_m_s"] = fields(commands.Burn, rows[index]).delta_v_m_s.tolist()
        records[varied[-1]]["achieved"] = {
            "t_s": t_s,
            "position_m": (wanted[POSITION] + missed[POSITION]).tolist(),
        }
        return rows

    def in_order(self) -> list[tuple[str, Burn]]:
        burns = list(self.burns.items())
        if all(burn.t_s is not None for _, burn in burns):
            burns.sort(key=lambda item: item[1].t_s or 0.0)
        return burns

    def reach(self, name: str, burn: Burn, point: Point, likely_by_s: float = math.inf) -> Point:
        """An event is looked for past ``likely_by_s`` only if it has not come by then."""
        if burn.t_s is not None and on_the_clock(burn.t_s) < point.t_s:
            raise ConfigError(
                f"burns.{name}.t_s: it is before the burn above it; list burns in order of time"
            )
        reached = self._next(burn, point, likely_by_s) if likely_by_s < self.span_s else None
        reached = reached or self._next(burn, point, self.span_s)
        if reached is None:
            doubt = None
            if point.t_s < self.span_s:
                coast = self.propagator.fly(point.t_s, point.state, self.span_s)
                _, doubt = examine_event(self.events[burn.event or ""], coast, self.ephemeris)
            raise ConfigError(
                f"burns.{name}.event: occurrence {burn.occurrence} of {burn.event!r} does not come between "
                f"{point.t_s:.0f} s and duration_s{f': {doubt}' if doubt else ''}"
            )
        return reached

    def _next(
        self, moment: Moment, start: Point, horizon_s: float, burns: Floats = commands.NO_BURNS
    ) -> Point | None:
        """Where the vehicle is at a moment; None if its event does not occur."""
        if moment.event is not None:
            if horizon_s <= start.t_s:
                return None
            trajectory = self.propagator.fly(start.t_s, start.state, horizon_s, burns)
            t_s = self._occurrence_s(moment.event, moment.occurrence, trajectory)
            return None if t_s is None else Point(t_s, trajectory.state(np.array([t_s]))[0])
        return self.at(moment.t_s or 0.0, start, burns)

    def at(self, t_s: float, start: Point, burns: Floats = commands.NO_BURNS) -> Point:
        t_s = on_the_clock(t_s)
        if t_s <= start.t_s:
            return start
        return Point(t_s, self.propagator.fly(start.t_s, start.state, t_s, burns).final_state())

    def _occurrence_s(self, event: str, occurrence: int, trajectory: Trajectory) -> float | None:
        times_s = find_event(self.events[event], trajectory, self.ephemeris)
        times_s = times_s[times_s > trajectory.knots_s[0] + SAME_EVENT_S]
        if len(times_s) < occurrence:
            return None
        return min(on_the_clock(times_s[occurrence - 1]), trajectory.knots_s[-1])

    def _arrival(self, target: Target, departure: Point, later: list[Burn]) -> Point | None:
        """The target's moment, with any later burns that come before it made as they are written."""
        if target.event is None and on_the_clock(target.t_s or 0.0) <= departure.t_s:
            return departure
        horizon_s = target.within_s or self.span_s
        arrival, point, rows = self._next(target, departure, horizon_s), departure, []
        for burn in later:
            if arrival and (_waits_for(burn, target) or (burn.t_s or -math.inf) > arrival.t_s):
                break
            reached = self._next(burn, point, horizon_s)
            if reached is None or (arrival and reached.t_s > arrival.t_s - SAME_EVENT_S):
                break
            rows.append(self.row(burn, reached, np.array(burn.delta_v_m_s or np.zeros(3))))
            point = after(reached, rows[-1])
            arrival = self._next(target, departure, horizon_s, np.array(rows))
        return arrival

    def aim(
        self, name: str, burn: Burn, target: Target, point: Point, later: list[Burn], *, again: bool = False
    ) -> tuple[Floats, dict[str, Any]]:
        """The burn and what it achieves. To aim ``again`` is to correct the nominal burn for one run."""
        problem = self._problem(name, burn, target, point, later)
        quick = problem.corrected(self._first_guess(burn, target, point, problem))
        if again and _is_correction(problem, quick):
            return quick, problem.achieved(quick)
        if (delta_v := smallest_burn(problem, quick)) is None:
            raise SolverError(f"burns.{name}.target: {verdicts.refusal(problem, quick)}")
        outlook = verdicts.Outlook(
            self._bodies,
            point,
            burnt=lambda tried: after(point, self.row(burn, point, tried)),
            next_burn_s=min(
                [other.t_s or problem.achieved(delta_v)["t_s"] for other in later], default=math.inf
            ),
            stop_s=self.span_s,
            lands=any(e.type == "impact" or (e.stop and not e.is_apsis) for e in self.events.values()),
        )
        delta_v, doubts = verdicts.reviewed(problem, outlook, delta_v, quick)
        if not again:
            warn_each(f"burns.{name}.target: {doubt}." for doubt in doubts)
        return delta_v, problem.achieved(delta_v)

    def adjusted(
        self, name: str, burn: Burn, target: Target, point: Point, later: list[Burn]
    ) -> Floats | None:
        """What `aim` gives again, unless that takes a wide search."""
        sooner = itertools.takewhile(lambda other: not _waits_for(other, target), later)
        is_coast = not any(any(other.delta_v_m_s or ()) for other in sooner)
        problem = self._problem(name, burn, target, point, [] if is_coast else later)
        found = problem.adjusted()
        return found if found is not None and _is_correction(problem, found) else None

    def _problem(self, name: str, burn: Burn, target: Target, point: Point, later: list[Burn]) -> Problem:
        if target.t_s is not None and on_the_clock(target.t_s) < point.t_s:
            raise ConfigError(f"burns.{name}.target.t_s: it is before the burn, at {point.t_s:.0f} s")
        body = target.body or self._event_body(target) or self._body(burn)
        goals = Goals(target.goals(), body, self._bodies.gm_m3_s2(body), BODIES[body].radius_m)
        for key in ("altitude_m", "periapsis_altitude_m", "apoapsis_altitude_m"):
            if goals.wanted.get(key, 0.0) <= -goals.radius_m:
                raise ConfigError(f"burns.{name}.target.{key}: it is below the centre of the {body}")

        def fly(delta_v: Floats) -> Sight | None:
            arrival = self._arrival(target, after(point, self.row(burn, point, delta_v)), later)
            return self._bodies.sight(arrival, goals) if arrival else None

        ruler = self._bodies.ruler(point)
        speed_m_s, escape_m_s = self._bodies.speeds_m_s(point, ruler)
        last_s = (target.within_s or self.span_s) if target.event else on_the_clock(target.t_s or 0.0)
        arrivals_s = np.linspace(last_s, point.t_s, 10, endpoint=False)[: 8 if target.event else 1]
        letters = FRAME_AXES[burn.frame]
        return Problem(
            goals,
            burn=self._bodies.sight(point, goals),
            axes=frame_axes(burn.frame, self._bodies.relative(point, self._body(burn))),
            free=[axis for axis, letter in enumerate(letters) if letter in (target.vary or letters)],
            given_m_s=np.array(burn.delta_v_m_s or np.zeros(3)),
            speed_m_s=max(speed_m_s, escape_m_s / math.sqrt(2)),
            flight_s=max(last_s - point.t_s, 0.0),
            event=self.events[target.event] if target.event else None,
            occurrence=target.occurrence,
            is_near_conic=body == ruler == (self._event_body(target) or body),
            fly=fly,
            transfers=partial(self._bodies.transfers_m_s, point, arrivals_s),
        )

    def _first_guess(self, burn: Burn, target: Target, point: Point, problem: Problem) -> Floats:
        guess = problem.given_m_s.copy()
        if burn.delta_v_m_s is None and target.position_m and target.t_s and problem.flight_s:
            near, body = self._body(burn), problem.goals.body
            icrf = self._bodies.lambert_m_s(point, near, body, np.array(target.position_m), target.t_s)
            guess[problem.free] = (icrf @ problem.axes)[problem.free]
        return guess

    def row(self, burn: Burn, point: Point, delta_v: Floats) -> Floats:
        icrf_m_s = frame_axes(burn.frame, self._bodies.relative(point, self._body(burn))) @ delta_v
        mass_ratio = (
            math.exp(-math.hypot(*delta_v) / (STANDARD_GRAVITY_M_S2 * burn.isp_s)) if burn.isp_s else 1.0
        )
        return pack(commands.Burn, t_s=point.t_s, delta_v_m_s=icrf_m_s, mass_ratio=mass_ratio)

    @property
    def _bodies(self) -> Bodies:
        return Bodies(self.ephemeris, self.gm_m3_s2)

    def _event_body(self, moment: Moment) -> str | None:
        return None if moment.event is None else self.events[moment.event].body or self.ephemeris.center

    def _body(self, burn: Burn) -> str:
        return burn.body or self._event_body(burn) or self.ephemeris.center


def _waits_for(burn: Burn, target: Target) -> bool:
    """Whether a later burn is at the target's own event, or at a later one of its kind."""
    return burn.event is not None and burn.event == target.event and burn.occurrence >= target.occurrence


def _is_correction(problem: Problem, delta_v: Floats) -> bool:
    return problem.is_met(delta_v) and problem.size_m_s(delta_v) < _CORRECTION * problem.speed_m_s


def after(point: Point, burn: Floats) -> Point:
    state = point.state.copy()
    commands.apply_burn(burn, state)
    return Point(point.t_s, state)


def on_the_clock(t_s: float) -> float:
    """Rounded to the nanosecond at which the dataset will state it."""
    return round(t_s * NS_PER_S) / NS_PER_S
