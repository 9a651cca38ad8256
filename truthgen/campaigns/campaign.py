"""A scenario made ready to run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from navcore.arrays import Ints, sorted_union
from navcore.columns import QUATERNION, TIME, Columns, split
from navcore.constants import NS_PER_S
from navcore.dataset import onboard
from navcore.dataset.tables import (
    HIDDEN,
    PRIORS,
    SCORING_EPOCHS,
    TRUE_EVENTS,
    TRUE_FACTORS,
    TRUE_STATES,
    TRUTH,
    informed_table,
    nanoseconds,
)
from navcore.dataset.vehicles import vehicle_table
from navcore.errors import ConfigError, DataError
from navcore.progress import Progress, silent
from truthgen.campaigns.origins import origin_caveats
from truthgen.campaigns.priors import prior_tables
from truthgen.campaigns.vehicles import record_of, scenario_of, speaking_of
from truthgen.dynamics.surfaces.uncertainty import pointing_error_rad
from truthgen.dynamics.trajectory import Trajectory
from truthgen.fetch.cache import cache_search_folders
from truthgen.hidden.episodes import Passing, Record, episodes_of, hidden_table
from truthgen.hidden.initial_error import InitialError
from truthgen.hidden.motion import Mishaps
from truthgen.limits import check_rows
from truthgen.missions.descent import descent_mission
from truthgen.missions.mission import Mission, has_mishaps, with_forces_sized
from truthgen.missions.propagated import propagated_mission
from truthgen.reference.inputs import Inputs
from truthgen.scenario.schema import Scenario, TrajectorySource
from truthgen.sensors.base import Installation
from truthgen.sensors.crosslink.partners import Partner
from truthgen.sensors.recording import Recorder
from truthgen.sensors.schedule import grid_ns
from truthgen.streams import Streams
from truthgen.terrain.ground import Surfaces
from truthgen.trajectories.attitude import AttitudeBuilder
from truthgen.trajectories.events import altitude_m, relative_orbit
from truthgen.trajectories.flight import Flight, settle_flight


@dataclass(frozen=True)
class Campaign:
    scenario: Scenario
    mission: Mission
    recorders: list[Recorder]
    others: dict[str, "Campaign"] = field(default_factory=dict)
    """Of each other vehicle, with no sensors."""

    @property
    def state_columns(self) -> tuple[str, ...]:
        return self.mission.state_columns

    def shared_tables(self) -> dict[str, Columns]:
        world = self.mission.world
        tables = (
            onboard.ephemeris_tables(world.ephemeris, world.epoch_tai_ns) | self.mission.forces.onboard_tables
        )
        if len(self.mission.nominal.thrust) and self.mission.forces.record.thrust_is_known:
            tables |= onboard.thrust_table(self.mission.nominal.thrust, world.epoch_tai_ns)
        if len(slews_s := self.scenario.slew_times_s(self.mission.duration_s)):
            tables |= onboard.slew_table(slews_s, world.epoch_tai_ns)
        for recorder in self.recorders:
            tables |= recorder.shared_tables()
        for name, other in self.others.items():
            tables |= {vehicle_table(name, kind): table for kind, table in other.shared_tables().items()}
        return tables

    def tables_of(self, runs: Sequence[int]) -> Iterator[dict[str, Columns]]:
        """`run_tables` of each in turn. Runs are flown eight at a time, so ask for multiples of eight."""
        draws = [Streams(self.scenario.seed, run) for run in runs]
        if not self.scenario.truth_is_known:
            return (self._tables(self.mission.nominal, streams, {}) for streams in draws)
        return map(self._tables, self.mission.fly_each(draws), draws, self._other_flights(draws))

    def _other_flights(self, draws: Sequence[Streams]) -> Iterator[dict[str, Flight]]:
        flown = {
            name: other.mission.fly_each([_streams_of(name, streams) for streams in draws])
            for name, other in self.others.items()
        }
        for streams in draws:
            flights = {}
            for name, other in self.others.items():
                with speaking_of(name):
                    flights[name] = other.settle(next(flown[name]), _streams_of(name, streams))
            yield flights

    def accompanied(self, flight: Flight, others: dict[str, Flight], streams: Streams) -> Flight:
        partners = {
            name: Partner(
                record_of(self.scenario.vehicles[name], other.scenario, other.mission),
                others[name].trajectory,
                _streams_of(name, streams),
            )
            for name, other in self.others.items()
        }
        return replace(flight, partners=partners)

    def run_tables(self, run: int) -> dict[str, Columns]:
        """All of one run, which depends on nothing but the scenario, its seed and ``run``."""
        return next(self.tables_of([run]))

    def _tables(
        self, trajectory: Trajectory, streams: Streams, others: dict[str, Flight]
    ) -> dict[str, Columns]:
        run, epoch_tai_ns = streams.run, self.mission.world.epoch_tai_ns
        flight = self.settle(trajectory, streams if self.scenario.attitude_is_known else None)
        flight, arcs_ns = self.accompanied(flight, others, streams), self._arcs_ns(flight, run)
        scoring_ns = np.concatenate([self._scoring_epochs_ns(start, stop, flight) for start, stop in arcs_ns])
        grid = grid_ns(0.0, flight.stop_ns / NS_PER_S, self.scenario.step_s)
        truth_ns = sorted_union(grid[grid < flight.stop_ns], [flight.stop_ns], scoring_ns)
        tables = self._flight_tables(flight, truth_ns, arcs_ns[:, 0], streams)
        tables[SCORING_EPOCHS] = {TIME: epoch_tai_ns + scoring_ns}
        for name, partner in flight.partners.items():
            own = self.others[name]._flight_tables(others[name], truth_ns, arcs_ns[:, 0], partner.streams)
            own[TRUE_STATES] |= partner.clock(truth_ns / NS_PER_S)
            if partner.record.broadcast:
                del own[PRIORS]
            tables |= {vehicle_table(name, kind): table for kind, table in own.items()}
        records = [
            Record(one, one.fact.factor) for one in episodes_of(self.scenario.hidden, InitialError, streams)
        ]
        for recorder in self.recorders:
            recorded, faults = recorder.record(flight, streams)
            tables, records = tables | recorded, records + faults
        if has_mishaps(self.scenario):
            mishaps = Mishaps.drawn(self.scenario.hidden, self.mission.nominal, streams)
            tables, records = (
                tables | self._true_commands(mishaps, flight, streams),
                records + mishaps.records(),
            )
        if self.scenario.hidden:
            tables[HIDDEN] = hidden_table(records, epoch_tai_ns, flight.stop_ns)
        if not self.scenario.truth_is_known:
            return {name: table for name, table in tables.items() if not name.startswith(f"{TRUTH}/")}
        return tables

    def _flight_tables(
        self, flight: Flight, truth_ns: Ints, starts_ns: Ints, streams: Streams
    ) -> dict[str, Columns]:
        """Those that every vehicle has. ``starts_ns`` are of the arcs."""
        epoch_tai_ns = self.mission.world.epoch_tai_ns
        tables = {
            TRUE_STATES: self._states(flight, truth_ns),
            **prior_tables(self.scenario, self.mission, flight, starts_ns, streams),
        }
        if self.scenario.events:
            tables[TRUE_EVENTS] = self._events(flight)
        is_flown = flight.trajectory is not self.mission.nominal  # no draw bears on a path that is given
        if is_flown and (factors := self.mission.forces.drawn_factors(streams, truth_ns / NS_PER_S)):
            tables[TRUE_FACTORS] = {TIME: epoch_tai_ns + truth_ns} | factors
        if self.mission.halo:
            tables |= self.mission.halo.tables(flight, epoch_tai_ns)
        if len(flight.trajectory.burns):
            tables |= onboard.burn_table(flight.trajectory.burns, epoch_tai_ns)
        return tables

    def _true_commands(self, mishaps: Mishaps, flight: Flight, streams: Streams) -> dict[str, Columns]:
        epoch_tai_ns, trajectory = self.mission.world.epoch_tai_ns, flight.trajectory
        tables = onboard.burn_table(
            mishaps.true_burns(trajectory, self.mission.forces, streams), epoch_tai_ns
        )
        if len(trajectory.thrust):
            tables |= onboard.thrust_table(mishaps.true_thrust(trajectory.thrust), epoch_tai_ns)
        return {informed_table(name): table for name, table in tables.items()}

    def settle(self, trajectory: Trajectory, streams: Streams | None) -> Flight:
        """A run's flight, or without ``streams`` the nominal one."""
        mission, scenario = self.mission, self.scenario
        label = f"run {streams.run}" if streams else "the nominal trajectory"
        solid = ["earth"] if mission.clears_the_moon else ["earth", "moon"]
        flight = settle_flight(
            trajectory, mission.duration_s, scenario.events, mission.world.ephemeris, solid, label
        )
        if not scenario.attitude:
            return flight
        sigma_rad = scenario.dispersion.attitude_sigma_rad
        offset = Rotation.from_rotvec(pointing_error_rad(sigma_rad, streams) if streams else np.zeros(3))
        builder = AttitudeBuilder(trajectory, mission.world.ephemeris)
        return replace(flight, pointing=builder.build(scenario.attitude, offset))

    def _states(self, flight: Flight, t_ns: Ints) -> Columns:
        states = flight.trajectory.state(t_ns / NS_PER_S)[:, : len(self.state_columns)]
        table = {TIME: self.mission.world.epoch_tai_ns + t_ns} | split(self.state_columns, states)
        if flight.pointing and self.scenario.attitude_is_known:
            table |= split(QUATERNION, flight.attitude(t_ns / NS_PER_S).as_quat(canonical=True))
        return table

    def _arcs_ns(self, flight: Flight, run: int) -> Ints:
        arcs_ns = nanoseconds(np.array(self.scenario.prior.arcs_s or [(0.0, self.mission.duration_s)]))
        arcs_ns = arcs_ns[arcs_ns[:, 0] <= flight.stop_ns].clip(max=flight.stop_ns)
        if len(arcs_ns) == 0:
            raise ConfigError(
                f"prior.arcs_s: run {run} ends before the first arc, at {flight.stop_ns / 1e9} s"
            )
        return arcs_ns

    def _scoring_epochs_ns(self, start_ns: int, stop_ns: int, flight: Flight) -> Ints:
        scoring = self.scenario.scoring
        grid = start_ns + grid_ns(
            0.0, (stop_ns - start_ns) / NS_PER_S, scoring.step_s or self.scenario.step_s
        )
        # The instant at which an event ends a run would give its state away.
        by_event = stop_ns == flight.stop_ns < nanoseconds(self.mission.duration_s)
        epochs = sorted_union(
            grid, nanoseconds(np.array(scoring.also_s)), np.full(int(not by_event), stop_ns)
        )
        epochs = epochs[(epochs >= start_ns) & (epochs <= stop_ns)]
        return epochs[(epochs >= start_ns + nanoseconds(scoring.skip_s)) | (epochs == epochs[-1])]

    def _events(self, flight: Flight) -> Columns:
        ephemeris, altitudes_m = self.mission.world.ephemeris, []
        for name, t_ns in flight.events_ns.items():
            body = self.scenario.events[name].body or ephemeris.center
            altitudes_m.append(
                altitude_m(relative_orbit(flight.trajectory, ephemeris, body, t_ns / NS_PER_S), body)
            )
        all_ns = np.concatenate(list(flight.events_ns.values()))
        names = np.array([name for name, t_ns in flight.events_ns.items() for _ in t_ns], dtype=str)
        order = np.argsort(all_ns, kind="stable")
        details = {"event": names[order], "altitude_m": np.concatenate(altitudes_m)[order]}
        return self._states(flight, all_ns[order]) | details


