"""The smallest burn that meets a target: sought widely on the conic, and then settled in the full forces."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import norm

from navcore.arrays import Floats
from navcore.errors import SolverError
from truthgen.trajectories.events import SAME_EVENT_S
from truthgen.trajectories.orbits import POSITION, VELOCITY
from truthgen.trajectories.settings.maneuvers import Event
from truthgen.trajectories.targeting import conditions
from truthgen.trajectories.targeting.conditions import Condition
from truthgen.trajectories.targeting.conics import Conics
from truthgen.trajectories.targeting.goals import Goals, Sight
from truthgen.trajectories.targeting.newton import near_root, nearest_roots, vary

SAME_M_S = 0.01
"""A burn is not given up for one that is smaller by less than this."""

_CONIC_ITERATIONS, _FLOWN_ITERATIONS, _FLOWN_STARTS = 50, 40, 3
_RUNGS = {1: 60, 2: 16, 3: 8}  # sizes of burn from which to start, by the number of free axes
_NEARLY = 2e3  # a condition's value, beyond which its goal is surely missed
_PROBE_M_S = 1e-2
_SLIGHT = 0.01  # of the orbital speed: so small a change stays by the root that is nearest
_PROMISING = 1.2  # other forces may reorder burns whose sizes on the conic are within this ratio


@dataclass(frozen=True)
class Problem:
    """Burns are on the burn's own axes. The smallest is the one that differs least from ``given_m_s``."""

    goals: Goals
    burn: Sight
    """Just before it."""
    axes: Floats
    free: list[int]
    given_m_s: Floats
    speed_m_s: float
    """Typical of the orbit about the body that rules it."""
    flight_s: float
    """Until the target's time, or the last at which its event may come. Zero is just after the burn."""
    event: Event | None
    occurrence: int
    is_near_conic: bool
    """The goals and the event refer to the body that rules the orbit."""
    fly: Callable[[Floats], Sight | None]
    """In the full forces. None if the event does not occur."""
    transfers: Callable[[], Floats]
    """ICRF burns that lead from one body towards the other."""
    allows: Callable[[Floats], bool] = lambda burn_m_s: True
    _flown: dict[bytes, Sight | None] = field(default_factory=dict)

    @property
    def is_immediate(self) -> bool:
        return self.event is None and self.flight_s == 0

    def arrival(self, delta_v_m_s: Floats) -> Sight | None:
        if (key := delta_v_m_s.tobytes()) not in self._flown:
            self._flown[key] = None
            with contextlib.suppress(SolverError):  # a wild trial may fall to a body's centre
                self._flown[key] = self.fly(delta_v_m_s)
        return self._flown[key]

    def is_met(self, delta_v_m_s: Floats) -> bool:
        sight = self.arrival(delta_v_m_s)
        return sight is not None and self.goals.are_met(sight) and self.allows(delta_v_m_s)

    def achieved(self, delta_v_m_s: Floats) -> dict[str, Any]:
        sight = self.arrival(delta_v_m_s)
        return {"t_s": sight.t_s} | self.goals.measure(sight) if sight else {}

    def size_m_s(self, delta_v_m_s: Floats) -> float:
        return math.dist(delta_v_m_s, self.given_m_s)

    def _misses(self, delta_v_m_s: Floats) -> Floats | None:
        return None if (sight := self.arrival(delta_v_m_s)) is None else self.goals.misses(sight)

    def corrected(self, start_m_s: Floats) -> Floats:
        """The quick way: where Newton's steps on the goals themselves lead."""
        return vary(self._misses, start_m_s, self.free, longest_m_s=2 * self.speed_m_s)

    def adjusted(self) -> Floats | None:
        """The same in fewer flights, where the given burn is nearly right."""

        def slopes(delta_v_m_s: Floats) -> Floats | None:
            axes = np.eye(3)[self.free]
            missed = [
                self._misses(delta_v_m_s),
                *(self._misses(delta_v_m_s + _PROBE_M_S * axis) for axis in axes),
            ]
            if any(one is None for one in missed):
                return None
            return (np.array(missed[1:]) - np.array(missed[0])).T @ axes / _PROBE_M_S

        return near_root(self._misses, slopes, self.given_m_s)

    def burns_m_s(self, changes_m_s: Floats) -> Floats:
        """From changes on the free axes."""
        return self.given_m_s + changes_m_s @ np.eye(3)[self.free]

    def changes_m_s(self, burns_m_s: Floats) -> Floats:
        return (burns_m_s - self.given_m_s)[..., self.free]

    def departures(self, burns_m_s: Floats) -> Floats:
        orbits = np.tile(self.burn.orbit, (len(burns_m_s), 1))
        orbits[:, VELOCITY] += burns_m_s @ self.axes.T
        return orbits

    def open_goals(self) -> list[str]:
        """All but one that the event itself settles."""
        settled = self.event and ("flight_path_angle_deg" if self.event.is_apsis else "altitude_m")
        return [key for key in self.goals.wanted if key != settled] or list(self.goals.wanted)

    @property
    def spare_axes(self) -> int:
        return len(self.free) - sum(np.size(self.goals.wanted[key]) for key in self.open_goals())

    def kept_goals(self) -> dict[str, float]:
        """What to keep as it is at the burn, where there would otherwise be no smallest."""
        if self.spare_axes < 1 or not (self.is_immediate or self.is_near_conic):
            return {}
        kept = conditions.kept_in_a_reversal(self.goals, self.burn)
        return dict(itertools.islice(kept.items(), self.spare_axes))


