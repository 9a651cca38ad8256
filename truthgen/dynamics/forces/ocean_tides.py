"""The pull of the ocean's tides, from a user's model (IERS Conventions 2010, sections 6.3 and 6.5)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from navcore.doubts import warn
from navcore.errors import ConfigError, DataError
from navcore.physics.varying_harmonics import weighted_harmonics
from navcore.text.config import Count, FileName
from truthgen.dynamics.forces.base import Force, Loaded
from truthgen.formats.blame import under
from truthgen.formats.ocean_tides import OceanWaves, read_ocean_tides
from truthgen.reference.tidal_arguments import wave_phases_rad, wobble_arcsec
from truthgen.reference.world import World

_KEY = "forces.ocean_tides"
_M2, _M2_AMPLITUDE = 255555, 6.1e-10  # of degree and order 2, prograde, in FES2004
# C21 - iS21 for each arcsecond of m1 and of m2; equation 6.24.
_POLE_TIDE = (-2.1778e-10 - 1j * 0.03365 * 1.7232e-10, 0.01724 * 2.1778e-10 + 1j * 1.7232e-10)


class OceanTides(Force):
    """The waves that the file lists."""

    file: FileName
    """Changes to the gravity coefficients in the IERS's layout, such as `fes2004_Cnm-Snm.dat`."""
    degree: Annotated[Count, Field(ge=2, le=180)] = 20
    """And order."""
    pole_tide: bool = True
    """Add the ocean's answer to polar motion, in degree 2."""

    def needs_earth_orientation(self) -> bool:
        return True

    def load(self, world: World, mass_kg: float | None) -> Loaded:
        numbers, (c_plus, s_plus, c_minus, s_minus) = self._waves(world)
        prograde, retrograde = c_plus - 1j * s_plus, c_minus + 1j * s_minus  # equation 6.15
        pole = np.zeros((2, *prograde.shape[1:]), complex)
        pole[:, 2, 1] = _POLE_TIDE if self.pole_tide else 0.0
        phases_rad = wave_phases_rad(numbers, world)
        term = weighted_harmonics(
            np.concatenate([prograde + retrograde, 1j * (prograde - retrograde), pole]),
            np.hstack([np.cos(phases_rad), np.sin(phases_rad), wobble_arcsec(world)]),
        )
        world.caveats.append(f"Ocean tides are the {len(numbers)} waves of their file, with no lesser ones.")
        return Loaded(term, {}, is_omitted=True)

    def _waves(self, world: World) -> OceanWaves:
        path = world.inputs.find(self.file, f"{_KEY}.file")
        with under(f"{_KEY}.file"):
            waves = read_ocean_tides(path, self.degree)
        if (held := waves.amplitudes.shape[-1] - 1) < self.degree:
            raise ConfigError(f"{_KEY}.degree: {self.degree} is more than the {held} that {path.name} holds")
        if not waves.amplitudes.any():
            raise DataError(f"{_KEY}.file: every term of {path.name} up to degree {self.degree} is zero")
        m2 = float(np.linalg.norm(waves.amplitudes[:2, waves.numbers == _M2, 2, 2]))
        if not m2:
            warn(f"{_KEY}.file: {path.name} has no M2, the largest wave. Is it cut short?")
        elif not 1 / 3 < m2 / _M2_AMPLITUDE < 3:
            warn(
                f"{_KEY}.file: M2 in {path.name} changes C22 by {m2:.2g}, and the real one by "
                f"{_M2_AMPLITUDE}. Check the unit in its header."
            )
        return waves