def _streams_of(vehicle: str, streams: Streams) -> Streams:
    return streams.within("vehicles", vehicle)


def inputs_of(scenario: Scenario, data: Sequence[str | Path], beside: Sequence[Path] = ()) -> Inputs:
    """Files are looked for in ``data`` and one level below, and in ``beside`` but not below."""
    for folder in data:
        if not Path(folder).is_dir():
            raise DataError(f"--data {folder}: no such folder")
    given = tuple(map(Path, data))
    return Inputs((scenario._folder, *given, *beside, *cache_search_folders()), collections=given)


def prepare(
    scenario: Scenario,
    data: Sequence[str | Path] = (),
    beside: Sequence[Path] = (),
    progress: Progress = silent,
) -> Campaign:
    """Load the reference data, fly the nominal trajectory and check that every sensor sees something."""
    inputs = inputs_of(scenario, data, beside)
    scenario, mission = _imported(scenario, inputs) or (scenario, _mission(scenario, inputs, progress))
    for key, step_s in (("step_s", scenario.step_s), ("scoring.step_s", scenario.scoring.step_s)):
        check_rows(mission.duration_s / (step_s or np.inf), key)
    for name, fact in scenario.hidden.items():
        if isinstance(fact, Passing) and fact.start_s[0] >= mission.duration_s:
            raise ConfigError(f"hidden.{name}.start_s: the run ends before that, at {mission.duration_s} s")
    if scenario.prior.mean == "truth":
        mission.world.caveats.append("The prior mean is the true state.")
    campaign = Campaign(scenario, with_forces_sized(mission, scenario), [])
    nominals = {}
    for name, vehicle in scenario.vehicles.items():
        with speaking_of(name):
            own = scenario_of(vehicle, scenario, mission)
            own, flown = _imported(own, inputs) or (own, _mission(own, inputs, progress))
            campaign.others[name] = Campaign(own, with_forces_sized(flown, own), [])
            nominals[name] = campaign.others[name].settle(flown.nominal, None)
        mission.world.caveats.extend(flown.world.caveats)
        if own.prior.mean == "truth":
            mission.world.caveats.append(f"The prior mean of {name} is its true state.")
    site = Installation(
        mission.world,
        mission.duration_s,
        campaign.accompanied(campaign.settle(mission.nominal, None), nominals, Streams(0, 0)),
        Surfaces(scenario.terrain, mission.world),
    )
    for name, sensor in scenario.sensors.items():
        campaign.recorders.append(Recorder.install(name, sensor, site, scenario.hidden))
        campaign.recorders[-1].check_sees_something(site.nominal)
    mission.world.caveats.extend(origin_caveats(scenario, campaign.recorders))
    return campaign


def _imported(scenario: Scenario, inputs: Inputs) -> tuple[Scenario, Mission] | None:
    """The mission of a scenario that takes a file's states, and that scenario as the file completes it."""
    source = scenario.trajectory or scenario.initial_state
    if not (source and source.is_imported):
        return None
    from truthgen.missions.imported import imported_mission  # oem is slow to import
    from truthgen.missions.imported_start import imported_start

    if isinstance(source, TrajectorySource):
        return imported_mission(scenario, source, inputs)
    scenario, start = imported_start(scenario, source, inputs)
    return scenario, propagated_mission(scenario, start, inputs)


def _mission(scenario: Scenario, inputs: Inputs, progress: Progress) -> Mission:
    if scenario.initial_state:
        return propagated_mission(scenario, scenario.initial_state, inputs)
    assert scenario.trajectory is not None
    if scenario.trajectory.descent:
        return descent_mission(scenario, scenario.trajectory.descent, inputs)
    from truthgen.missions.transfers import transfer_mission  # the solver is slow to import

    return transfer_mission(scenario, scenario.trajectory, inputs, progress)