def smallest_burn(problem: Problem, quick_m_s: Floats) -> Floats | None:
    """None if none meets the goals. ``quick_m_s``, from `Problem.corrected`, stands unless one is smaller."""
    best = quick_m_s if problem.is_met(quick_m_s) else None

    def size_m_s() -> float:
        return math.inf if best is None else problem.size_m_s(best)

    def consider(burn_m_s: Floats | None) -> None:
        nonlocal best
        if burn_m_s is not None and problem.size_m_s(burn_m_s) < size_m_s() - SAME_M_S:
            best = burn_m_s

    if size_m_s() < SAME_M_S:
        return best
    with np.errstate(all="ignore"):
        if problem.kept_goals():
            for start in itertools.islice(conic_burns(problem), _FLOWN_STARTS):
                if problem.is_met(start) or problem.is_met(start := problem.corrected(start)):
                    return start
        if problem.is_immediate:
            consider(next(filter(problem.is_met, conic_burns(problem)), None))
            return best
        if best is not None and problem.spare_axes > 0:
            consider(_settled(problem, best))
        if problem.is_near_conic:
            for start in itertools.islice(conic_burns(problem), _FLOWN_STARTS):
                if problem.size_m_s(start) < _PROMISING * size_m_s():
                    consider(start if _is_exact(problem, start) else _settled(problem, start))
        if best is None or (not problem.is_near_conic and size_m_s() > _SLIGHT * problem.speed_m_s):
            for start in _flown_starts(problem, quick_m_s):
                consider(_settled(problem, start))
        if best is not None and not problem.is_near_conic and len(problem.open_goals()) > 1:
            # A flyby has a mirror image, on the other side of the body, with the same height and inclination.
            axes = np.linalg.svd(problem.changes_m_s(best[None]))[2] * size_m_s()
            for start in problem.burns_m_s(np.vstack([axes, -axes])):
                consider(_settled(problem, start))
    return best


def conic_burns(problem: Problem) -> Iterator[Floats]:
    """Burns that meet the goals in two-body motion, in order of size: local minima and closed forms."""
    goals, event = problem.goals, problem.event
    wanted = {key: goals.wanted[key] for key in problem.open_goals()}
    if event and event.is_apsis and "altitude_m" in wanted:
        wanted.setdefault(f"{event.type}_altitude_m", wanted.pop("altitude_m"))
    early = {key: wanted[key] for key in wanted if problem.is_immediate or key in conditions.CONSERVED}
    late = [key for key in wanted if key not in early]
    early |= problem.kept_goals()
    early_goals = replace(goals, wanted=early)
    velocities_m_s = conditions.closed_forms(early_goals, problem.burn)
    closed = problem.changes_m_s((velocities_m_s - problem.burn.orbit[VELOCITY]) @ problem.axes)
    starts = np.vstack([closed, _ladder(problem, 2 if problem.is_immediate else _RUNGS[len(problem.free)])])
    starts = starts[np.isfinite(starts).all(axis=1)]

    found = []
    for at_burn, later in itertools.product(
        itertools.product(*(conditions.at_the_burn(key, early_goals, problem.burn) for key in early)),
        itertools.product(*(conditions.in_flight(key, goals, problem.burn) for key in late)),
    ):
        values = partial(_on_the_conic, problem, at_burn, later)
        changes = np.vstack([closed, nearest_roots(values, starts, problem.speed_m_s, _CONIC_ITERATIONS)])
        found.append(changes[abs(values(changes)).max(axis=1) < _NEARLY])

    changes, given = np.vstack(found), list[Floats]()
    burns_m_s = problem.burns_m_s(changes[np.argsort(norm(changes, axis=1), kind="stable")])
    for burn_m_s, orbit in zip(
        burns_m_s, _conic_arrivals(problem, problem.departures(burns_m_s)), strict=True
    ):
        if all(math.dist(burn_m_s, other) > 1e-3 * problem.size_m_s(burn_m_s) for other in given) and (
            goals.are_met(problem.burn._replace(orbit=orbit))
        ):
            given.append(burn_m_s)
            if problem.allows(burn_m_s):
                yield burn_m_s


