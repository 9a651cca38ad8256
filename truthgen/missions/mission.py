"""What every source of trajectories hands to a campaign."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from navcore.arrays import Floats
from navcore.columns import MASS, ORBIT
from navcore.compiled.records import width
from navcore.dataset.manifest import SlewErrors
from navcore.physics.commands import Motion
from truthgen.dynamics.force_model import ForceModel, load_forces
from truthgen.dynamics.force_sizes import with_omitted_forces, with_own_forces
from truthgen.dynamics.propagator import Disturbances, Propagator
from truthgen.dynamics.surface_errors import with_surfaces_sized
from truthgen.dynamics.trajectory import Trajectory
from truthgen.hidden.initial_error import Shaped, shaped
from truthgen.hidden.motion import Mishaps, Moving
from truthgen.missions.halo import HaloFlights
from truthgen.missions.plates import with_plates_turned
from truthgen.reference.world import SkyRequest, World
from truthgen.scenario.schema import Scenario
from truthgen.streams import Streams
from truthgen.trajectories.settings.attitude import Tracking
from truthgen.trajectories.states import disperser


@dataclass(frozen=True)
class Mission:
    world: World
    duration_s: float
    mass_varies: bool
    nominal: Trajectory
    fly: Callable[[Streams], Trajectory]
    """One run's truth. It ends early if it goes underground."""
    forces: ForceModel
    burn_records: list[dict[str, Any]]
    clears_the_moon: bool = False
    """It is checked against the terrain, and so may pass under the Moon's mean sphere."""
    fly_together: Callable[[Sequence[Streams]], Iterator[Trajectory]] | None = None
    """A faster way to what `fly` gives for each."""
    halo: HaloFlights | None = None

    @property
    def state_columns(self) -> tuple[str, ...]:
        return (*ORBIT, MASS) if self.mass_varies else ORBIT

    def fly_each(self, runs: Sequence[Streams]) -> Iterator[Trajectory]:
        return self.fly_together(runs) if self.fly_together else map(self.fly, runs)


def with_forces_sized(mission: Mission, scenario: Scenario) -> Mission:
    """With what the vehicle is told of forces that it does not model, which takes the nominal trajectory."""
    forces = mission.forces
    if scenario.trajectory:  # a given path has had no need of its plates
        forces = with_plates_turned(forces, scenario, mission.world, mission.nominal)
    forces = with_surfaces_sized(forces, mission.nominal)
    forces = with_own_forces(forces, scenario.forces.own, mission.world, mission.nominal)
    return replace(mission, forces=with_omitted_forces(forces, mission.world, mission.nominal))


def scenario_forces(
    scenario: Scenario, world: World, mass_kg: float | None, pulling: dict[str, float]
) -> ForceModel:
    """`load_forces`, with the statistics of the engines added to what the vehicle is told."""
    forces = load_forces(scenario.forces, world, mass_kg, pulling, scenario.onboard.gravity_degree)
    engines = {
        "burn_errors": scenario.burn_errors,
        "slew_errors": SlewErrors(bias_m_s=scenario.slews.bias_m_s, noise_m_s=scenario.slews.noise_m_s),
        "thrust_errors": scenario.thrust_errors,
    }
    record = forces.record.model_copy(update=engines)
    return replace(forces, record=record, may_split=scenario.integrator.split)


def disturber(
    scenario: Scenario, propagator: Propagator, stop_s: float, nominal: Trajectory
) -> Callable[[Streams], Propagator]:
    """Gives the true motion of each run: ``propagator`` with its stated disturbances and its hidden ones."""
    spread = disturbances(scenario, stop_s)

    def disturbed(streams: Streams) -> Propagator:
        truth = propagator.disturbed(spread, streams)
        return (
            Mishaps.drawn(scenario.hidden, nominal, streams).befalling(truth)
            if has_mishaps(scenario)
            else truth
        )

    return disturbed


def has_mishaps(scenario: Scenario) -> bool:
    return any(isinstance(fact, Moving) for fact in scenario.hidden.values())


def disturbances(scenario: Scenario, stop_s: float) -> Disturbances:
    return Disturbances(
        stop_s,
        scenario.forces.random_acceleration,
        scenario.thrust_errors,
        scenario.burn_errors,
        scenario.slews,
        scenario.slew_times_s(stop_s),
    )


def starter(scenario: Scenario, start: Floats, world: World) -> Callable[[Streams], Floats]:
    """Gives the true start of each run."""
    disperse = disperser(scenario.settled_dispersion, start, world)
    return lambda streams: disperse(dispersion_draws(scenario, streams).errors, streams.run)


def dispersion_draws(scenario: Scenario, streams: Streams) -> Shaped:
    """Where the prior is the nominal, these are its errors too."""
    normal = streams.generator("dispersion").standard_normal(width(Motion))
    return shaped(normal, scenario.hidden if scenario.prior.mean == "nominal" else {}, streams)


def sky_request(scenario: Scenario, span_s: float) -> SkyRequest:
    """All that the scenario's forces, targets and sensors will ask of the sky."""
    forces, sensors = scenario.forces, scenario.sensors.values()
    tracking = [phase for phase in scenario.attitude.values() if isinstance(phase, Tracking)]
    earth_turns = (
        any(not phase.target and (phase.body or scenario.origin) == "earth" for phase in tracking)
        or forces.needs_earth_orientation()
        or any(sensor.needs_earth_orientation() for sensor in sensors)
        or any(burn.target and burn.target.inclination_deg is not None for burn in scenario.burns.values())
    )
    return SkyRequest(
        scenario.origin,
        span_s,
        bodies={
            *forces.bodies(),
            *(phase.target for phase in tracking if phase.target),
            *(body for sensor in sensors for body in sensor.bodies()),
        },
        kernels=scenario.kernels,
        earth_orientation=scenario.earth_orientation if earth_turns else None,
        moon_gravity_frame=forces.gravity.moon.frame if forces.gravity.moon else None,
    )
