"""What a sensor is: settings, and a function from a flight to ideal values and named effects."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from scipy.spatial.transform import Rotation

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import Columns, with_unit
from navcore.constants import NS_PER_S
from navcore.text.config import FileName, Section, Triple
from truthgen.reference.world import World
from truthgen.sensors.error_terms import Dropouts, Errors
from truthgen.sensors.schedule import Schedule
from truthgen.streams import Streams
from truthgen.terrain.ground import Surfaces
from truthgen.trajectories.flight import Flight
from truthgen.trajectories.rotations import composed
from truthgen.trajectories.settings.attitude import Quaternion


@dataclass(frozen=True)
class Reading:
    """One quantity on each row, before the errors of the library are added."""

    ideal: Floats
    effects: dict[str, Floats] = field(default_factory=dict)
    """The sensor's own error terms, by name."""
    sigma: Floats | float = 0.0
    """White noise that follows from the conditions, to be added to that of the settings."""
    wraps: bool = False
    """An angle that is reported in (-pi, pi]."""
    folds: bool = False
    """An elevation. An error that takes it over a pole turns the azimuth of the same name half way round."""
    counts_pulses: bool = False
    """What rounding leaves over is carried into the next sample."""
    switched_on_s: float = 0.0
    """When its random walk starts."""
    starts_s: Floats | None = None
    """If each row is the mean over a period, rather than the value at an instant, when that period starts."""
    has_white_effects: bool = False
    """Its effects include noise that is independent from row to row."""


@dataclass(frozen=True)
class Observation:
    sample: Ints
    """For each row, in order, the index of its time among those asked for."""
    readings: dict[str, Reading]
    labels: Columns = field(default_factory=dict)
    """Exact columns that tell rows of one time apart, such as the star."""
    hidden: dict[str, int] = field(default_factory=dict)
    """How many rows were lost to each cause."""
    truth: Columns = field(default_factory=dict)
    """Further columns for truth/ alone."""
    onboard_tables: dict[str, Columns] = field(default_factory=dict)
    """What the vehicle is told in this run, by kind."""
    encode: Callable[[Floats], Columns] | None = None
    """Turns the noisy quantities, side by side, into the columns that are reported in their place."""


Observe = Callable[[Flight, Floats, Streams], Observation]


@dataclass(frozen=True)
class Recording:
    """What a sensor measured, as its files tell it. It may reach beyond the run."""

    t_tai_ns: Ints
    """Of each row, in order."""
    values: dict[str, Floats]
    """By quantity, with NaN where a row lacks it."""
    sigmas: dict[str, Floats] = field(default_factory=dict)
    """White noise that follows from the conditions, to be added in quadrature to that of the settings."""
    labels: Columns = field(default_factory=dict)
    """Further columns of the measurement table, such as the station."""
    onboard_tables: dict[str, Columns] = field(default_factory=dict)
    """What the vehicle is told in the run, by kind. They are kept whole."""
    sigmas_are_whole: bool = False
    """``sigmas`` is all the white noise, so that of the settings is only a floor."""
    is_simulated: bool = False
    """A file says that it holds no real measurements."""


def usual_period_s(t_ns: Ints) -> float:
    gaps_ns = np.diff(np.unique(t_ns)).astype(float)
    return float(np.median(gaps_ns)) / NS_PER_S if len(gaps_ns) else 1.0


@dataclass(frozen=True)
class Instrument:
    """A sensor made ready for one campaign."""

    observe: Observe
    """Given the scheduled times, in seconds from the epoch."""
    settings: dict[str, Any]
    """For the manifest: all that a filter's model needs, and nothing of the truth."""
    onboard_tables: dict[str, Columns] = field(default_factory=dict)
    """What the vehicle is told in every run, by kind; stored as onboard/KIND_SENSOR."""
    candidates: int = 1
    """How many rows it weighs at each sample, such as one for each satellite; for the limit on rows."""
    moved: Callable[[Floats], Observe] | None = None
    """`observe`, if its stations or landmarks were at these other places, on the axes of their body."""
    recording: Recording | None = None
    """From a sensor that reads its `recorded` files itself. Otherwise they are read as CSV."""


@dataclass(frozen=True)
class Installation:
    """What a sensor may draw on to make itself ready."""

    world: World
    duration_s: float
    nominal: Flight
    surfaces: Surfaces
    name: str = ""
    """The sensor's."""
    parsed: dict[Path, object] = field(default_factory=dict, init=False)
    """Files that the sensor has read, so that none is parsed twice."""


