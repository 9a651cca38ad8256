"""Planning each run's burns afresh, from what the vehicle believes."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from navcore.arrays import Floats
from navcore.columns import ORBIT, RUN, Columns, select_rows, stack
from navcore.compiled.records import fields
from navcore.errors import SolverError, UserError
from navcore.physics import commands
from navcore.text.csv_tables import Table, open_table, repeats
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.reference.inputs import Inputs
from truthgen.streams import Streams
from truthgen.trajectories.burns import BurnPlanner, after, on_the_clock
from truthgen.trajectories.corrections import Correction
from truthgen.trajectories.course import Course
from truthgen.trajectories.orbits import ORBIT_AND_MASS
from truthgen.trajectories.settings.maneuvers import AIM_SIGMAS, Guidance
from truthgen.trajectories.states import frame_axes
from truthgen.trajectories.targeting.bodies import Point

# The error of a step in planning: a share of the error in the estimate from which it starts, and the most.
_PLANNING_SHARE, _ROUGHEST_M = 1e-6, 1e-3
_LATE_SHARE, _LATE_S = 0.01, 60.0  # of the time from the epoch, and more: how late a run's events seldom are

NavigationErrors = Callable[[Streams, int], Floats]
"""For a run and its number of burns: the estimate less the truth from which each is planned, (burns, 6)."""


def navigation_errors(guidance: Guidance, inputs: Inputs) -> NavigationErrors:
    sigmas = np.repeat([guidance.position_sigma_m, guidance.velocity_sigma_m_s], 3)
    listed = (
        None if guidance.errors is None else _read_errors(inputs.find(guidance.errors, "guidance.errors"))
    )

    def errors(streams: Streams, burns: int) -> Floats:
        drawn = sigmas * streams.generator("guidance").standard_normal((burns, 6))
        if listed:
            table, columns = listed
            burn, own = columns["burn"], columns[RUN] == streams.run
            table.refuse((burn < 0) | (burn >= burns), f"burn counts from 0 to {burns - 1}, in order of time")
            drawn[burn[own]] = stack(ORBIT, select_rows(columns, own))
        return drawn

    return errors


def _read_errors(path: Path) -> tuple[Table, Columns]:
    names = (RUN, "burn", *ORBIT)
    table = open_table(path, names)
    columns = table.numbers(names, whole=(RUN, "burn"))
    table.refuse(columns[RUN] < 0, "run counts from 0")
    table.refuse(repeats(columns[RUN], columns["burn"]), "this run and burn are listed twice")
    return table, columns


def _time_s(burn: Floats) -> float:
    return fields(commands.Burn, burn).t_s[()]


class Pilot:
    def __init__(
        self,
        planner: BurnPlanner,
        guidance: Guidance,
        inputs: Inputs,
        start: Floats,
        nominal: Floats,
        records: list[dict[str, Any]],
    ) -> None:
        """``nominal`` and ``records`` are what `BurnPlanner.plan` gave for ``start``."""
        self._planner, self._lead_s, self._records = planner, guidance.lead_s, records
        self._errors, self._corrections = navigation_errors(guidance, inputs), {}
        model, self._is_quick = planner.propagator, guidance.quick
        rough_m = min(_PLANNING_SHARE * guidance.position_sigma_m, _ROUGHEST_M) if guidance.quick else 0.0
        self._rough = replace(planner, propagator=replace(model, tolerance_m=max(model.tolerance_m, rough_m)))
        point = Point(0.0, start)
        for index, (_, burn) in enumerate(planner.in_order()):
            point = planner.at(_time_s(nominal[index]), point)
            if burn.aim_at_s is not None:
                self._corrections[index] = Correction.about(
                    planner.propagator, point.state, nominal[index:], burn.aim_at_s
                )
            point = after(point, nominal[index])
        self._aims = {aim.at_s: (name, aim) for name, aim in guidance.aims.items()}

    def _secret_aim(self, correction: Correction, streams: Streams) -> tuple[Floats, float]:
        """How far from the nominal aim this run's is, and how much later."""
        if correction.aim_s not in self._aims:
            return np.zeros(3), 0.0
        (name, aim), ephemeris = self._aims[correction.aim_s], self._planner.ephemeris
        draws = ndtri(streams.generator("aim", name).uniform(ndtr(-AIM_SIGMAS), ndtr(AIM_SIGMAS), 4))
        orbit = correction.aim - ephemeris.state(aim.body or ephemeris.center, np.array([aim.at_s]))[0]
        return frame_axes("rtn", orbit) @ (aim.position_sigma_m * draws[:3]), aim.time_sigma_s * draws[3]

    def fly(self, start: Floats, truth: Propagator, stop_s: float, streams: Streams) -> Trajectory:
        """A run whose true motion is that of ``truth``."""
        course = Course(replace(truth, solid_bodies=self._is_quick), start)
        try:
            if self._steer(course, truth, streams) and self._is_quick:
                course.fly_to(stop_s)
        except UserError as error:
            raise type(error)(f"run {streams.run}: {error}") from None
        return course.trajectory() if self._is_quick else truth.fly(0.0, start, stop_s, course.burns)

    def _steer(self, course: Course, truth: Propagator, streams: Streams) -> bool:
        """Fly up to the last burn. False if the flight ends underground before it."""
        errors, rough = self._errors(streams, len(self._records)), self._rough
        foreseen = replace(truth, solid_bodies=False, tolerance_m=rough.propagator.tolerance_m)
        for index, (name, burn) in enumerate(rough.in_order()):
            if (due_s := burn.t_s) is None:
                by_s = self._likely_by_s(self._records[index]["t_s"])
                due_s = replace(rough, propagator=foreseen).reach(name, burn, course.point, by_s).t_s
            if not course.fly_to(on_the_clock(due_s - self._lead_s)):
                return False
            point = course.point
            believed = Point(point.t_s, point.state[ORBIT_AND_MASS] + np.append(errors[index], 0.0))
            course.command(row := self._command(index, believed, streams))
            if not course.fly_to(on_the_clock(_time_s(row))):
                return False
        return True

    def _likely_by_s(self, nominal_s: float) -> float:
        return (1 + _LATE_SHARE) * nominal_s + _LATE_S if self._is_quick else math.inf

    def _command(self, index: int, believed: Point, streams: Streams) -> Floats:
        """Where the quick search fails, the thorough one takes over."""
        planner, rough, ((name, burn), *rest) = self._planner, self._rough, self._planner.in_order()[index:]
        record, found = self._records[index], None
        burn = burn.model_copy(update={"occurrence": 1, "delta_v_m_s": tuple(record["delta_v_m_s"])})
        believed = rough.reach(name, burn, believed, self._likely_by_s(record["t_s"]))
        if correction := self._corrections.get(index):
            wanted = believed.state, *self._secret_aim(correction, streams)
            if self._is_quick:
                found = correction.delta_v_m_s(rough.propagator, *wanted, quick=True)
            if found is None:
                found = correction.delta_v_m_s(planner.propagator, *wanted, quick=False)
            if found is None:
                raise SolverError(
                    f"burns.{name}.aim_at_s: no burn leads to the aim; lower its spread or the errors"
                )
            return planner.row(burn.model_copy(update={"frame": "icrf"}), believed, found)
        if (target := burn.target) and not target.together_with:
            later = [other for _, other in rest]
            if self._is_quick:
                by_s = min(self._likely_by_s(record["achieved"]["t_s"]), target.within_s or planner.span_s)
                found = rough.adjusted(
                    name, burn, target.model_copy(update={"within_s": by_s}), believed, later
                )
            if found is None:
                found, _ = planner.aim(name, burn, target, believed, later, again=True)
        return planner.row(burn, believed, np.array(burn.delta_v_m_s) if found is None else found)
