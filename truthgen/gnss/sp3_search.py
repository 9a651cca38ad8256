"""Finding the SP3 files that a span needs, and saying which days are missing."""

import datetime
import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navcore.constants import NS_PER_S
from navcore.errors import CoverageError, DataError
from truthgen.fetch.cache import cache_search_folders
from truthgen.fetch.igs import FIRST_DAY, GPS_ORIGIN, days_from, fetch_command, final_names
from truthgen.gnss.interpolation import ORBIT_POINTS
from truthgen.gnss.sp3 import Sp3File
from truthgen.gnss.sp3_header import peek_header
from truthgen.gnss.tracks import LONGEST_STEPS
from truthgen.reference.time import DAY_NS, format_epoch, tai_ns_of

IGS = "igs"
_IGS_STEP_NS = 900 * NS_PER_S
_SP3_NAME = re.compile(r"[^.].*\.(sp3[a-d]?|eph)(\.gz|\.z)?", re.IGNORECASE)
_SEARCH_DEPTH = 3  # a scenario may lie in a home folder, which is too large to search whole
_SHOWN_GAPS = 4


class _Gap(NamedTuple):
    start_tai_ns: int
    stop_tai_ns: int
    first_day: datetime.date  # that of the first sample that is lacking, not of the last that is there
    last_day: datetime.date

    def __str__(self) -> str:
        days = self.first_day if self.first_day == self.last_day else f"{self.first_day} to {self.last_day}"
        start, stop = (format_epoch(round(t, -9), "GPS") for t in (self.start_tai_ns, self.stop_tai_ns))
        return f"{days} (none between {start} and {stop})"


def find_files(
    names: Sequence[str], folders: Sequence[Path], start_tai_ns: int, stop_tai_ns: int, key: str
) -> list[Path]:
    """The named files that hold part of the span, or of a stencil centred on one of its ends."""
    paths: dict[Path, Path] = {}
    for name in names:
        if name == IGS:
            margin_ns = ORBIT_POINTS // 2 * _IGS_STEP_NS
            days = days_from(_gps_day(start_tai_ns - margin_ns), _gps_day(stop_tai_ns + margin_ns))
            found = _igs_files(days, [*folders, *cache_search_folders()])
        else:
            found = _named_files(name, folders, key)
        paths |= {path.resolve(): path for path in found}
    return [path for path in paths.values() if _is_needed(path, start_tai_ns, stop_tai_ns)]


def check_coverage(
    files: Sequence[Sp3File], start_tai_ns: int, stop_tai_ns: int, key: str, system: str, uses_igs: bool
) -> None:
    """Raise a `CoverageError` unless the files that list ``system`` leave no hole in the span."""
    own = [file for file in files if any(name[0] == system for name in file.header.satellites)]
    gaps = _gaps(own, start_tai_ns, stop_tai_ns)
    if not gaps:
        return
    shown = ", ".join(str(gap) for gap in gaps[:_SHOWN_GAPS])
    more = f" and {len(gaps) - _SHOWN_GAPS} more stretches" if len(gaps) > _SHOWN_GAPS else ""
    if system != "G":
        remedy = "IGS final orbits hold only GPS, so name multi-GNSS files that cover it"
    elif gaps[0].first_day < FIRST_DAY:
        remedy = (
            f"IGS final orbits begin on {FIRST_DAY}, so name other files or use the nominal constellation"
        )
    else:
        remedy = f"run `{fetch_command(gaps[0].first_day, gaps[-1].last_day)}`"
        remedy += ", or add the files' folder with --data" if uses_igs else f' and add "{IGS}" to {key}'
    raise CoverageError(f"{key}: no orbits of system {system} for {shown}{more}; {remedy}")