def _ladder(problem: Problem, rungs: int) -> Floats:
    """No change, and changes of many sizes in all directions."""
    size = len(problem.free)
    ways = np.array([way for way in itertools.product((1.0, 0.0, -1.0), repeat=size) if any(way)])
    sizes_m_s = problem.speed_m_s * np.geomspace(2.2, 0.1 if rungs == 2 else 3e-4, rungs)
    steps = np.multiply.outer(sizes_m_s, ways / norm(ways, axis=1, keepdims=True))
    return np.vstack([np.zeros(size), steps.reshape(-1, size)])


def _conic_arrivals(problem: Problem, departures: Floats) -> Floats:
    conics = Conics(departures, problem.goals.gm_m3_s2)
    if problem.event is None:
        return conics.after(problem.flight_s) if problem.flight_s else departures
    flight_s, orbits = conics.at_event(
        problem.event, problem.goals.radius_m, problem.occurrence, SAME_EVENT_S
    )
    return np.where((flight_s <= problem.flight_s)[:, None], orbits, np.nan)


def _on_the_conic(
    problem: Problem, at_burn: Sequence[Condition], later: Sequence[Condition], changes_m_s: Floats
) -> Floats:
    departures, pole = problem.departures(problem.burns_m_s(changes_m_s)), problem.burn.pole
    arrivals = _conic_arrivals(problem, departures) if later or problem.event else departures
    values = [*(form(departures, pole) for form in at_burn), *(form(arrivals, pole) for form in later)]
    return np.where(np.isfinite(arrivals).all(axis=1, keepdims=True), np.column_stack(values), np.nan)


def _is_exact(problem: Problem, burn_m_s: Floats) -> bool:
    """Whether the flight is that on the conic, so that a burn which is smallest there needs no more work."""
    sight, (orbit,) = problem.arrival(burn_m_s), _conic_arrivals(problem, problem.departures(burn_m_s[None]))
    near_m = 1e-5 * norm(orbit[POSITION])
    return bool(sight and problem.is_met(burn_m_s) and norm((sight.orbit - orbit)[POSITION]) < near_m)


def _in_flight(problem: Problem, forms: Sequence[Condition], changes_m_s: Floats) -> Floats:
    nowhere = Sight(math.nan, np.full(6, np.nan), np.full(3, np.nan))
    sights = [problem.arrival(burn_m_s) or nowhere for burn_m_s in problem.burns_m_s(changes_m_s)]
    orbits, poles = np.array([sight.orbit for sight in sights]), np.array([sight.pole for sight in sights])
    return np.column_stack([form(orbits, poles) for form in forms])


def _settled(problem: Problem, start_m_s: Floats) -> Floats | None:
    """The burn that is smallest locally, in the full forces."""
    choices = (conditions.in_flight(key, problem.goals, problem.burn) for key in problem.open_goals())
    for forms in itertools.product(*choices):
        values, start = partial(_in_flight, problem, forms), problem.changes_m_s(start_m_s[None])
        (burn_m_s,) = problem.burns_m_s(nearest_roots(values, start, problem.speed_m_s, _FLOWN_ITERATIONS))
        if problem.is_met(burn_m_s) or problem.is_met(burn_m_s := problem.corrected(burn_m_s)):
            return burn_m_s
    return start_m_s if problem.is_met(start_m_s := problem.corrected(start_m_s)) else None


def _flown_starts(problem: Problem, quick_m_s: Floats) -> list[Floats]:
    """Where the conic is no guide: the few of many burns that come nearest, and the quick way's end."""
    changes = _ladder(problem, 2 * _RUNGS[3] // len(problem.free) ** 2 + 2)
    if not problem.is_near_conic:
        changes = np.vstack([problem.changes_m_s(problem.transfers() @ problem.axes), changes])

    def miss(burn_m_s: Floats) -> float:
        sight = problem.arrival(burn_m_s)
        return math.inf if sight is None else float(norm(problem.goals.misses(sight)))

    return [quick_m_s, *sorted(problem.burns_m_s(changes), key=miss)[:_FLOWN_STARTS]]
