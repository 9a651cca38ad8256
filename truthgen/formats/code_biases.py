"""Navigation satellites' code biases, from CODE's DCB files or from Bias-SINEX."""

import datetime
import re
from pathlib import Path
from typing import NamedTuple

from navcore.constants import DAY_S, NS_PER_S
from truthgen.formats.antex import ALWAYS_TAI_NS
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.gnss_fields import full_year, parse_number
from truthgen.formats.months import MONTHS
from truthgen.formats.numbered_lines import Lines, lines_of
from truthgen.reference.time import DAY_NS, tai_ns_of

CLOCK = ""
"""In place of a second code: the bias is against the satellite's clock."""
_DCB_PAIRS = {"P1-P2": ("C1W", "C2W"), "P1-C1": ("C1W", "C1C"), "P2-C2": ("C2W", "C2X")}
_DCB_TITLE = re.compile(r"DIFFERENTIAL \((\w\w-\w\w)\) CODE BIASES")
_SATELLITE = re.compile(r"[A-Z]\d\d")
_LARGEST_NS = 2000.0  # several times any satellite's


class CodeBias(NamedTuple):
    """By how much one satellite's first code is later than its second."""

    name: str
    codes: tuple[str, str]
    delay_s: float
    start_tai_ns: int
    stop_tai_ns: int


def read_code_biases(path: Path) -> list[CodeBias]:
    """The format is told by the content. Stations' biases and those of phase are passed over."""
    text = read_compressed_text(path).upper()
    lines = lines_of(text, path)
    with lines.blamed():
        if text.lstrip().startswith("%=BIA"):
            biases = _sinex(lines)
        elif _DCB_TITLE.search(text):
            biases = _dcb(lines)
        else:
            lines.take()
            raise ValueError("neither Bias-SINEX, which starts with %=BIA, nor a DCB file of CODE's")
        if not biases:
            raise ValueError("the file ends with no code bias of a satellite")
    return biases


def _delay_s(field: str) -> float:
    if abs(delay_ns := parse_number(field)) > _LARGEST_NS:
        raise ValueError(f"a bias of {delay_ns:g} ns is too large to be a satellite's")
    return delay_ns / NS_PER_S


def _dcb(lines: Lines) -> list[CodeBias]:
    span_tai_ns, pair, biases = _dcb_span_tai_ns(lines.texts[lines.number]), None, []
    while lines:
        if title := _DCB_TITLE.search(line := lines.take()):
            if not (pair := _DCB_PAIRS.get(title[1])):
                raise ValueError(f"the biases are of {title[1]}, which is none of {', '.join(_DCB_PAIRS)}")
        elif pair and _SATELLITE.match(line) and not line[3:22].strip():
            if len(words := line.split()) < 3:
                raise ValueError(f"expected the bias of {line[:3]} and its RMS")
            biases.append(CodeBias(line[:3], pair, _delay_s(words[1]), *span_tai_ns))
    return biases


def _dcb_span_tai_ns(title: str) -> tuple[int, int]:
    """Titles are free text. They give a month, the last of 30 days, or only the day of writing."""
    if found := re.search(r"YEAR (\d{4}), MONTH (\d\d)|YEAR-MONTH (\d\d)-(\d\d)", title):
        year, month = (int(part) for part in found.groups() if part)
        last = datetime.date(full_year(year), month, 28)
    elif found := re.search(r"ENDING D(?:AY )?(\d{3}), (\d{4})", title):
        last = datetime.date(int(found[2]), 1, 1) + datetime.timedelta(int(found[1]) - 1)
    elif (found := re.search(r"(\d\d)-([A-Z]{3})-(\d\d) \d\d:\d\d", title)) and found[2] in MONTHS:
        last = datetime.date(full_year(int(found[3])), MONTHS.index(found[2]) + 1, int(found[1]))
    else:
        return ALWAYS_TAI_NS
    stop_tai_ns = tai_ns_of(last, 0, "GPS") + DAY_NS
    return stop_tai_ns - 30 * DAY_NS, stop_tai_ns


def _sinex(lines: Lines) -> list[CodeBias]:
    while not lines.take("its header, before +BIAS/SOLUTION").startswith("+BIAS/SOLUTION"):
        pass
    biases = []
    while not (line := lines.take("+BIAS/SOLUTION")).startswith("-BIAS/SOLUTION"):
        if line.startswith("*") or not line.strip():
            continue
        kind, name, station = line[1:5].strip(), line[11:14], line[15:24].strip()
        if kind not in ("OSB", "DSB", "DCB", "ISB"):
            raise ValueError(f"expected a bias of the kind OSB, DSB or ISB, not {line[:30]!r}")
        first, second = line[25:29].strip(), line[30:34].strip()
        if kind == "ISB" or station or first.startswith("L"):
            continue
        words = line[35:].split()
        if not _SATELLITE.fullmatch(name) or len(words) < 4 or not first or bool(second) == (kind == "OSB"):
            raise ValueError("expected a satellite, its codes, two times, a unit and a value")
        if words[2] != "NS":
            raise ValueError(f"a code bias must be in ns, not {words[2].lower()!r}")
        start, stop = (
            _sinex_tai_ns(word, open_end) for word, open_end in zip(words, ALWAYS_TAI_NS, strict=False)
        )
        biases.append(CodeBias(name, (first, second), _delay_s(words[3]), start, stop))
    return biases


def _sinex_tai_ns(text: str, open_end_tai_ns: int) -> int:
    """Biases change too slowly for the time system to matter."""
    found = re.fullmatch(r"(\d\d|19\d\d|20\d\d|0000):([0-3]\d\d):(\d{5})", text)
    if not found or int(found[3]) > DAY_S:
        raise ValueError(f"{text!r} is not a year, a day and a second, such as 2021:220:00000")
    year, day, second = map(int, found.groups())
    if not day:
        return open_end_tai_ns
    return tai_ns_of(datetime.date(full_year(year), 1, 1), 0, "GPS") + (day - 1) * DAY_NS + second * NS_PER_S
