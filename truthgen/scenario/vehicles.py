"""``[vehicles.NAME]``: the vehicles besides the first."""

from typing import Any, Literal

from pydantic import model_validator

from navcore.dataset.manifest import BurnErrors, ThrustErrors
from navcore.text.config import Name, Section
from truthgen.dynamics.forces import Forces
from truthgen.dynamics.settings import Spacecraft
from truthgen.scenario.estimation import Prior
from truthgen.sensors.crosslink.partners import LinkClock, VehicleBroadcast
from truthgen.sensors.gps.clock import Clock
from truthgen.trajectories.settings.attitude import Phase
from truthgen.trajectories.settings.initial_state import Dispersion, InitialState
from truthgen.trajectories.settings.maneuvers import Burn, Event, Guidance, ThrustArc
from truthgen.trajectories.settings.station_keeping import StationKeeping

_OF_THE_LINK = ("orbit", "broadcast", "clock")


class Vehicle(Section):
    """Another [vehicle](vehicles.md). A key that the scenario also has means the same here."""

    orbit: Literal["broadcast", "estimated"] = "broadcast"
    """Whether filters receive its orbit and clock with errors, or estimate them and are scored on the
    result."""
    broadcast: VehicleBroadcast = VehicleBroadcast()
    clock: LinkClock = Clock.model_validate({"oscillator": "rubidium"})
    initial_state: InitialState
    spacecraft: Spacecraft | None = None
    """Default: the scenario's."""
    forces: Forces | None = None
    """Default: the scenario's."""
    events: dict[Name, Event] = {}
    burns: dict[Name, Burn] = {}
    thrust: dict[Name, ThrustArc] = {}
    thrust_errors: ThrustErrors = ThrustErrors()
    burn_errors: BurnErrors = BurnErrors()
    guidance: Guidance | None = None
    station_keeping: StationKeeping | None = None
    dispersion: Dispersion = Dispersion()
    attitude: dict[Name, Phase] = {}
    prior: Prior | None = None
    """Of an estimated vehicle, for the scenario's arcs. Default: the scenario's."""

    @property
    def is_estimated(self) -> bool:
        return self.orbit == "estimated"

    def scenario_keys(self) -> dict[str, Any]:
        """Those that it gives of a scenario of its own."""
        return {key: value for key, value in self if value is not None and key not in _OF_THE_LINK}

    @model_validator(mode="after")
    def _uses_all_its_keys(self) -> "Vehicle":
        if self.is_estimated and self.broadcast != VehicleBroadcast():
            raise ValueError('broadcast: a vehicle with orbit = "estimated" has none')
        if self.prior and not self.is_estimated:
            raise ValueError('prior: only a vehicle with orbit = "estimated" has one')
        if self.prior and self.prior.arcs_s:
            raise ValueError("prior.arcs_s: all vehicles share the scenario's arcs")
        for name, event in self.events.items():
            if event.stop or event.type == "impact":
                raise ValueError(f"events.{name}: only an event of the first vehicle can end a run")
        return self
