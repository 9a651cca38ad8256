"""A three-body transfer made into an optimal one in a scenario's own sky and forces."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from navcore.arrays import Floats
from navcore.dataset.tables import nanoseconds
from navcore.doubts import collected, warn, warn_each
from navcore.errors import ConfigError, SolverError
from navcore.progress import Progress
from truthgen.dynamics.force_model import ForceModel
from truthgen.missions.mission import scenario_forces, sky_request
from truthgen.packaged import TRANSFERS
from truthgen.reference.bodies import BODIES
from truthgen.reference.halo_settings import Halo
from truthgen.reference.inputs import Inputs
from truthgen.reference.world import World, build_world
from truthgen.scenario.schema import Scenario
from truthgen.trajectories.carrying.ends import end_halos
from truthgen.trajectories.carrying.record import PLAN_FILE, read_plan
from truthgen.trajectories.carrying.solution import Carrier, Solution
from truthgen.trajectories.halo.reference import halo_reference, periodic_orbit, reference_span_s
from truthgen.transfer import Transfer, read_transfer

_KEY = "trajectory.in_ephemeris"
_HALO_REVOLUTIONS = 2
_FAR_FROM_OPTIMAL = 1e-3  # of the fuel
_WRONG_ARCS = 0.1  # of the primer
_latest: dict[str, Solution] = {}
"""The last one that took a search, by all that it depends on: a sweep or a dry run asks for it again."""


class Carried(NamedTuple):
    world: World
    forces: ForceModel
    solution: Solution


def scenario_transfer(name: str, inputs: Inputs) -> Transfer:
    return read_transfer(_find(name, TRANSFERS, "transfer.json", "transfer", inputs))


def carried(scenario: Scenario, transfer: Transfer, inputs: Inputs, progress: Progress) -> Carried:
    """The whole transfer, whatever the scenario's ``duration_s``."""
    mass_kg = transfer.problem.spacecraft.mass_kg
    world, forces = _sky(scenario, 0.0, transfer.duration_s, mass_kg, inputs)
    first, last = end_halos(transfer)
    ends = (
        _on_the_halo(scenario, first, 0.0, mass_kg, inputs) if first else None,
        _on_the_halo(scenario, last, transfer.duration_s, mass_kg - transfer.fuel_kg, inputs)
        if last
        else None,
    )
    if last is None:
        world.caveats.append(
            "The transfer's target is on no halo orbit, so it ends at the same position and velocity from "
            "the nearer of the Earth and the Moon."
        )
    carrier = Carrier(transfer, forces, world.ephemeris, ends, scenario.integrator.tolerance_m, progress)
    try:
        solution = _solution(scenario, carrier, world)
    except SolverError as error:
        raise SolverError(
            f"{_KEY}: the transfer {transfer.problem.name} was not carried into these forces: {error}. Try "
            "another epoch, or a transfer with more time or further from the Moon"
        ) from None
    fuel_kg = solution.plan.fuel_kg
    _, left_kg, primer_violation = solution.optimality
    if left_kg > _FAR_FROM_OPTIMAL * fuel_kg or primer_violation > _WRONG_ARCS:
        warn(
            f"{_KEY}: the transfer arrives, but the search for less fuel stopped at {fuel_kg:.2f} kg, short "
            "of a minimum; try another epoch if it must be optimal."
        )
    world.caveats.append(
        f"The transfer was optimised again in the scenario's forces, and uses {fuel_kg:.2f} kg of fuel for "
        f"the three-body problem's {transfer.fuel_kg:.2f} kg. Its engine also runs in eclipse."
    )
    return Carried(world, forces, solution)


def _find(name: str, standard: Path, file: str, key: str, inputs: Inputs) -> Path:
    if found := {path.stem: path for path in standard.glob("*.json")}.get(name):
        return inputs.record(found, f"standard {key.replace('_', ' ')}")
    is_folder = any((folder / name).is_dir() for folder in inputs.folders)
    return inputs.find(f"{name}/{file}" if is_folder else name, f"trajectory.{key}")


def _sky(
    scenario: Scenario, start_s: float, span_s: float, mass_kg: float, inputs: Inputs
) -> tuple[World, ForceModel]:
    world = build_world(
        scenario.epoch_tai_ns + int(nanoseconds(start_s)), sky_request(scenario, span_s), inputs
    )
    pulling = {body: BODIES[body].gm_m3_s2 for body in ("earth", "moon")}
    # Fixed steps suit none of these orbits, and trying them would only take time.
    return world, replace(scenario_forces(scenario, world, mass_kg, pulling), may_split=False)


def _on_the_halo(scenario: Scenario, halo: Halo, t_s: float, mass_kg: float, inputs: Inputs) -> Floats:
    """Where a scenario that started on this halo at ``t_s`` would start."""
    airless = scenario.model_copy(update={"forces": scenario.forces.model_copy(update={"drag": None})})

    def reworded(sentence: str) -> str:
        return sentence.replace("initial_state.halo", f"{_KEY}: the transfer's halo")

    try:
        needed_s = _HALO_REVOLUTIONS * periodic_orbit(halo).period_s
        with collected(passes_on=False) as doubts:
            world, forces = _sky(airless, t_s, reference_span_s(halo, needed_s), mass_kg, inputs)
            start = halo_reference(halo, forces, world, needed_s).start
    except (ConfigError, SolverError) as error:
        raise type(error)(reworded(str(error))) from None
    warn_each(map(reworded, doubts))
    return start


def _solution(scenario: Scenario, carrier: Carrier, world: World) -> Solution:
    assert scenario.trajectory is not None
    name, inputs, stored = scenario.trajectory.thrust_plan, world.inputs, None
    if name is not None:
        stored = read_plan(_find(name, TRANSFERS / "plans", PLAN_FILE, "thrust_plan", inputs))
    givens = scenario.model_dump_json(include={"epoch", "earth_orientation", "forces", "integrator"})
    givens += repr([record.sha256 for record in inputs.records.values()])
    solution = None if scenario.forces.own else _latest.get(givens)
    if (
        not solution
        and stored
        and stored.epoch_tai_ns == scenario.epoch_tai_ns
        and abs(stored.three_body_fuel_kg / carrier.transfer.fuel_kg - 1) < 1e-4
    ):
        solution = carrier.converged(stored.plan, stored.optimality)
    _latest.clear()
    _latest[givens] = solution = solution or carrier.solved()
    return solution
