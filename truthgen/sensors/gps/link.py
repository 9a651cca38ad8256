"""The radio link: antenna patterns, signal strength, and the tracking noise that follows from it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, StrictBool

from navcore.arrays import Floats
from navcore.config import NonNegative, Number, Positive, Section
from navcore.constants import GPS_L1_WAVELENGTH_M, SPEED_OF_LIGHT_M_S
from navcore.csv_tables import COMMENT
from navcore.errors import DataError
from navcore.text import read_text
from truthgen.world import World

Pattern = Callable[[Floats], Floats]
"""Gain in dBi against degrees from the boresight; minus infinity where nothing is sent."""

_BOLTZMANN_J_K = 1.380649e-23
_CHIP_M = SPEED_OF_LIGHT_M_S / 1.023e6
CN0_STEP_DB = 0.25  # receivers report no finer, and an exact value would give the range away

# Direction, peak gain, and half-power half-widths inwards and outwards: a main lobe that peaks short of the
# Earth's limb and two side lobes, sized after the published mean pattern of Block IIA (Czopek, 1993).
_LOBES_DEG_DB = np.array([[10.0, 14.7, 12.5, 5.3], [31.5, 0.0, 3.2, 5.0], [53.0, -6.6, 8.5, 8.5]])
_LAST_LOBE_DEG = 70.0


class Link(Section):
    enabled: StrictBool = True
    """Without the link budget every satellite in sight is tracked, and only the stated errors are added."""
    transmit_power_dbw: Number = 14.3
    """Into the satellite's antenna."""
    transmit_pattern: str | None = None
    """A table of degrees from the boresight and dBi, or a grid that also has azimuth. Default: built in."""
    antenna_gain_dbi: Number = 3.0
    """Of the receiver, in every direction."""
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
    """Of the delay-lock loop."""
    correlator_spacing_chips: Annotated[Positive, Field(le=1)] = 0.5
    """From early to late."""
    frequency_bandwidth_hz: Positive = 0.5
    """Of the frequency-lock loop."""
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

    def code_sigma_m(self, cn0_db_hz: Floats) -> Floats:
        """Thermal noise of a non-coherent early-minus-late loop."""
        cn0_hz, spacing = 10 ** (cn0_db_hz / 10), self.correlator_spacing_chips
        squaring = 1 + 2 / ((2 - spacing) * self.integration_s * cn0_hz)
        return _CHIP_M * np.sqrt(self.code_bandwidth_hz * spacing / (2 * cn0_hz) * squaring)

    def frequency_sigma_hz(self, cn0_db_hz: Floats) -> Floats:
        """Thermal noise of a frequency-lock loop."""
        cn0_hz = 10 ** (cn0_db_hz / 10)
        squaring = 1 + 1 / (self.integration_s * cn0_hz)
        return np.sqrt(4 * self.frequency_bandwidth_hz / cn0_hz * squaring) / (2 * np.pi * self.integration_s)


def built_in_pattern(angle_deg: Floats) -> Floats:
    center, peak, inner, outer = _LOBES_DEG_DB.T[:, :, None]
    gain_dbi = np.max(
        peak - 3 * ((angle_deg - center) / np.where(angle_deg < center, inner, outer)) ** 2, axis=0
    )
    return np.where(angle_deg <= _LAST_LOBE_DEG, gain_dbi, -np.inf)


def read_pattern(path: Path) -> Pattern:
    """Rows of an angle and a gain; or a grid under a row of azimuths, which is averaged in power."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path, ascii_data=True).split("\n"), 1):
        line = re.split(f"%|{COMMENT.pattern}", line)[0].replace('"', "").replace("\N{MINUS SIGN}", "-")
        # Where something else already parts the cells, a comma between digits is a decimal comma.
        if re.search(r"[;\t]|\d +[-\d]", line):
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        try:
            row = [float(cell) for cell in re.split(r"[\s,;]+", line) if cell]
        except ValueError:
            if rows or re.match(r"\s*[\d.]+[\s,;]", line):
                raise DataError(f"{path}, line {number}: not a row of numbers") from None
            continue  # titles
        if row and rows and len(row) != len(rows[0]):
            raise DataError(
                f"{path}, line {number}: {len(row)} values, where the first row has {len(rows[0])}"
            )
        rows += [row] if row else []
    table = np.array(rows)
    if len(rows) < 3 or table.shape[1] < 2 or not np.isfinite(table).all():
        raise DataError(f"{path}: an antenna pattern needs three or more rows of a finite angle and gain")
    if table.shape[1] > 2:
        if np.any(np.diff(table[0, 1:]) <= 0) or np.ptp(table[0, 1:]) < 180:
            raise DataError(f"{path}: with more than two columns, the first row must be azimuths in degrees")
        table = table[1:]
    angle_deg, gain_dbi = table[:, 0], 10 * np.log10(np.mean(10 ** (table[:, 1:] / 10), axis=1))
    if np.any(np.diff(angle_deg) <= 0) or angle_deg[0] != 0 or not 4 < angle_deg[-1] <= 180:
        raise DataError(f"{path}: the first column must be degrees from the boresight, increasing from 0")
    return lambda at_deg: np.where(at_deg <= angle_deg[-1], np.interp(at_deg, angle_deg, gain_dbi), -np.inf)
