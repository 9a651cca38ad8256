"""The top level of a scenario file, and the checks that span its tables."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from navcore.arrays import Floats
from navcore.constants import NS_PER_S
from navcore.dataset.filter_settings import resolve_presets
from navcore.dataset.manifest import BurnErrors, ThrustErrors
from navcore.dataset.tables import nanoseconds
from navcore.errors import ConfigError, suggestion
from navcore.text.config import Count, FileName, Name, Number, Positive, PositiveCount, Section
from truthgen.dynamics.forces import Forces
from truthgen.dynamics.settings import Integrator, Spacecraft
from truthgen.hidden import AnyFact
from truthgen.limits import MAX_DURATION_S, MAX_RUNS, check_rows
from truthgen.reference.bodies import EarthOrMoon
from truthgen.reference.time import parse_epoch
from truthgen.reference.time_settings import Epoch, astropy_epochs
from truthgen.scenario.estimation import Onboard, Prior, Scoring
from truthgen.scenario.hidden_checks import check_hidden
from truthgen.scenario.plausibility import check_apsis, check_initial_state
from truthgen.scenario.vehicles import Vehicle
from truthgen.sensors import AnySensor
from truthgen.sensors.crosslink.sensor import Crosslink
from truthgen.terrain.settings import Ground
from truthgen.trajectories.settings.attitude import Phase
from truthgen.trajectories.settings.initial_state import Dispersion, InitialState, keys_of_orbit
from truthgen.trajectories.settings.maneuvers import Burn, Event, Guidance, Slews, ThrustArc
from truthgen.trajectories.settings.source import TrajectorySource
from truthgen.trajectories.settings.station_keeping import StationKeeping


class Scenario(Section):
    """A checked scenario, from `load_scenario` or `truthgen.parts`. Its attributes are the scenario keys."""

    name: str
    """The scenario's name, which is shown in reports."""
    description: str = ""
    """A one-line description."""
    epoch: Epoch | None = None
    """A date and its scale: UTC, TAI, TT, TDB or GPS. Times in seconds count SI seconds from it. Required,
    unless an imported file gives it."""
    duration_s: Annotated[Number, Field(ge=1e-3, le=MAX_DURATION_S)] | None = None
    """The length of a run, unless an event ends it sooner. With [trajectory], the default is that
    trajectory's whole length."""
    step_s: Positive
    """The time between rows of the truth table, which includes both ends of the run."""
    runs: Annotated[PositiveCount, Field(le=MAX_RUNS)] = 1
    """Default for --runs."""
    seed: Count = 0
    """Default for --seed."""
    kernels: tuple[FileName, ...] = ()
    """Further SPICE kernels. Every path in a scenario is relative to its file, or to a --data folder."""
    earth_orientation: Literal["iers", "model"] = "iers"
    """Use the measured Earth orientation parameters, or the model alone for epochs that the IERS series do
    not cover."""
    center: EarthOrMoon | None = None
    """The origin of every state in the dataset. Default: that of the initial state."""

    initial_state: InitialState | None = None
    trajectory: TrajectorySource | None = None
    spacecraft: Spacecraft = Spacecraft()
    forces: Forces = Forces()
    integrator: Integrator = Integrator()
    events: dict[Name, Event] = {}
    burns: dict[Name, Burn] = {}
    thrust: dict[Name, ThrustArc] = {}
    thrust_errors: ThrustErrors = ThrustErrors()
    burn_errors: BurnErrors = BurnErrors()
    slews: Slews = Slews()
    guidance: Guidance | None = None
    station_keeping: StationKeeping | None = None
    dispersion: Dispersion = Dispersion()
    attitude: dict[Name, Phase] = {}
    terrain: Ground = Ground()
    sensors: dict[Name, AnySensor] = {}
    hidden: dict[Name, AnyFact] = {}
    """Deliberate differences between the truth and what filters are told."""
    prior: Prior = Prior()
    scoring: Scoring = Scoring()
    onboard: Onboard = Onboard()
    vehicles: dict[Name, Vehicle] = {}
    """Vehicles in addition to the first, which the rest of the scenario describes."""
    filters: dict[Name, dict[str, Any]] = {}
    """Filter settings to recommend: under an estimator's name, a new preset's name, or "all"."""

    _folder: Path = PrivateAttr(default=Path())

    @property
    def epoch_tai_ns(self) -> int:
        if self.epoch is None:
            raise ConfigError("epoch: it is not known until the imported file has been read")
        return parse_epoch(self.epoch)

    @property
    def origin(self) -> str:
        if self.trajectory and not self.trajectory.is_imported:
            return "moon" if self.trajectory.descent else "earth"
        return self.center or (self.initial_state.center if self.initial_state else "earth")

    @property
    def span_s(self) -> float:
        """``duration_s``, or no limit where the trajectory sets it."""
        return self.duration_s or math.inf

    @property
    def recorded_sensors(self) -> list[str]:
        return [name for name, sensor in self.sensors.items() if sensor.recorded]

    @property
    def truth_is_known(self) -> bool:
        """To recorded measurements, a path that is propagated is only a first guess."""
        return not (self.recorded_sensors and self.initial_state)

    @property
    def attitude_is_known(self) -> bool:
        """Likewise a law of attitude, unless only simulated sensors depend on it."""
        users = [sensor for sensor in self.sensors.values() if sensor.uses_attitude()]
        return not self.recorded_sensors or (bool(users) and not any(one.recorded for one in users))

    @property
    def mass_varies(self) -> bool:
        spends = bool(self.thrust) or any(burn.isp_s for burn in self.burns.values())
        spends |= bool(self.station_keeping and self.station_keeping.isp_s)
        return spends or self.dispersion.mass_sigma_kg > 0

    @property
    def settled_dispersion(self) -> Dispersion:
        """With its axes about the initial state's centre, unless it names another body."""
        body = self.dispersion.body or (self.initial_state.center if self.initial_state else None)
        return self.dispersion.model_copy(update={"body": body})

    def slew_times_s(self, duration_s: float) -> Floats:
        t_s = np.array(self.slews.times_s)
        if self.slews.around is not None:
            schedule = self.sensors[self.slews.around].sampling
            check_rows(duration_s / (schedule.repeat_s or duration_s), "slews.around", "slews")
            repeats_s = np.arange(0.0, duration_s, schedule.repeat_s or duration_s)
            t_s = np.append(t_s, np.add.outer(repeats_s, schedule.windows_s))
        return np.unique(nanoseconds(t_s[(t_s > 0) & (t_s < duration_s)])) / NS_PER_S

    @model_validator(mode="before")
    @classmethod
    def _takes_an_orbit(cls, table: Any) -> Any:
        """A boinor Orbit may stand for the initial state and the epoch together."""
        if not isinstance(table, dict):
            return table
        if hasattr(table.get("trajectory"), "epochs"):
            raise ValueError("trajectory: turn an Ephem into one with truthgen.from_ephem")
        if not hasattr(orbit := table.get("initial_state"), "attractor"):
            return table
        try:
            keys, (epoch,) = keys_of_orbit(orbit), astropy_epochs(getattr(orbit, "epoch", None))
        except ValueError as error:
            raise ValueError(f"initial_state: {error}") from None
        if table.get("epoch") is not None:
            raise ValueError("epoch: the Orbit under initial_state has its own; leave this out")
        return table | {"initial_state": keys, "epoch": epoch}

    @model_validator(mode="after")
    def _has_one_source(self) -> "Scenario":
        self.require_one_of("initial_state", "trajectory")
        source = self.trajectory or self.initial_state
        if self.epoch is None and not (source and source.is_imported):
            raise ValueError("epoch: is required")
        if self.trajectory is None:
            if self.duration_s is None:
                raise ValueError("duration_s: is required")
            return self
        if self.trajectory.is_imported:
            for key in ("burns", "burn_errors", "thrust", "thrust_errors", "guidance", "slews"):
                if self.sets(key):
                    raise ValueError(f"{key}: an imported trajectory is taken as it is")
            if self.dispersion.model_copy(update={"attitude_sigma_rad": 0.0}) != Dispersion():
                raise ValueError("dispersion: an imported trajectory is the same in every run")
            return self
        if self.center not in (None, self.origin):
            raise ValueError(f"center: this kind of trajectory is centred on the {self.origin}")
        if self.trajectory.descent:
            for key in ("burns", "burn_errors", "thrust", "thrust_errors", "guidance"):
                if self.sets(key):
                    raise ValueError(f"{key}: a descent works out its own thrust")
            return self
        for key in ("spacecraft", "burns", "thrust"):
            if self.sets(key):
                raise ValueError(f"{key}: a transfer brings its own")
        is_ideal = not self.trajectory.in_ephemeris
        for key in (*["forces"] * is_ideal, "dispersion", "thrust_errors", "burn_errors", "slews"):
            if self.sets(key) and self.guidance is None:
                raise ValueError(f"{key}: on a transfer this needs [guidance], to keep runs on course")
        if self.forces.gravity.moon and is_ideal:
            raise ValueError(
                "forces.gravity.moon: a transfer's Moon is an idealised point; set trajectory.in_ephemeris"
            )
        return self

    @model_validator(mode="after")
    def _recordings_are_of_one_flight(self) -> "Scenario":
        if not (recorded := self.recorded_sensors):
            return self
        cause = f"the measurements of {recorded[0]} are recorded"
        if self.runs > 1:
            raise ValueError(f"runs: {cause}, and are of one flight, so there is one run; pass --runs 1")
        if self.trajectory and not self.trajectory.is_imported:
            raise ValueError(
                f"trajectory: {cause}, so a simulated path cannot be their truth; import an ephemeris, or "
                "give an initial_state as the first guess"
            )
        if self.truth_is_known:
            return self
        simulated = [f"sensors.{name}" for name in self.sensors if name not in recorded]
        for key in simulated + [key for key in ("hidden", "guidance", "vehicles") if self.sets(key)]:
            raise ValueError(
                f"{key}: {cause}, so initial_state is only a first guess, and there is no truth to simulate "
                "from; leave this out, or import an ephemeris under [trajectory]"
            )
        if self.prior.mean == "truth":
            raise ValueError(f"prior.mean: {cause} and no ephemeris is imported, so there is no truth")
        return self

    def sets(self, key: str) -> bool:
        """Whether a top-level key is other than its default."""
        return bool(getattr(self, key) != Scenario.model_fields[key].default)

    @model_validator(mode="after")
    def _is_in_metres(self) -> "Scenario":
        if any(event.type == "impact" for event in self.events.values()):
            return self
        if self.initial_state:
            check_initial_state(self.initial_state)
        for name, burn in self.burns.items():
            for key in ("periapsis_altitude_m", "apoapsis_altitude_m") if burn.target else ():
                check_apsis(getattr(burn.target, key), f"burns.{name}.target.{key}")
        return self

    @model_validator(mode="after")
    def _tables_are_within_limits(self) -> "Scenario":
        """Before anything is flown. Where only the flight tells a run's length, they are checked then."""
        if self.duration_s is None:
            return self
        counts = {
            "step_s": self.duration_s / self.step_s,
            "scoring.step_s": self.duration_s / (self.scoring.step_s or math.inf),
        }
        if random := self.forces.random_acceleration:
            counts["forces.random_acceleration.hold_s"] = self.duration_s / random.hold_s
        if not any(event.stop or event.type == "impact" for event in self.events.values()):
            for name, sensor in self.sensors.items():
                if sensor.schedule:
                    counts[f"sensors.{name}.schedule"] = sensor.schedule.most_samples(self.duration_s)
        try:
            for key, count in counts.items():
                check_rows(count, key)
        except ConfigError as error:
            raise ValueError(str(error)) from None
        return self

    @model_validator(mode="after")
    def _forces_have_what_they_need(self) -> "Scenario":
        has_mass = self.spacecraft.mass_kg is not None or bool(self.trajectory and self.trajectory.transfer)
        if self.mass_varies and not has_mass:
            raise ValueError("spacecraft.mass_kg: is required for thrust, isp_s and mass_sigma_kg")
        self.forces.check(self.origin, has_mass)
        return self

    @model_validator(mode="after")
    def _plates_have_what_they_need(self) -> "Scenario":
        plates = self.spacecraft.plates
        users = [key for key, force in self.forces.listed().items() if force.needs_plates()]
        if users and not plates:
            raise ValueError(f"forces.{users[0]}.area_m2: is required, unless there are spacecraft.plates")
        if plates and not users:
            raise ValueError(
                "spacecraft.plates: add forces.drag or forces.radiation_pressure, with no area_m2"
            )
        if plates and self.trajectory and self.trajectory.descent:
            raise ValueError("spacecraft.plates: a descent takes a sphere; give the forces an area_m2")
        if not self.attitude and any(plate.turns_with_the_body for plate in plates.values()):
            raise ValueError("attitude: is required for plates with a normal or a hinge")
        return self

    @model_validator(mode="after")
    def _attitude_is_there_when_needed(self) -> "Scenario":
        starts_s = [phase.start_s for phase in self.attitude.values()]
        if starts_s and (min(starts_s) > 0 or len(set(starts_s)) < len(starts_s)):
            raise ValueError("attitude: one phase must start at 0, and no two at the same start_s")
        for name, sensor in self.sensors.items():
            if sensor.uses_attitude() and not starts_s:
                raise ValueError(
                    f'sensors.{name}: it needs an attitude, such as [attitude.hold] type = "nadir"'
                )
        return self

    @model_validator(mode="after")
    def _burns_name_real_moments(self) -> "Scenario":
        for name, burn in self.burns.items():
            for key, moment in ((f"burns.{name}", burn), (f"burns.{name}.target", burn.target)):
                if moment and moment.event is not None and moment.event not in self.events:
                    hint = suggestion(moment.event, self.events)
                    raise ValueError(f"{key}.event: there is no event {moment.event!r}; {hint}")
            if burn.t_s is not None and burn.t_s >= self.span_s:
                raise ValueError(f"burns.{name}.t_s: must be before duration_s, {self.duration_s}")
        return self

    @model_validator(mode="after")
    def _secret_aims_are_aimed_at(self) -> "Scenario":
        aims = self.guidance.aims if self.guidance else {}
        for name, aim in aims.items():
            burns_s = [burn.t_s or 0.0 for burn in self.burns.values() if burn.aim_at_s == aim.at_s]
            if sum(other.at_s == aim.at_s for other in aims.values()) > 1:
                raise ValueError(f"guidance.aims.{name}.at_s: another aim has the same time")
            if self.burns and not burns_s:
                raise ValueError(f"guidance.aims.{name}.at_s: no burn has this time as its aim_at_s")
            if burns_s and aim.latest_s - aim.at_s >= aim.at_s - max(burns_s):
                raise ValueError(f"guidance.aims.{name}.time_sigma_s: a run could be due before its burn")
        if aims and self.trajectory:
            raise ValueError("guidance.aims: a transfer has no aim points")
        return self

    @model_validator(mode="after")
    def _station_keeping_has_what_it_needs(self) -> "Scenario":
        if self.station_keeping is None:
            return self
        if not (self.initial_state and self.initial_state.halo):
            raise ValueError("station_keeping: needs initial_state.halo, the orbit to keep to")
        if self.guidance is None:
            raise ValueError("station_keeping: needs [guidance], for the errors of its navigation")
        if self.burns or self.thrust or self.guidance.aims:
            raise ValueError(
                "station_keeping: it plans every burn; leave out burns, thrust and guidance.aims"
            )
        return self

    @model_validator(mode="after")
    def _joint_targets_stand_alone(self) -> "Scenario":
        targets = {name: burn.target for name, burn in self.burns.items() if burn.target}
        for name, target in targets.items():
            for other in target.together_with:
                if other not in self.burns:
                    raise ValueError(
                        f"burns.{name}.target.together_with: no burn {other!r}; "
                        f"{suggestion(other, self.burns)}"
                    )
            plain = all(
                burn.t_s is not None and burn.frame == "icrf" and not burn.isp_s
                for burn in self.burns.values()
            )
            if target.together_with and (len(targets) > 1 or not plain):
                raise ValueError(
                    f"burns.{name}.target.together_with: needs timed ICRF burns, no isp_s, no other target"
                )
        return self

    @model_validator(mode="after")
    def _slews_have_times(self) -> "Scenario":
        around = self.slews.around
        if around is not None and around not in self.sensors:
            raise ValueError(
                f"slews.around: there is no sensor {around!r}; {suggestion(around, self.sensors)}"
            )
        schedule = self.sensors[around].schedule if around else None
        if around and not schedule:
            raise ValueError(f"slews.around: the sensor {around} has no schedule")
        if self.sets("slews") and not (self.slews.times_s or (schedule and schedule.windows_s)):
            raise ValueError("slews: give times_s, or under around a sensor that has windows_s")
        return self

    @model_validator(mode="after")
    def _hidden_facts_can_happen(self) -> "Scenario":
        has_engine = bool(self.burns or self.thrust or (self.trajectory and self.trajectory.transfer))
        check_hidden(
            self.hidden,
            self.sensors,
            self.trajectory,
            has_engine or bool(self.station_keeping),
            bool(self.guidance),
            self.prior,
            self.forces.drag,
        )
        return self

    @model_validator(mode="after")
    def _filters_can_start(self) -> "Scenario":
        if self.prior.arcs_s and self.prior.arcs_s[-1][1] > self.span_s:
            raise ValueError(f"prior.arcs_s: the last arc ends after duration_s, {self.duration_s}")
        spread = (*self.dispersion.position_sigma_m, *self.dispersion.velocity_sigma_m_s)
        if self.prior.mean == "nominal" and min(spread) == 0:
            raise ValueError('prior.mean: "nominal" needs a [dispersion] on every axis')
        try:
            resolve_presets(self.filters)
        except ConfigError as error:
            raise ValueError(str(error)) from None
        return self

    @model_validator(mode="after")
    def _vehicles_can_be_told_apart(self) -> "Scenario":
        links = [sensor for sensor in self.sensors.values() if isinstance(sensor, Crosslink)]
        folded = [name.casefold() for name in self.vehicles]
        for name, vehicle in self.vehicles.items():
            if folded.count(name.casefold()) > 1:
                raise ValueError(f"vehicles.{name}: the name is taken, in another case")
            if vehicle.is_estimated and not any(name in (link.vehicles or [name]) for link in links):
                raise ValueError(
                    f"vehicles.{name}.orbit: it cannot be estimated, as no crosslink measures it"
                )
        return self

    @model_validator(mode="after")
    def _sensors_get_folders_of_their_own(self) -> "Scenario":
        taken = {"state", "events", "surface_factors"}
        taken |= {table for table in ("station_keeping", "hidden") if getattr(self, table)}
        for name in self.sensors:
            if name.casefold() in taken:
                raise ValueError(f"sensors.{name}: the name is taken, by a truth table or in another case")
            taken.add(name.casefold())
        return self
