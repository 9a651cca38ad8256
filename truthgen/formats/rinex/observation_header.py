"""The header of a RINEX observation file, which events in the body may change."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from truthgen.formats.gnss_fields import time_system_named
from truthgen.formats.rinex.observations import TRUE_TIME_COMMENT

_ALL = ""  # the key for every system, or for every code
_OWN_TIME_SYSTEMS = {"R": "GLO", "E": "GAL", "C": "BDT"}
_CODE = re.compile(r"[A-Z][A-Z\d][A-Z]?")
_FACTORS = (1, 10, 100, 1000)


class Layout(NamedTuple):
    """The fields of one satellite's record."""

    codes: tuple[str, ...]
    divisors: tuple[int, ...]


@dataclass
class ObservationHeader:
    """Its methods raise ValueError."""

    time_system: str
    marker: str = ""
    receiver: str = ""
    offset_is_applied: bool = False
    last_epoch: str = ""
    comments: list[str] = field(default_factory=list)
    _codes: dict[str, tuple[int, list[str]]] = field(default_factory=dict)
    _divisors: dict[tuple[str, str], int] = field(default_factory=dict)
    _layouts: dict[str, Layout] = field(default_factory=dict)
    _continued: tuple[str, int] = (_ALL, 1)
    """The system and the factor of a list that may go on in the next line."""

    @classmethod
    def of_system(cls, letter: str) -> "ObservationHeader":
        return cls(_OWN_TIME_SYSTEMS.get(letter, "GPS"))

    @property
    def tags_are_true_time(self) -> bool:
        return self.offset_is_applied or TRUE_TIME_COMMENT in self.comments

    def layout(self, letter: str) -> Layout:
        if letter not in self._layouts:
            system = letter if letter in self._codes else _ALL
            if system not in self._codes:
                raise ValueError(f"the header lists no types of observation for system {letter}")
            codes, every = self._codes[system][1], self._divisors.get((system, _ALL), 1)
            divisors = (self._divisors.get((system, code), every) for code in codes)
            self._layouts[letter] = Layout(tuple(codes), tuple(divisors))
        return self._layouts[letter]

    def update(self, records: Iterable[tuple[str, str]]) -> None:
        for label, content in records:
            self._add(label, content)
        self._layouts.clear()
        if not self._codes:
            raise ValueError("the header lists no types of observation")
        for count, codes in self._codes.values():
            if len(codes) != count:
                raise ValueError(f"the header declares {count} types of observation and lists {len(codes)}")

    def _add(self, label: str, content: str) -> None:
        match label:
            case "COMMENT":
                self.comments.append(content.strip())
            case "MARKER NAME":
                self.marker = self.marker or content.strip()
            case "REC # / TYPE / VERS":
                self.receiver = content[:20].strip()
            case "RCV CLOCK OFFS APPL":
                self.offset_is_applied = content.strip() == "1"
            case "TIME OF FIRST OBS":
                self._set_time_system(content.upper().split()[6:])
            case "TIME OF LAST OBS":
                self.last_epoch = " ".join(content.split()[:6])
            case "# / TYPES OF OBSERV":
                self._add_codes(_ALL, content[:6], content[6:])
            case "SYS / # / OBS TYPES":
                self._add_codes(content[0].upper(), content[1:6], content[6:])
            case "OBS SCALE FACTOR":
                self._add_divisor(_ALL, content[:6], content[12:])
            case "SYS / SCALE FACTOR":
                self._add_divisor(content[0].upper(), content[1:6], content[10:])

    def _set_time_system(self, words: list[str]) -> None:
        self.time_system = time_system_named(words[0] if words else self.time_system)

    def _add_codes(self, system: str, count: str, listed: str) -> None:
        if count.strip():
            self._continued, self._codes[system] = (system, 1), (whole_number(count), [])
        elif self._continued[0] not in self._codes:
            raise ValueError("the types of observation lack their count")
        codes = self._codes[self._continued[0]][1]
        for code in listed.upper().split():
            if not _CODE.fullmatch(code) or code in codes:
                raise ValueError(f"{code!r} is not a type of observation, or is listed twice")
            codes.append(code)

    def _add_divisor(self, system: str, factor: str, listed: str) -> None:
        if factor.strip():
            self._continued = system, whole_number(factor)
        system, divisor = self._continued
        if divisor not in _FACTORS:
            raise ValueError(f"a scale factor is 1, 10, 100 or 1000, not {divisor}")
        self._divisors |= {(system, code): divisor for code in listed.upper().split() or [_ALL]}


def whole_number(text: str) -> int:
    if not text.strip().isdecimal():
        raise ValueError(f"expected a whole number, not {text!r}")
    return int(text)