class Sensor(Section):
    needs_schedule: ClassVar[bool] = False
    """`install` draws on it. Where a recorded sensor has none, one is made from the times in its CSV."""

    type: str
    recorded: FileName | Annotated[tuple[FileName, ...], Field(min_length=1)] | None = None
    """One or more files of [real measurements](../guides/use-flight-data.md), in place of simulated ones."""
    schedule: Schedule | None = Field(default=None, validate_default=True)
    """When the sensor measures. It is required unless the measurements are recorded, in which case it keeps
    the one nearest to each scheduled time."""
    dropouts: Dropouts = Dropouts()

    @field_validator("schedule")
    @classmethod
    def _has_times(cls, schedule: Schedule | None, given: ValidationInfo) -> Schedule | None:
        if schedule is None and given.data.get("recorded", "faulty") is None:
            raise ValueError("is required, unless the measurements are recorded")
        return schedule

    @property
    def sampling(self) -> Schedule:
        """The schedule, where there is known to be one."""
        assert self.schedule is not None
        return self.schedule

    @property
    def recorded_files(self) -> tuple[str, ...]:
        return (self.recorded,) if isinstance(self.recorded, str) else self.recorded or ()

    def recorded_paths(self, world: World) -> list[Path]:
        """Finds them, and lists them among the manifest's inputs."""
        return [world.inputs.find(name, "recorded") for name in self.recorded_files]

    def span_s(self, duration_s: float) -> tuple[float, float]:
        """The first and last time at which it could sample."""
        return self.schedule.span_s(duration_s) if self.schedule else (0.0, duration_s)

    @abstractmethod
    def errors_by_quantity(self) -> dict[str, Errors]:
        """Each measured quantity, with its errors, which know its unit."""

    @abstractmethod
    def install(self, site: Installation) -> Instrument:
        """Load what all runs share. A `UserError` starts with the key within the sensor's table."""

    def errors_key(self, quantity: str) -> str | None:
        """The key of the table that states this quantity's errors, if one states them just as they are."""
        return self.key_of(self.errors_by_quantity()[quantity])

    def key_of(self, errors: Errors) -> str | None:
        return next((key for key, value in self if value is errors), None)

    def as_its_files_have_it(self, site: Installation) -> "Sensor":
        """With the settings that were left to its `recorded` files."""
        return self

    def completed(self, recording: Recording, site: Installation) -> Recording:
        """With what this type of sensor adds to its files, or checks in them."""
        return recording

    def columns(self) -> dict[str, str]:
        """Each quantity's name with its unit."""
        return {name: with_unit(name, errors.unit) for name, errors in self.errors_by_quantity().items()}

    def bodies(self) -> set[str]:
        """Bodies to sample besides the Earth, the Moon and the Sun."""
        return set()

    def needs_earth_orientation(self) -> bool:
        return False

    def uses_attitude(self) -> bool:
        return False


class MountedSensor(Sensor):
    mounting: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """The rotation from the sensor's axes to the body's, scalar last."""
    lever_arm_m: Triple = (0.0, 0.0, 0.0)
    """From the centre of mass, on body axes."""

    def uses_attitude(self) -> bool:
        return True

    def mounting_settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include={"mounting", "lever_arm_m"})

    def axes(self, flight: Flight, t_s: Floats) -> Rotation:
        """From the sensor's axes to ICRF."""
        return composed(flight.attitude(t_s), Rotation.from_quat(self.mounting))

    def position_m(self, flight: Flight, t_s: Floats) -> Floats:
        r_m = flight.trajectory.state(t_s)[:, :3]
        return r_m + flight.attitude(t_s).apply(self.lever_arm_m) if any(self.lever_arm_m) else r_m


def seen_rows(count: int, causes: dict[str, Bools]) -> tuple[Bools, dict[str, int]]:
    """The rows that no cause hides, and `Observation.hidden`."""
    seen = ~np.any([np.zeros(count, bool), *causes.values()], axis=0)
    return seen, {cause: int(rows.sum()) for cause, rows in causes.items()}


def best_rows(sample: Ints, merit: Floats, seen: Bools, most: int) -> Bools:
    """Of the rows that are seen, the ``most`` with the highest merit at each sample."""
    rows = np.flatnonzero(seen)
    ranked = rows[np.lexsort((-merit[rows], sample[rows]))]
    rank = np.arange(len(rows)) - np.searchsorted(sample[rows], sample[ranked])
    best = np.zeros(len(seen), bool)
    best[ranked[rank < most]] = True
    return best
