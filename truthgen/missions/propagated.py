"""Trajectories integrated from an initial state."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from navcore.arrays import Floats
from navcore.constants import NS_PER_S
from navcore.dataset.tables import nanoseconds
from navcore.doubts import collected
from truthgen.dynamics.ensemble import Ensemble
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.missions.halo import HaloFlights, look_ahead_s
from truthgen.missions.mission import Mission, disturber, has_mishaps, scenario_forces, sky_request, starter
from truthgen.missions.plates import trial_flights, with_plates_turned
from truthgen.reference.bodies import BODIES
from truthgen.reference.inputs import Inputs
from truthgen.reference.world import build_world
from truthgen.scenario.schema import Scenario
from truthgen.streams import Streams
from truthgen.trajectories.burns import BurnPlanner
from truthgen.trajectories.guidance import Pilot
from truthgen.trajectories.settings.initial_state import InitialState
from truthgen.trajectories.starts import sky_span_s, starting_state
from truthgen.trajectories.thrust import plan_thrust


class _Nominal(NamedTuple):
    propagator: Propagator
    planner: BurnPlanner
    start: Floats
    burns: Floats
    records: list[dict[str, Any]]
    path: Trajectory
    halo: HaloFlights | None


def propagated_mission(scenario: Scenario, given: InitialState, inputs: Inputs) -> Mission:
    duration_s = int(nanoseconds(scenario.span_s)) / NS_PER_S
    targets = [burn.target for burn in scenario.burns.values() if burn.target]
    aims_s = [burn.aim_at_s or 0.0 for burn in scenario.burns.values()]
    aims_s += [aim.latest_s for aim in scenario.guidance.aims.values()] if scenario.guidance else []
    horizon_s = 1.0 + max(
        [duration_s, *aims_s, *(target.t_s or target.within_s or 0.0 for target in targets)]
    )
    horizon_s += look_ahead_s(scenario)
    sky_s = sky_span_s(given, horizon_s)
    world = build_world(scenario.epoch_tai_ns, sky_request(scenario, sky_s), inputs)
    pulling = {body: BODIES[body].gm_m3_s2 for body in (world.center, given.center)}
    forces, thrust = (
        scenario_forces(scenario, world, scenario.spacecraft.mass_kg, pulling),
        plan_thrust(scenario.thrust, scenario.span_s, scenario.spacecraft.mass_kg, inputs),
    )
    gm_m3_s2 = forces.record.gm_m3_s2

    def planning(forces: ForceModel) -> tuple[Propagator, BurnPlanner]:
        propagator = Propagator.nominal(forces, thrust, horizon_s, scenario.integrator.tolerance_m)
        planner = BurnPlanner(
            scenario.burns,
            scenario.events,
            scenario.span_s,
            replace(propagator, solid_bodies=False),
            world.ephemeris,
            gm_m3_s2,
        )
        return propagator, planner

    def without_errors(forces: ForceModel) -> _Nominal:
        propagator, planner = planning(forces)
        start, reference = starting_state(given, forces, world, horizon_s)
        burns, records = planner.plan(start)
        halo = HaloFlights.along(reference, scenario, propagator, duration_s, inputs) if reference else None
        if halo and halo.keeper:
            path = halo.kept(start, propagator, None)
        else:
            path = propagator.fly(0.0, start, duration_s, burns)
        return _Nominal(propagator, planner, start, burns, records, path, halo)

    for _ in range(trial_flights(scenario)):
        with collected(passes_on=False):  # only the last flight counts
            trial = without_errors(forces).path
        forces = with_plates_turned(forces, scenario, world, trial)
    propagator, planner, start, nominal_burns, records, nominal, halo = without_errors(forces)
    mission = Mission(world, duration_s, scenario.mass_varies, nominal, lambda _: nominal, forces, records)
    mission = replace(mission, halo=halo)
    disperse, disturbed = (
        starter(scenario, start, world),
        disturber(scenario, propagator, duration_s, nominal),
    )

    if halo and halo.keeper:
        return replace(mission, fly=lambda run: halo.kept(disperse(run), disturbed(run), run))
    if scenario.guidance:
        pilot = Pilot(planner, scenario.guidance, inputs, start, nominal_burns, records)

        if scenario.guidance.aims:
            world.caveats.append(
                "Each run aims at points of its own, which are not on board. Dispersions from linear "
                "covariance analysis are about a run's own path, and leave out the cost of reaching it."
            )
        return replace(mission, fly=lambda run: pilot.fly(disperse(run), disturbed(run), duration_s, run))
    if has_mishaps(scenario):  # they come at other times in each run, so runs cannot share their steps
        return replace(
            mission, fly=lambda run: disturbed(run).fly(0.0, disperse(run), duration_s, nominal_burns)
        )
    if not (_runs_differ(scenario) or forces.terms.draws):
        return mission

    typical = disturbed(Streams(0, 0))
    is_rough = scenario.forces.random_acceleration or scenario.sets("thrust_errors")
    ensemble = Ensemble(
        typical.undisturbed(), start, duration_s, nominal_burns, typical.legs if is_rough else None
    )

    def fly_together(runs: Sequence[Streams]) -> Iterator[Trajectory]:
        for first in range(0, len(runs), ensemble.size):
            batch = runs[first : first + ensemble.size]
            yield from ensemble.fly(list(map(disturbed, batch)), list(map(disperse, batch)))

    return replace(mission, fly=lambda streams: next(fly_together([streams])), fly_together=fly_together)


def _runs_differ(scenario: Scenario) -> bool:
    drawn = ("dispersion", "thrust_errors", "burn_errors", "slews")
    return scenario.forces.random_acceleration is not None or any(map(scenario.sets, drawn))
