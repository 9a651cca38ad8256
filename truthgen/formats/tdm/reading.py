"""Reading a Tracking Data Message (CCSDS 503.0-B-1 and B-2) into SI units, with its corrections applied."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.errors import DataError, suggestion
from truthgen.formats.ccsds import M_PER_KM
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.dates import instant_of
from truthgen.formats.gnss_fields import parse_number
from truthgen.formats.keywords import choice, quantity
from truthgen.formats.tdm.notation import Block, Row, parse_blocks
from truthgen.reference.time import SCALES

_RANGE_M = {"KM": M_PER_KM, "S": SPEED_OF_LIGHT_M_S, "RU": 1.0}
_SHARE_AFTER_THE_TAG = {"START": 1.0, "MIDDLE": 0.5, "END": 0.0}
# By the stem of a data keyword: its units, their size in SI, and the keyword of its correction.
_DATA = {
    "DOPPLER_INSTANTANEOUS": ("km/s", M_PER_KM, "DOPPLER"),
    "DOPPLER_INTEGRATED": ("km/s", M_PER_KM, "DOPPLER"),
    "ANGLE_1": ("deg", math.pi / 180, "ANGLE_1"),
    "ANGLE_2": ("deg", math.pi / 180, "ANGLE_2"),
    "RECEIVE_FREQ": ("Hz", 1.0, "RECEIVE"),
    "TRANSMIT_FREQ": ("Hz", 1.0, "TRANSMIT"),
    "TRANSMIT_FREQ_RATE": ("Hz/s", 1.0, ""),
}
_UNUSED_DATA = (
    *("CARRIER_POWER", "CLOCK_BIAS", "CLOCK_DRIFT", "DOPPLER_COUNT", "DOR", "MAG", "PC_N0", "PR_N0", "RCS"),
    *("PRESSURE", "RECEIVE_PHASE_CT", "RHUMIDITY", "STEC", "TEMPERATURE", "TRANSMIT_PHASE_CT", "TROPO_DRY"),
    *("TROPO_WET", "VLBI_DELAY"),
)
_METADATA = (
    *("TRACK_ID", "DATA_TYPES", "TIME_SYSTEM", "START_TIME", "STOP_TIME", "PARTICIPANT", "MODE", "PATH"),
    *("EPHEMERIS_NAME", "TRANSMIT_BAND", "RECEIVE_BAND", "TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR"),
    *("TIMETAG_REF", "INTEGRATION_INTERVAL", "INTEGRATION_REF", "FREQ_OFFSET", "RANGE_MODE", "RANGE_MODULUS"),
    *(
        "RANGE_UNITS",
        "ANGLE_TYPE",
        "REFERENCE_FRAME",
        "INTERPOLATION",
        "INTERPOLATION_DEGREE",
        "DATA_QUALITY",
    ),
    *(
        "DOPPLER_COUNT_BIAS",
        "DOPPLER_COUNT_SCALE",
        "DOPPLER_COUNT_ROLLOVER",
        "TRANSMIT_DELAY",
        "RECEIVE_DELAY",
    ),
    *(f"CORRECTION_{name}" for name in ("ANGLE", "DOPPLER", "MAG", "RANGE", "RCS", "RECEIVE", "TRANSMIT")),
    *("CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL", "CORRECTIONS_APPLIED"),
)
_COLON_BEFORE_THE_FRACTION = re.compile(r"(?<=\d\d:\d\d:\d\d):")


class Series(NamedTuple):
    t_tai_ns: Ints
    values: Floats
    lines: Ints

    def rows(self, kept: Bools | Ints) -> "Series":
        return Series(self.t_tai_ns[kept], self.values[kept], self.lines[kept])


@dataclass(frozen=True)
class Segment:
    file: Path
    line: int
    comments: tuple[str, ...]
    path: tuple[str, ...]
    """The participants that the signal passes, in order. Empty in a differenced mode."""
    data: dict[str, Series]
    """By keyword, without a participant's number, in order of time. Those of frequency are the last
    participant's and the first's. A range is in metres of the light's path, or in range units."""
    is_tagged_at_transmission: bool
    count_s: float | None
    share_after_the_tag: float | None
    """Of a count."""
    frequency_offset_hz: float
    """To be added to the received frequencies, which would lose digits by it."""
    turnaround: float | None
    band: str | None
    """Of the transmission."""
    is_in_range_units: bool
    range_modulus: float
    delays_s: tuple[float, float]
    """In electronics: all along the path, and at its end."""
    angle_type: str | None
    frame: str | None

    def place(self, line: int | None = None) -> str:
        return f"{self.file}, line {self.line if line is None else line}"


def read_tdm(path: Path) -> tuple[list[Segment], list[str]]:
    """The segments, and the remarks of the header."""
    blocks, remarks = parse_blocks(read_compressed_text(path), path)
    return [_Reader(block, path).segment() for block in blocks], remarks


def _stem(key: str) -> str:
    return re.sub(r"_[1-5]$", "", key)


