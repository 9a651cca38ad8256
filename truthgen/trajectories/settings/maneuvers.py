"""``[events.NAME]``, ``[burns.NAME]`` with their targets, and ``[thrust.NAME]``."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StrictBool, model_validator

from navcore.dataset.manifest import SlewErrors
from navcore.text.config import FileName, Name, NonNegative, Number, Positive, PositiveCount, Section, Triple
from truthgen.reference.bodies import EarthOrMoon
from truthgen.reference.time_settings import AfterEpoch, FromEpoch
from truthgen.trajectories.settings.initial_state import Sigmas

FRAME_AXES = {"icrf": "xyz", "vnb": "vnb", "rtn": "rtn"}
AIM_SIGMAS = 3.0


class Event(Section):
    """An event on the trajectory. Every occurrence in every run is recorded in truth/events."""

    type: Literal["periapsis", "apoapsis", "altitude", "impact"]
    """An impact ends its run; one that is not declared is an error."""
    body: EarthOrMoon | None = None
    """Default: the centre."""
    altitude_m: Number | None = None
    """For an altitude event: above the sphere of the body's equatorial radius."""
    direction: Literal["down", "up", "either"] = "either"
    """For an altitude event: which crossings count."""
    stop: StrictBool = False
    """End each run at its own first occurrence."""

    @property
    def is_apsis(self) -> bool:
        return self.type in ("periapsis", "apoapsis")

    @property
    def crossing(self) -> str:
        """Which way the radial speed, or else the altitude, passes through its value."""
        return {"periapsis": "up", "altitude": self.direction}.get(self.type, "down")

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> "Event":
        if self.type == "altitude" and self.altitude_m is None:
            raise ValueError("an altitude event needs altitude_m")
        if self.type != "altitude" and (self.altitude_m is not None or self.direction != "either"):
            raise ValueError(f"altitude_m and direction do not apply to {self.type}")
        return self


class Moment(Section):
    t_s: FromEpoch | None = None
    """Seconds from the epoch."""
    event: Name | None = None
    """In place of t_s: the name of an event."""
    occurrence: PositiveCount = 1
    """Which occurrence of the event, counted from the previous burn."""


class Goals(Section):
    altitude_m: Number | None = None
    """Above the body's equatorial radius."""
    speed_m_s: Positive | None = None
    """Relative to the body."""
    flight_path_angle_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Above the local horizontal."""
    periapsis_altitude_m: Number | None = None
    """The periapsis altitude of the osculating orbit."""
    apoapsis_altitude_m: Number | None = None
    """The apoapsis altitude of the osculating orbit."""
    semi_major_axis_m: Number | None = None
    """The semi-major axis of the osculating orbit."""
    inclination_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    """To the body's equator."""
    position_m: Triple | None = None
    """From the body, on ICRF axes."""
    velocity_m_s: Triple | None = None
    """Relative to the body, on ICRF axes."""


class Target(Goals, Moment):
    """The conditions that the burn must meet, at a time or an event (default: just after the burn). The
    smallest such burn is used."""

    body: EarthOrMoon | None = None
    """Default: that of the event, or else that of the burn."""
    within_s: AfterEpoch | None = None
    """Look for the event until this time from the epoch. Default: duration_s."""
    vary: Annotated[str, AfterValidator(str.lower)] | None = None
    """Letters of the burn's axes that may change, such as "v". Default: all three."""
    together_with: tuple[Name, ...] = ()
    """Other burns to adjust together with this one, by as little as possible, to reach a position and
    velocity at t_s."""

    def goals(self) -> dict[str, float | tuple[float, ...]]:
        return {key: getattr(self, key) for key in Goals.model_fields if getattr(self, key) is not None}

    @model_validator(mode="after")
    def _asks_for_something(self) -> "Target":
        if self.t_s is not None and self.event is not None:
            raise ValueError("give t_s or event, not both")
        if self.together_with and (
            self.t_s is None or set(self.goals()) != {"position_m", "velocity_m_s"} or self.vary
        ):
            raise ValueError("together_with goes with t_s, position_m and velocity_m_s, and nothing else")
        if not self.goals():
            raise ValueError(f"give at least one of {', '.join(Goals.model_fields)}")
        if self.semi_major_axis_m == 0:
            raise ValueError("semi_major_axis_m cannot be zero")
        lowest_m, highest_m = self.periapsis_altitude_m, self.apoapsis_altitude_m
        if lowest_m is not None and highest_m is not None and lowest_m > highest_m + 0.1:
            raise ValueError("periapsis_altitude_m is above apoapsis_altitude_m")
        return self


