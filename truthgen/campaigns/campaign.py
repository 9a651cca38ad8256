"""A scenario made ready to run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navcore import onboard
from navcore.arrays import Floats, Ints
from navcore.columns import MASS, ORBIT, TIME, Columns, gaussian_columns, split
from navcore.constants import NS_PER_S
from navcore.dataset import PRIORS, SCORING_EPOCHS, TRUE_EVENTS, TRUE_STATES, nanoseconds
from navcore.errors import ConfigError, DataError
from truthgen.dynamics.trajectory import Trajectory
from truthgen.limits import check_rows
from truthgen.reference.inputs import Inputs
from truthgen.scenario.schema import Scenario
from truthgen.sensors.recording import Recorder
from truthgen.sensors.schedule import grid_ns
from truthgen.streams import Streams
from truthgen.trajectories.events import altitude_m, relative_orbit
from truthgen.trajectories.flight import Flight, settle_flight
from truthgen.trajectories.mission import Mission
from truthgen.trajectories.propagated import propagated_mission
from truthgen.trajectories.states import spread_factor


@dataclass(frozen=True)
class Campaign:
    scenario: Scenario
    mission: Mission
    recorders: list[Recorder]

    @property
    def state_columns(self) -> tuple[str, ...]:
        return (*ORBIT, MASS) if self.mission.mass_varies else ORBIT

    def shared_tables(self) -> dict[str, Columns]:
        world = self.mission.world
        tables = onboard.ephemeris_tables(world.ephemeris, world.epoch_tai_ns) | self.mission.onboard_tables
        if len(self.mission.thrust):
            tables |= onboard.thrust_table(self.mission.thrust, world.epoch_tai_ns)
        for recorder in self.recorders:
            tables |= recorder.shared_tables()
        return tables

    def run_tables(self, run: int) -> dict[str, Columns]:
        """All of one run, which depends on nothing but the scenario, its seed and ``run``."""
        streams, epoch_tai_ns = Streams(self.scenario.seed, run), self.mission.world.epoch_tai_ns
        flight = self.settle(self.mission.fly(streams), f"run {run}")
        arcs_ns = self._arcs_ns(flight, run)
        scoring_ns = np.concatenate([self._scoring_epochs_ns(*arc) for arc in arcs_ns])
        grid = grid_ns(0.0, flight.stop_ns / NS_PER_S, self.scenario.step_s)
        truth_ns = np.unique(np.concatenate([grid[grid < flight.stop_ns], [flight.stop_ns], scoring_ns]))
        tables = {
            TRUE_STATES: self._states(flight, truth_ns),
            SCORING_EPOCHS: {TIME: epoch_tai_ns + scoring_ns},
            PRIORS: self._priors(flight, arcs_ns[:, 0], streams),
        }
        if self.scenario.events:
            tables[TRUE_EVENTS] = self._events(flight)
        if len(self.mission.burns):
            tables |= onboard.burn_table(self.mission.burns, epoch_tai_ns)
        for recorder in self.recorders:
            tables |= recorder.record(flight, streams)
        return tables

    def settle(self, trajectory: Trajectory, label: str) -> Flight:
        mission = self.mission
        return settle_flight(
            trajectory,
            mission.thrust,
            mission.duration_s,
            self.scenario.events,
            mission.world.ephemeris,
            label,
        )

    def _states(self, flight: Flight, t_ns: Ints) -> Columns:
        states = flight.trajectory.state(t_ns / NS_PER_S)[:, : len(self.state_columns)]
        return {TIME: self.mission.world.epoch_tai_ns + t_ns} | split(self.state_columns, states)

    def _arcs_ns(self, flight: Flight, run: int) -> Ints:
        arcs_ns = nanoseconds(np.array(self.scenario.prior.arcs_s or [(0.0, self.mission.duration_s)]))
        arcs_ns = arcs_ns[arcs_ns[:, 0] <= flight.stop_ns].clip(max=flight.stop_ns)
        if len(arcs_ns) == 0:
            raise ConfigError(
                f"prior.arcs_s: run {run} ends before the first arc, at {flight.stop_ns / 1e9} s"
            )
        return arcs_ns

    def _scoring_epochs_ns(self, start_ns: int, stop_ns: int) -> Ints:
        scoring = self.scenario.scoring
        grid = start_ns + grid_ns(
            0.0, (stop_ns - start_ns) / NS_PER_S, scoring.step_s or self.scenario.step_s
        )
        return np.append(grid[(grid >= start_ns + nanoseconds(scoring.skip_s)) & (grid < stop_ns)], stop_ns)

    def _priors(self, flight: Flight, t_ns: Ints, streams: Streams) -> Columns:
        prior, t_s, size = self.scenario.prior, t_ns / NS_PER_S, len(self.state_columns)
        # Axes come from the nominal: those of the truth would give it away.
        nominal = self.mission.nominal.state(t_s.clip(max=self.mission.nominal.knots_s[-1]))
        spread = self.scenario.dispersion if prior.mean == "nominal" else prior
        factors = np.array([spread_factor(spread, state) for state in nominal])
        means: Floats = nominal if prior.mean == "nominal" else flight.trajectory.state(t_s)
        if prior.mean == "drawn":
            means = means + (factors @ streams.generator("prior").standard_normal((len(t_s), 7, 1)))[..., 0]
        covariances = factors @ factors.transpose(0, 2, 1)
        table = gaussian_columns(self.state_columns, means[:, :size], covariances[:, :size, :size])
        return {TIME: self.mission.world.epoch_tai_ns + t_ns} | table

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


def prepare(scenario: Scenario, data: Sequence[str | Path] = ()) -> Campaign:
    """Load the reference data, fly the nominal trajectory and check that every sensor sees something."""
    for folder in data:
        if not Path(folder).is_dir():
            raise DataError(f"--data {folder}: no such folder")
    for key, step_s in (("step_s", scenario.step_s), ("scoring.step_s", scenario.scoring.step_s)):
        check_rows(scenario.duration_s / (step_s or np.inf), key)
    mission = propagated_mission(scenario, Inputs((scenario._folder, *map(Path, data))))
    if scenario.prior.mean == "truth":
        mission.world.caveats.append("The prior mean is the true state.")
    recorders = [Recorder.install(name, sensor, mission.world) for name, sensor in scenario.sensors.items()]
    campaign = Campaign(scenario, mission, recorders)
    nominal = campaign.settle(mission.nominal, "the nominal trajectory")
    for recorder in recorders:
        recorder.check_sees_something(nominal)
    return campaign