def _gaps(files: Sequence[Sp3File], start_tai_ns: int, stop_tai_ns: int) -> list[_Gap]:
    runs = []
    for file in files:
        step_ns = round(file.header.step_s * NS_PER_S)
        holes = np.flatnonzero(np.diff(file.t_tai_ns) > LONGEST_STEPS * step_ns) + 1
        runs += [(int(run[0]), int(run[-1]), step_ns) for run in np.split(file.t_tai_ns, holes)]
    gaps = []
    reached, reached_step_ns = -(2**63), 0
    for first, last, step_ns in [*sorted(runs), (2**63, 2**63, 0)]:
        is_hole = first - reached > LONGEST_STEPS * reached_step_ns
        if is_hole and reached < stop_tai_ns and first > start_tai_ns:
            start, stop = max(reached, start_tai_ns), min(first - 1, _next_igs_epoch(stop_tai_ns))
            due = min(max(reached + reached_step_ns, start), stop)
            gaps.append(_Gap(start, stop, _gps_day(due), _gps_day(stop)))
        if last > reached:
            reached, reached_step_ns = last, step_ns
    return gaps


def _next_igs_epoch(t_tai_ns: int) -> int:
    """A day's file ends at 23:45, so a later time needs the next day's too."""
    return t_tai_ns + (tai_ns_of(GPS_ORIGIN, 0, "GPS") - t_tai_ns) % _IGS_STEP_NS


def _gps_day(t_tai_ns: int) -> datetime.date:
    return GPS_ORIGIN + datetime.timedelta((t_tai_ns - tai_ns_of(GPS_ORIGIN, 0, "GPS")) // DAY_NS)


def _is_needed(path: Path, start_tai_ns: int, stop_tai_ns: int) -> bool:
    header = peek_header(path)
    step_ns = round(header.step_s * NS_PER_S)
    margin_ns = ORBIT_POINTS // 2 * step_ns
    last_tai_ns = header.start_tai_ns + (header.epochs - 1) * step_ns
    return header.start_tai_ns <= stop_tai_ns + margin_ns and last_tai_ns >= start_tai_ns - margin_ns


def _named_files(name: str, folders: Sequence[Path], key: str) -> list[Path]:
    """A file, a folder or a pattern, from the first of ``folders`` that has it."""
    given = Path(name).expanduser()
    for folder in folders:
        if (folder / given).is_file():
            return [folder / given]
        # Path.glob takes no absolute pattern.
        matches = [folder / match for match in sorted(glob.glob(str(given), root_dir=folder, recursive=True))]  # noqa: PTH207
        found: list[Path] = []
        for path in [folder / given] if (folder / given).is_dir() else matches:
            found += _sp3_files_below(path) if path.is_dir() else [path] * _looks_like_sp3(path.name)
        if found:
            return found
    tried = " or ".join(dict.fromkeys(str(folder / given) for folder in folders))
    raise DataError(
        f"{key}: cannot find SP3 files at {tried}; correct the name, or add its folder with --data"
    )


def _igs_files(days: Sequence[datetime.date], folders: Sequence[Path]) -> list[Path]:
    """One file for each day that has one: the first found, however it is named or compressed."""
    day_of = {_bare_name(name): day for day in days for name in final_names(day)}
    found: dict[datetime.date, Path] = {}
    for folder in dict.fromkeys(folders):
        for path in _sp3_files_below(folder):
            if day := day_of.get(_bare_name(path.name)):
                found.setdefault(day, path)
            if len(found) == len(days):
                return list(found.values())
    return list(found.values())


def _bare_name(name: str) -> str:
    return name.lower().removesuffix(".gz").removesuffix(".z")


def _looks_like_sp3(name: str) -> bool:
    return _SP3_NAME.fullmatch(name) is not None


def _sp3_files_below(folder: Path) -> Iterator[Path]:
    """Nearest first, leaving out hidden and unreadable folders."""
    level = [folder]
    for _ in range(_SEARCH_DEPTH + 1):
        parents, level = level, []
        for parent in parents:
            _, children, files = next(os.walk(parent), ("", [], []))
            level += [parent / child for child in sorted(children) if not child.startswith(".")]
            yield from (parent / name for name in sorted(files) if _looks_like_sp3(name))
