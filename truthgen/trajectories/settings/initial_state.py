"""``[initial_state]``, and the spread of runs about it: ``[dispersion]``."""

import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, model_validator

from navcore.text.config import FileName, NonNegative, Section, Triple, check_file_name
from truthgen.reference.bodies import EarthOrMoon
from truthgen.reference.conics import Elements as Elements
from truthgen.reference.halo_settings import Halo
from truthgen.trajectories.settings.source import Imports


def _lines_or_file_name(tle: str | tuple[str, ...]) -> str | tuple[str, ...]:
    is_file = isinstance(tle, str) and not re.search(r"^\s*[12] \S{5}.* ", tle, re.MULTILINE)
    return check_file_name(str(tle)) if is_file else tle


def _on_each_axis(sigma: Any) -> Any:
    return sigma if isinstance(sigma, list | tuple) else (sigma,) * 3


Sigmas = Annotated[tuple[NonNegative, NonNegative, NonNegative], BeforeValidator(_on_each_axis)]


class InitialState(Imports):
    """The state at the epoch: position and velocity, elements, a halo orbit or a state from a file. With a
    file, the epoch defaults to the file's first."""

    center: EarthOrMoon = "earth"
    """The origin of this state."""
    frame: Literal[
        "icrf", "earth_mean_of_date", "earth_true_of_date", "moon_of_date", "earth_moon_rotating"
    ] = "icrf"
    """The axes of this state. The first four are inertial: ICRF, the Earth's mean or true equator and equinox
    at the epoch, or the Moon's mean-Earth axes at the epoch. In the Earth-Moon rotating frame, the velocity
    is as seen in that frame."""
    position_m: Triple | None = None
    """From the centre."""
    velocity_m_s: Triple | None = None
    """Relative to the centre."""
    elements: Elements | None = None
    """In place of the two vectors."""
    halo: Halo | None = None
    """In place of the two vectors: a halo orbit, converged in the scenario's forces. It is a table, or a name
    such as "gateway" or "9:2 southern L2"."""
    tle: Annotated[str | tuple[str, ...], AfterValidator(_lines_or_file_name)] | None = None
    """Two-line elements, as the lines themselves or a file. SGP4 propagates the nearest set to the epoch."""
    omm: FileName | None = None
    """A CCSDS OMM file of SGP4's elements, as text, XML, JSON or CSV; used in the same way."""
    opm: FileName | None = None
    """A CCSDS OPM file, text or XML."""

    FILE_KEYS: ClassVar[tuple[str, ...]] = ("tle", "omm", "opm", *Imports.FILE_KEYS)

    @model_validator(mode="after")
    def _is_given_one_way(self) -> "InitialState":
        self.require_one_of("position_m", "elements", "halo", *self.FILE_KEYS)
        self.require_one_of("velocity_m_s", "elements", "halo", *self.FILE_KEYS)
        if self.is_imported and self.frame != "icrf":
            raise ValueError(f"{self.file_key} has its own frame; leave frame out")
        if self.halo and self.frame != "icrf":
            raise ValueError("halo has its own frame; leave frame out")
        if self.elements and self.frame == "earth_moon_rotating":
            raise ValueError("elements need fixed axes; in this frame give position_m and velocity_m_s")
        self.check_file_keys()
        return self


def check_equatorial(given: Any) -> None:
    """For a boinor or poliastro Orbit or Ephem. Raises ValueError."""
    if given.plane.name != "EARTH_EQUATOR":
        raise ValueError(
            f"its plane is {given.plane.name}; give it in Planes.EARTH_EQUATOR, which has ICRF's axes"
        )


def keys_of_orbit(orbit: Any) -> dict[str, Any]:
    """``[initial_state]`` from a boinor or poliastro Orbit. Raises ValueError."""
    check_equatorial(orbit)
    return {"center": orbit.attractor.name.lower(), "position_m": orbit.r, "velocity_m_s": orbit.v}


class Dispersion(Section):
    """How each run's true initial state is spread about the nominal one."""

    frame: Literal["icrf", "rtn"] = "icrf"
    """Axes of the sigmas: ICRF, or radial, along-track and cross-track."""
    body: EarthOrMoon | None = None
    """The body of the orbit for those axes. Default: the initial state's; in a prior, the centre."""
    position_sigma_m: Sigmas = (0.0, 0.0, 0.0)
    """One number, or one for each axis."""
    velocity_sigma_m_s: Sigmas = (0.0, 0.0, 0.0)
    """The same for velocity."""
    mass_sigma_kg: NonNegative = 0.0
    """Of the initial mass."""
    attitude_sigma_rad: NonNegative = 0.0
    """A constant pointing error about each body axis."""
