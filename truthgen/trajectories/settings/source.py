"""``[trajectory]``: a truth that is not propagated from an initial state, and the keys that name its file."""

from typing import ClassVar

from pydantic import StrictBool, StrictInt, model_validator

from navcore.text.config import FileName, Section
from truthgen.trajectories.settings.descent import Descent


class Imports(Section):
    """The keys of ephemeris files, each of which serves as a whole trajectory or for an initial state."""

    oem: FileName | None = None
    """A CCSDS OEM file, text or XML."""
    spk: FileName | None = None
    """A SPICE SPK file."""
    naif_id: StrictInt | None = None
    """The object to take from the SPK file."""
    sp3: FileName | None = None
    """An SP3 orbit file."""
    satellite: StrictInt | str | None = None
    """Which to take from a file of several: "G05" in SP3; a name or catalogue number in a TLE or OMM."""
    stk: FileName | None = None
    """An STK ephemeris (.e) file."""
    horizons: FileName | None = None
    """A vector table from JPL's Horizons."""

    FILE_KEYS: ClassVar[tuple[str, ...]] = ("oem", "spk", "sp3", "stk", "horizons")

    @property
    def file_key(self) -> str | None:
        return next((key for key in self.FILE_KEYS if getattr(self, key) is not None), None)

    @property
    def is_imported(self) -> bool:
        return self.file_key is not None

    def check_file_keys(self) -> None:
        """For validators."""
        if self.file_key and not getattr(self, self.file_key):
            raise ValueError(f"{self.file_key} is empty")
        if (self.spk is None) != (self.naif_id is None):
            raise ValueError("spk and naif_id go together")
        with_several = [key for key in ("sp3", "tle", "omm") if key in self.FILE_KEYS]
        if self.satellite is not None and self.file_key not in with_several:
            raise ValueError(f"satellite goes with {' or '.join(with_several)}")


class TrajectorySource(Imports):
    """A source of the trajectory, in place of an initial state. With a file, that file is the truth and
    [forces] defines only the onboard model."""

    transfer: FileName | None = None
    """The output of `truthgen transfer`, or the standard "gto-nrho-22-turns". It starts at the epoch. With
    [guidance] it is propagated with the scenario's forces, errors and dispersion. Without, it is used as
    solved."""
    in_ephemeris: StrictBool = False
    """[Optimise the transfer again](transfers-in-the-ephemeris.md), with the real Moon and the scenario's
    forces. Guidance then uses propellant."""
    thrust_plan: FileName | None = None
    """The output of `truthgen carry`, or the standard "gto-nrho-2021-08-08". It spares that search if the
    epoch and the forces are those that it was made for."""
    descent: Descent | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> "TrajectorySource":
        self.require_one_of("transfer", "descent", *self.FILE_KEYS)
        self.check_file_keys()
        if self.in_ephemeris and self.transfer is None:
            raise ValueError("in_ephemeris goes with transfer")
        if self.thrust_plan is not None and not self.in_ephemeris:
            raise ValueError("thrust_plan needs in_ephemeris = true")
        return self
