"""Numeric tables as people and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from navcore.arrays import Floats
from navcore.errors import DataError
from navcore.text import read_text

COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #DIV/0! is a bad cell


def read_numeric_csv(path: Path, names: Sequence[str]) -> dict[str, Floats]:
    """The named columns, in any order and letter case, under any title rows.

    Commas, semicolons or tabs may separate; with the last two, a decimal comma is understood.
    """
    lines = read_text(path, ascii_data=True).split("\n")
    start, delimiter, header = _find_header(lines, names, path)
    rows = []
    for number, cells in data_rows(lines, start, delimiter):
        if "".join(cells[len(header) :]).strip():
            raise DataError(f"{path}, line {number}: more values than the header has columns")
        cells += [""] * len(header)
        place = f"{path}, line {number}"
        rows.append([_number(cells[header.index(name)], delimiter, f"{place}, {name}") for name in names])
    if not rows:
        raise DataError(f"{path}: no rows under the header")
    return dict(zip(names, np.array(rows).T.copy(), strict=True))


def possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's index, with each delimiter and the column names that it would give."""
    for index, line in enumerate(lines):
        for delimiter in ",;\t":
            cells = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True))
            yield index, delimiter, [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]


def data_rows(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells under the header at index ``start``, without blank rows and comments."""
    for number, cells in enumerate(csv.reader(lines[start + 1 :], delimiter=delimiter), start + 2):
        if "".join(cells).strip() and not COMMENT.match(cells[0].lstrip()):
            yield number, cells


def _find_header(lines: list[str], names: Sequence[str], path: Path) -> tuple[int, str, list[str]]:
    for index, delimiter, header in possible_headers(lines[:100]):
        if all(name in header for name in names):
            if repeated := [name for name in names if header.count(name) > 1]:
                raise DataError(f"{path}, line {index + 1}: two columns are named {repeated[0]}")
            return index, delimiter, header
    raise DataError(f"{path}: no header row with the columns {', '.join(names)}")


def _number(cell: str, delimiter: str, place: str) -> float:
    text = cell.strip().strip('"').upper().replace("\N{MINUS SIGN}", "-").replace("D", "E")
    if delimiter == "\t" and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise DataError(f"{place}: {cell.strip()!r} could be a decimal or a thousand; use a decimal point")
    try:
        value = float(text if delimiter == "," else text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DataError(f"{place}: {cell.strip()!r} is not a number")
    return value
