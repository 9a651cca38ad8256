"""Trajectories integrated from an initial state."""

from dataclasses import replace

import numpy as np

from navcore.constants import NS_PER_S
from navcore.dataset import nanoseconds
from truthgen.dynamics.disturbances import disturbed_legs, nominal_legs
from truthgen.dynamics.equations import build_equations
from truthgen.dynamics.force_model import load_forces
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.reference.inputs import Inputs
from truthgen.scenario.schema import Scenario
from truthgen.streams import Streams
from truthgen.trajectories.burns import BurnPlanner
from truthgen.trajectories.mission import Mission, sky_request
from truthgen.trajectories.states import check_above_ground, initial_orbit, spread_factor
from truthgen.trajectories.thrust import plan_thrust
from truthgen.world import build_world


def propagated_mission(scenario: Scenario, inputs: Inputs) -> Mission:
    duration_s = int(nanoseconds(scenario.duration_s)) / NS_PER_S
    targets = [burn.target for burn in scenario.burns.values() if burn.target]
    horizon_s = 1.0 + max([duration_s, *(target.t_s or target.within_s or 0.0 for target in targets)])
    world = build_world(scenario.epoch_tai_ns, sky_request(scenario, horizon_s), inputs)
    forces, thrust = load_forces(scenario, world), plan_thrust(scenario, inputs)
    gm_m3_s2 = forces.record.gm_m3_s2

    # Where no force depends on the mass, any will do.
    orbit = initial_orbit(scenario.initial_state, gm_m3_s2[world.center], world)
    start = np.append(orbit, scenario.spacecraft.mass_kg or 1.0)
    equations = build_equations(forces.gravity, forces.surfaces, thrust)
    propagator = Propagator(equations, nominal_legs(thrust, horizon_s), scenario.integrator.tolerance_m)
    planner = BurnPlanner(scenario, replace(propagator, solid_bodies=False), world.ephemeris, gm_m3_s2)
    burns, burn_records = planner.plan(start)
    spread = spread_factor(scenario.dispersion, start)

    def fly(streams: Streams) -> Trajectory:
        dispersed = start + spread @ streams.generator("dispersion").standard_normal(7)
        check_above_ground(dispersed, world, f"dispersion, in run {streams.run}")
        legs = disturbed_legs(
            thrust, duration_s, scenario.forces.random_acceleration, scenario.thrust_errors, streams
        )
        return replace(propagator, legs=legs).fly(0.0, dispersed, duration_s, burns)

    return Mission(
        world=world,
        duration_s=duration_s,
        mass_varies=scenario.mass_varies,
        nominal=propagator.fly(0.0, start, duration_s, burns),
        fly=fly,
        burns=burns,
        thrust=thrust,
        dynamics=forces.record,
        onboard_tables=forces.onboard_tables,
        burn_records=burn_records,
    )
