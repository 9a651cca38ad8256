"""What a scenario says of a receiver of navigation satellites."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, model_validator

from navcore.constants import GPS_L1_WAVELENGTH_M
from navcore.gnss import PHASES
from navcore.text.config import FileName, NonNegative, Number, PositiveCount
from truthgen.gnss.constellation import NOMINAL
from truthgen.reference.bodies import BODIES
from truthgen.sensors.base import Sensor
from truthgen.sensors.error_terms import Errors, FrequencyErrors, LengthErrors, SignalStrengthErrors
from truthgen.sensors.gps.broadcast import Broadcast
from truthgen.sensors.gps.clock import Clock
from truthgen.sensors.gps.ionosphere import Ionosphere
from truthgen.sensors.gps.link import Link
from truthgen.sensors.gps.mounting import Antenna
from truthgen.sensors.gps.passes import Carrier, Multipath

_Observable = Literal["pseudorange", "doppler", "cn0", "phase", "pseudorange2", "phase2"]
_System = Literal["gps", "galileo", "beidou"]
_Files = FileName | tuple[FileName, ...]


class ReceiverSettings(Sensor):
    type: Literal["gps"] = "gps"
    orbits: FileName | Annotated[tuple[FileName, ...], Field(min_length=1)] = NOMINAL
    """Synthetic "nominal" orbits; "igs" for the IGS finals of the days needed; or files and folders of SP3 or
    RINEX navigation."""
    systems: Annotated[tuple[_System, ...], Field(min_length=1)] = ("gps",)
    """Whose satellites are tracked."""
    clocks: _Files = ()
    """RINEX clock files, in place of the clocks of SP3 files."""
    antennas: FileName | None = None
    """An ANTEX file, for the satellites' antenna offsets."""
    observables: tuple[_Observable, ...] = ("pseudorange", "doppler", "cn0")
    """What is reported. Those that end in 2 are on the second frequency. For recorded data the default is the
    empty list, which stands for all that the file has."""
    channels: PositiveCount = 12
    """The largest number of satellites tracked at a time. The strongest are kept."""
    mask_height_m: NonNegative = 100e3
    """A ray that comes this near the Earth's sphere is not used."""
    mask_elevation_deg: Annotated[Number, Field(ge=-90, lt=90)] | None = None
    """A satellite under this angle above the local horizontal is not used."""
    blocking: Literal["ray", "line"] = "ray"
    """What an occulting body must intersect. With "line", the Earth blocks a signal if it meets the infinite
    line through both ends, and the Moon blocks nothing."""
    shapiro: StrictBool = False
    """The gravity of the Earth and the Moon delays each signal, by 1 to 7 cm."""
    system_bias_sigma_m: NonNegative = 30.0
    """The sigma of the receiver's inter-system bias, for each system after the first."""
    code_biases: _Files = ()
    """Recorded data: DCB or Bias-SINEX files, whose delays are taken out of the codes."""
    codes: tuple[str, ...] = ()
    """Recorded data: the RINEX pseudoranges to use, such as "C1". Default: the best on each frequency."""
    time_tags: Literal["receiver", "true"] | None = None
    """Recorded data: whether the clock's error is in the time tags. Default: in a RINEX file it is, unless
    the header says otherwise, and in a CSV file it is not."""
    antenna: Antenna = Antenna()
    link: Link = Link()
    clock: Clock = Clock()
    ionosphere: Ionosphere = Ionosphere()
    broadcast: Broadcast = Broadcast()
    multipath: Multipath = Multipath()
    carrier: Carrier = Carrier()
    pseudorange_errors: LengthErrors = LengthErrors()
    phase_errors: LengthErrors = LengthErrors()
    doppler_errors: FrequencyErrors = FrequencyErrors()
    cn0_errors: SignalStrengthErrors = SignalStrengthErrors()

    @model_validator(mode="before")
    @classmethod
    def _takes_all_of_a_file(cls, table: Any) -> Any:
        return {"observables": ()} | table if isinstance(table, dict) and table.get("recorded") else table

    @model_validator(mode="after")
    def _observables_have_what_they_need(self) -> "ReceiverSettings":
        if not (self.observables or self.recorded):
            raise ValueError("observables: name at least one")
        if "cn0" in self.observables and not (self.link.enabled or self.recorded):
            raise ValueError("observables: cn0 needs link.enabled")
        if self.has_phase and "pseudorange" not in self.observables:
            raise ValueError("observables: a phase needs the pseudorange, to start its ambiguity from")
        for key in ("code_biases", "codes", "time_tags"):
            if getattr(self, key) and not self.recorded:
                raise ValueError(f"{key}: is for recorded measurements only")
        return self

    @property
    def has_phase(self) -> bool:
        return any(name in self.observables for name in PHASES)

    def errors_by_quantity(self) -> dict[str, Errors]:
        errors = {
            "pseudorange": self.pseudorange_errors,
            "doppler": self.doppler_errors,
            "cn0": self.cn0_errors,
            "phase": self.phase_errors,
            "pseudorange2": self.pseudorange_errors,
            "phase2": self.phase_errors,
        }
        return {name: statistics for name, statistics in errors.items() if name in self.observables}

    def needs_earth_orientation(self) -> bool:
        return self.orbits != NOMINAL

    def uses_attitude(self) -> bool:
        return self.antenna.axes == "body"

    def model_settings(self) -> dict[str, Any]:
        """What a filter is told, apart from what the files decide."""
        return {
            "wavelength_m": GPS_L1_WAVELENGTH_M,
            "earth_gm_m3_s2": BODIES["earth"].gm_m3_s2,
            "gm_m3_s2": {body: BODIES[body].gm_m3_s2 for body in ("earth", "moon", "sun")},
            "clock_relativity": self.clock.relativity,
            "clock_is_white": self.clock.is_white,
            "clock": self.clock.model_settings(),
            "ionosphere": self.ionosphere.model_settings(),
            "broadcast": self.broadcast.model_dump(exclude={"clock_walk_m_sqrt_s"}),
            "phase_walk_m_sqrt_s": self.carrier.walk_m_sqrt_s,
            **self.model_dump(
                mode="json", include={"shapiro", "channels", "system_bias_sigma_m", "antenna", "multipath"}
            ),
        }