@dataclass(frozen=True)
class _Reader:
    block: Block
    file: Path

    def segment(self) -> Segment:
        for key in self.block.metadata:
            if _stem(key) not in _METADATA:  # a misspelt one would change the data's meaning unseen
                raise self._error(key, f"unknown keyword {key}; {suggestion(key, _METADATA)}")
        numbers, units = self._path(), self._word("RANGE_UNITS", _RANGE_M) or "KM"
        ratio = [self._number(f"TURNAROUND_{part}", least=1.0) for part in ("NUMERATOR", "DENOMINATOR")]
        sending = [self._number(f"TRANSMIT_DELAY_{number}", "s") or 0.0 for number in numbers[:-1]]
        receiving = [self._number(f"RECEIVE_DELAY_{number}", "s") or 0.0 for number in numbers[1:]]
        return Segment(
            self.file,
            self.block.line,
            tuple(self.block.comments),
            tuple(self.block.metadata[f"PARTICIPANT_{number}"].value for number in numbers),
            self._data(numbers, units),
            self._word("TIMETAG_REF", ("TRANSMIT", "RECEIVE")) == "TRANSMIT",
            self._number("INTEGRATION_INTERVAL", "s", least=0.0),
            _SHARE_AFTER_THE_TAG.get(self._word("INTEGRATION_REF", _SHARE_AFTER_THE_TAG) or ""),
            self._number("FREQ_OFFSET", "Hz") or 0.0,
            ratio[0] / ratio[1] if ratio[0] and ratio[1] else None,
            self._word("TRANSMIT_BAND"),
            units == "RU",
            (self._number("RANGE_MODULUS", units, least=0.0) or 0.0) * _RANGE_M[units],
            (sum(sending) + sum(receiving), sum(receiving[-1:])),
            self._word("ANGLE_TYPE"),
            self._word("REFERENCE_FRAME"),
        )

    def _error(self, key: str, problem: str) -> DataError:
        line = self.block.metadata[key].line if key in self.block.metadata else self.block.line
        return DataError(f"{self.file}, line {line}: {problem}")

    def _word(self, key: str, choices: Collection[str] = ()) -> str | None:
        if key not in self.block.metadata:
            return None
        value = self.block.metadata[key].value
        try:
            return choice({key: value}, key, choices) if choices else value.upper()
        except ValueError as error:
            raise self._error(key, str(error)) from None

    def _number(self, key: str, units: str | None = None, least: float = -math.inf) -> float | None:
        try:
            value = quantity(self.block.metadata, key, units) if key in self.block.metadata else None
        except ValueError as error:
            raise self._error(key, str(error)) from None
        if value is not None and value < least:
            raise self._error(key, f"{key} must be at least {least:g}")
        return value

    def _path(self) -> list[str]:
        """Angles need none: the first participant then sees the second."""
        if self._word("MODE", ("SEQUENTIAL", "SINGLE DIFF")) == "SINGLE DIFF":
            return []
        if (text := self._word("PATH")) is None:
            if any(row.key.startswith(("RANGE", "DOPPLER", "RECEIVE_FREQ")) for row in self.block.rows):
                raise self._error("PATH", "PATH is missing, so there is no telling one way from two")
            text = "2,1" if "PARTICIPANT_2" in self.block.metadata else "1"
        numbers = re.split(r"\s*,\s*|\s+", text)
        for number in numbers:
            if f"PARTICIPANT_{number}" not in self.block.metadata:
                raise self._error("PATH", f"PARTICIPANT_{number} is missing")
        return numbers

    def _correction(self, name: str, units: str) -> float:
        value = self._number(key := f"CORRECTION_{name}", units)
        applied = self._word("CORRECTIONS_APPLIED", ("YES", "NO"))
        if value and applied is None:
            raise self._error(key, f"{key} needs CORRECTIONS_APPLIED, which says whether the data has it")
        return value if value and applied == "NO" else 0.0

    def _data(self, path: list[str], range_units: str) -> dict[str, Series]:
        if (scale := self._word("TIME_SYSTEM", SCALES)) is None:
            raise self._error("TIME_SYSTEM", "TIME_SYSTEM is missing")
        for name in ("ABERRATION_YEARLY", "ABERRATION_DIURNAL"):
            if self._correction(name, "deg"):
                raise self._error(
                    f"CORRECTION_{name}", "an aberration that is yet to be applied has no direction"
                )
        kinds, ends = _DATA | {"RANGE": (range_units, _RANGE_M[range_units], "RANGE")}, path or [""]
        grouped: dict[str, list[Row]] = defaultdict(list)
        for row in self.block.rows:
            key = row.key if row.key in kinds else _stem(row.key)
            if key not in kinds and key not in _UNUSED_DATA:
                hint = suggestion(row.key, [*kinds, *_UNUSED_DATA])
                raise DataError(f"{self.file}, line {row.line}: unknown keyword {row.key}; {hint}")
            if key in kinds and row.key in (key, f"{key}_{ends[0 if key.startswith('TRANSMIT') else -1]}"):
                grouped[key].append(row)
        return {key: self._series(rows, scale, *kinds[key]) for key, rows in grouped.items()}

    def _series(self, rows: list[Row], scale: str, units: str, size: float, corrected_by: str) -> Series:
        t_ns, values = np.zeros(len(rows), np.int64), np.zeros(len(rows))
        for index, row in enumerate(rows):
            try:
                if row.units and row.units.strip().lower() != units.lower():
                    raise ValueError(f"the units must be {units}, not {row.units!r}")
                epoch = _COLON_BEFORE_THE_FRACTION.sub(".", row.epoch.upper().removesuffix("Z"))
                t_ns[index], values[index] = instant_of(epoch, scale), parse_number(row.value)
                if row.key.startswith("ANGLE") and not -180 <= values[index] <= 360:
                    raise ValueError(f"{row.value} is not from -180 to 360 degrees")
            except ValueError as error:
                raise DataError(f"{self.file}, line {row.line}: {row.key}: {error}") from None
        values += self._correction(corrected_by, units) if corrected_by else 0.0
        series = Series(t_ns, size * values, np.array([row.line for row in rows]))
        return series.rows(np.argsort(t_ns, kind="stable"))
