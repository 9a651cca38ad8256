"""The radio link: signal strength, and the tracking noise that follows from it."""

from typing import Annotated

import numpy as np
from pydantic import Field, StrictBool

from navcore.arrays import Floats
from navcore.constants import GPS_L1_WAVELENGTH_M, SPEED_OF_LIGHT_M_S
from navcore.text.config import FileName, NonNegative, Number, Positive, Section
from truthgen.reference.world import World
from truthgen.sensors.gps.antenna import Pattern, built_in_pattern, read_pattern

_BOLTZMANN_J_K = 1.380649e-23
_CHIP_M = SPEED_OF_LIGHT_M_S / 1.023e6
_STRENGTH_STEP_DB = 0.5  # sigmas follow C/N0 in steps, or they would give the true range away
CN0_STEP_DB = 0.25  # receivers report no finer, and an exact value would give the range away


class Link(Section):
    enabled: StrictBool = True
    """Without the link budget every satellite in sight is tracked, and only the stated errors are added."""
    transmit_power_dbw: Number = 14.3
    """The power fed to the satellite's antenna."""
    transmit_pattern: FileName | None = None
    """A table of degrees from the boresight and dBi, or a grid that also has azimuth. Default: built in."""
    antenna_gain_dbi: Number = 3.0
    """The gain of the receiving antenna, which is the same in every direction."""
    earth_antenna_gain_dbi: Number | None = None
    """Peak gain of a second antenna that points at the Earth; the better of the two is used."""
    earth_antenna_beamwidth_deg: Positive = 30.0
    """Its full width at half power."""
    noise_temperature_k: Positive = 290.0
    """Of the receiving system."""
    losses_db: NonNegative = 2.0
    """Polarisation, cables and sampling."""
    threshold_db_hz: Number = 25.0
    """A weaker signal is not tracked."""
    code_bandwidth_hz: Positive = 0.2
    """The bandwidth of the delay-lock loop."""
    correlator_spacing_chips: Annotated[Positive, Field(le=1)] = 0.5
    """From early to late."""
    frequency_bandwidth_hz: Positive = 0.5
    """The bandwidth of the frequency-lock loop."""
    phase_bandwidth_hz: Positive = 15.0
    """The bandwidth of the phase-lock loop."""
    weak_signal_db_hz: Number = 35.0
    """At and below this C/N0, the frequency-lock loop's variance is doubled, since it is near its threshold.
    0 turns that off, as in datasets whose manifests lack this key."""
    integration_s: Positive = 0.02
    """Coherent integration time."""

    def pattern(self, world: World) -> Pattern:
        if self.transmit_pattern is None:
            return built_in_pattern
        return read_pattern(world.inputs.find(self.transmit_pattern, "link.transmit_pattern"))

    def cn0_db_hz(self, transmit_gain_dbi: Floats, from_earth_deg: Floats, range_m: Floats) -> Floats:
        """Friis's equation."""
        gain_dbi = np.full(len(range_m), self.antenna_gain_dbi)
        if self.earth_antenna_gain_dbi is not None:
            beam_dbi = (
                self.earth_antenna_gain_dbi - 12 * (from_earth_deg / self.earth_antenna_beamwidth_deg) ** 2
            )
            gain_dbi = np.maximum(gain_dbi, beam_dbi)
        spreading_db = 20 * np.log10(4 * np.pi * range_m / GPS_L1_WAVELENGTH_M)
        noise_dbw_hz = 10 * np.log10(_BOLTZMANN_J_K * self.noise_temperature_k)
        cn0 = (
            self.transmit_power_dbw
            + transmit_gain_dbi
            + gain_dbi
            - spreading_db
            - self.losses_db
            - noise_dbw_hz
        )
        return CN0_STEP_DB * np.rint(cn0 / CN0_STEP_DB)

    def sigmas(self, cn0_db_hz: Floats, wavelengths_m: Floats) -> dict[str, Floats]:
        """By observable. ``wavelengths_m`` has a row for each frequency."""
        stepped_db_hz = _STRENGTH_STEP_DB * np.rint(cn0_db_hz / _STRENGTH_STEP_DB)
        code_m, (first_m, second_m) = self.code_sigma_m(stepped_db_hz), wavelengths_m
        cycles = self.phase_sigma_cycles(stepped_db_hz)
        return {
            "pseudorange": code_m,
            "pseudorange2": code_m,
            "phase": first_m * cycles,
            "phase2": second_m * cycles,
            "doppler": self.frequency_sigma_hz(stepped_db_hz),
        }

    def phase_sigma_cycles(self, cn0_db_hz: Floats) -> Floats:
        """Thermal noise of a Costas loop."""
        cn0_hz = 10 ** (cn0_db_hz / 10)
        squaring = 1 + 1 / (2 * self.integration_s * cn0_hz)
        return np.sqrt(self.phase_bandwidth_hz / cn0_hz * squaring) / (2 * np.pi)

    def code_sigma_m(self, cn0_db_hz: Floats) -> Floats:
        """Thermal noise of a non-coherent early-minus-late loop."""
        cn0_hz, spacing = 10 ** (cn0_db_hz / 10), self.correlator_spacing_chips
        squaring = 1 + 2 / ((2 - spacing) * self.integration_s * cn0_hz)
        return _CHIP_M * np.sqrt(self.code_bandwidth_hz * spacing / (2 * cn0_hz) * squaring)

    def frequency_sigma_hz(self, cn0_db_hz: Floats) -> Floats:
        """Thermal noise of a frequency-lock loop; the factor F of Kaplan and Hegarty is 1, or 2 if weak."""
        cn0_hz = 10 ** (cn0_db_hz / 10)
        squaring = 1 + 1 / (self.integration_s * cn0_hz)
        factor = np.where((cn0_db_hz <= self.weak_signal_db_hz) & bool(self.weak_signal_db_hz), 2, 1)
        variance_rad2 = 4 * factor * self.frequency_bandwidth_hz / cn0_hz * squaring
        return np.sqrt(variance_rad2) / (2 * np.pi * self.integration_s)