class Burn(Moment):
    """An impulsive burn. It is planned on the nominal trajectory and, with [guidance], again in each run."""

    frame: Literal["icrf", "vnb", "rtn"] = "icrf"
    """ICRF; velocity, orbit normal and binormal; or radial, along-track and cross-track."""
    body: EarthOrMoon | None = None
    """What the frame is relative to. Default: the body of the event, or else the centre."""
    delta_v_m_s: Triple | None = None
    """The delta-v on the axes of frame. With a target it is optional, and is changed as little as is needed
    to meet the target."""
    isp_s: Positive | None = None
    """If given, the burn uses up mass."""
    target: Target | None = None
    aim_at_s: AfterEpoch | None = None
    """With [guidance], each run retargets this burn to reach the nominal position at this time, in place of
    its target."""

    @model_validator(mode="after")
    def _is_defined(self) -> "Burn":
        self.require_one_of("t_s", "event")
        if self.delta_v_m_s is None and self.target is None:
            raise ValueError("give delta_v_m_s, a target, or both")
        if self.aim_at_s is not None and (self.t_s is None or self.aim_at_s <= self.t_s):
            raise ValueError("aim_at_s needs t_s, and must be after it")
        vary = self.target.vary if self.target else None
        if vary is not None and not (vary and set(vary) <= set(FRAME_AXES[self.frame])):
            raise ValueError(
                f"target.vary takes letters of {FRAME_AXES[self.frame]!r} in the {self.frame} frame"
            )
        return self


class SecretAim(Section):
    """The spread of each run's aim point about the nominal one. Draws are truncated at three sigma."""

    at_s: AfterEpoch
    """The aim_at_s of the burns that share it."""
    position_sigma_m: Sigmas = (0.0, 0.0, 0.0)
    """One number, or radial, along-track and cross-track."""
    body: EarthOrMoon | None = None
    """The body of the orbit for those axes. Default: the centre."""
    time_sigma_s: NonNegative = 0.0
    """The sigma of the arrival time at the aim point."""

    @property
    def latest_s(self) -> float:
        return self.at_s + AIM_SIGMAS * self.time_sigma_s


class Guidance(Section):
    """Retarget the burns in each run, from its true state plus a navigation error drawn for each burn."""

    position_sigma_m: Positive
    """The navigation error in position, on each axis. Commanded burns are public, so with no error they would
    reveal the true state."""
    velocity_sigma_m_s: Positive
    """The same for velocity."""
    lead_s: Annotated[Number, Field(ge=10)] = 600.0
    """How long before each burn the state used for planning is taken."""
    errors: FileName | None = None
    """A CSV file of run, burn (from 0) and x_m to vz_m_s: errors to use in place of drawn ones. Feeding a
    filter's own errors back, burn by burn, closes the loop."""
    aims: dict[Name, SecretAim] = {}
    """Aim points that are drawn at random for each run, so that knowing the plan does not reveal where a run
    is."""
    quick: bool = True
    """Plan the [burns] of each run with a [faster search](scenarios.md#guidance). If false, planning
    takes about four times as long, and gives the digits of datasets whose manifests lack this key."""


class Slews(SlewErrors):
    """Unwanted changes of velocity caused by attitude slews. Their times are known on board."""

    times_s: tuple[Positive, ...] = ()
    """From the epoch."""
    around: Name | None = None
    """The name of a sensor. There is also a slew at the start and the end of each of its windows."""


class ThrustArc(Section):
    """Finite thrust: constant along a direction, or from a table."""

    isp_s: Positive
    """Specific impulse, with g = 9.80665 m/s^2."""
    thrust_n: Positive | None = None
    """A constant thrust, which needs a direction."""
    direction: Literal["velocity", "anti-velocity"] | Triple | None = None
    """Along or against the velocity relative to the centre, or a fixed vector on ICRF axes."""
    start_s: FromEpoch = 0.0
    """Seconds from the epoch."""
    stop_s: AfterEpoch | None = None
    """Default: the end of the scenario."""
    table: FileName | None = None
    """A CSV file of t_s, thrust_n, x, y, z. Thrust holds to the next row; the direction is interpolated."""

    @model_validator(mode="after")
    def _is_given_one_way(self) -> "ThrustArc":
        self.require_one_of("thrust_n", "table")
        self.require_one_of("direction", "table")
        if self.table is not None and (self.start_s or self.stop_s):
            raise ValueError("a table has its own times; leave out start_s and stop_s")
        if self.direction == (0, 0, 0):
            raise ValueError("direction is a zero vector")
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise ValueError("stop_s must be after start_s")
        return self
