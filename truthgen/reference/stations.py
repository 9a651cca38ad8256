"""Lists of ground stations: a name, and a place in ITRF or on the WGS 84 ellipsoid."""

from pathlib import Path

import erfa
import numpy as np

from navcore.arrays import Floats
from navcore.columns import POSITION, stack
from navcore.config import check_name
from navcore.csv_tables import data_rows, possible_headers, read_numeric_csv
from navcore.errors import DataError
from navcore.text import read_text
from truthgen.reference.sites import site_positions_m

_GEODETIC = ("latitude_deg", "longitude_deg", "height_m")
_LOWEST_M, _HIGHEST_M = -1e3, 1e4


def read_stations(path: Path) -> dict[str, Floats]:
    """ITRF positions in metres, by name."""
    header, names = _header_and_names(path)
    if "x_m" in header:
        positions_m = stack(POSITION, read_numeric_csv(path, POSITION))
    else:
        latitude_deg, longitude_deg, height_m = read_numeric_csv(path, _GEODETIC).values()
        if (wrong := (abs(latitude_deg) > 90) | (abs(longitude_deg) > 360)).any():
            raise DataError(f"{path}, station {names[wrong.argmax()]}: no such place")
        positions_m = site_positions_m("earth", np.radians(latitude_deg), np.radians(longitude_deg), height_m)
    if len(names) != len(positions_m):
        raise DataError(f"{path}: the names and the places must be under one header row")
    for name, height in zip(names, erfa.gc2gd(erfa.WGS84, positions_m)[2], strict=True):
        if not _LOWEST_M < height < _HIGHEST_M:
            raise DataError(f"{path}, station {name}: it is {height:.0f} m above the ellipsoid; use metres")
    return dict(zip(names, positions_m, strict=True))


def _header_and_names(path: Path) -> tuple[list[str], list[str]]:
    lines = read_text(path, ascii_data=True).split("\n")
    for start, delimiter, header in possible_headers(lines):
        if "station" in header and {"x_m", "latitude_deg"} & set(header):
            return header, _names(path, lines, start, delimiter, header.index("station"))
    raise DataError(
        f"{path}: no header row with station and either {', '.join(POSITION)} or {', '.join(_GEODETIC)}"
    )


def _names(path: Path, lines: list[str], start: int, delimiter: str, column: int) -> list[str]:
    names: list[str] = []
    for number, cells in data_rows(lines, start, delimiter):
        try:
            name = check_name("".join(cells[column : column + 1]).strip().strip('"'))
        except ValueError as error:
            raise DataError(f"{path}, line {number}: {error}") from None
        if name in names:
            raise DataError(f"{path}, line {number}: {name} is listed twice")
        names.append(name)
    return names
