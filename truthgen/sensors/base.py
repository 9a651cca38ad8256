"""What a sensor is: settings, and a function from a flight to ideal values and named effects."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from navcore.arrays import Floats, Ints
from navcore.columns import Columns
from navcore.config import Section
from truthgen.sensors.error_terms import Dropouts, Errors
from truthgen.sensors.schedule import Schedule
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight
from truthgen.world import World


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


@dataclass(frozen=True)
class Instrument:
    """A sensor made ready for one campaign."""

    observe: Callable[[Flight, Floats, Streams], Observation]
    """Given the scheduled times, in seconds from the epoch."""
    settings: dict[str, Any]
    """For the manifest: all that a filter's model needs, and nothing of the truth."""
    onboard_tables: dict[str, Columns] = field(default_factory=dict)
    """What the vehicle is told in every run, by kind; stored as onboard/KIND_SENSOR."""


class Sensor(Section):
    type: str
    schedule: Schedule
    dropouts: Dropouts = Dropouts()

    @abstractmethod
    def errors_by_quantity(self) -> dict[str, Errors]:
        """Each measured quantity, with its errors, which know its unit."""

    @abstractmethod
    def install(self, world: World) -> Instrument:
        """Load what all runs share. A ValueError is reported under the sensor's name."""

    def bodies(self) -> set[str]:
        """Bodies to sample besides the Earth, the Moon and the Sun."""
        return set()

    def needs_earth_orientation(self) -> bool:
        return False
