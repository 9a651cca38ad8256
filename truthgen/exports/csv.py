"""Every table as CSV, in the dataset's own layout."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from navcore.columns import TIME, Columns
from navcore.dataset.rotating import to_rotating
from navcore.dataset.tables import MEASUREMENTS, ONBOARD, TRUTH, Dataset, file_name
from truthgen.exports.files import Files, Request
from truthgen.sensors.recorded.csv import IS_FLIGHT

_TABLE = re.compile(rf"({TRUTH}|{ONBOARD}|{MEASUREMENTS})/[^/.][^/]*")
_STATES = re.compile(rf"{TRUTH}/(vehicle\.[^.]+\.)?state")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")


def csv_files(request: Request) -> Files:
    dataset = request.dataset
    tables = dataset.checksums.tables()
    for run in itertools.chain([None], request.runs):
        for table in tables:
            if _TABLE.fullmatch(table) and dataset.has(table, run):
                name, columns = (
                    f"{file_name(run).removesuffix('.parquet')}.csv",
                    _columns(dataset, table, run),
                )
                yield f"{table}/{name}", _lines(columns)
                if request.rotating and _STATES.fullmatch(table):
                    turned = to_rotating(columns, dataset, request.rotating)
                    yield f"{table}.rotating_{request.rotating}/{name}", _lines(turned)


def _columns(dataset: Dataset, table: str, run: int | None) -> Columns:
    columns, (folder, _, name) = dataset.read(table, run), table.partition("/")
    if folder == MEASUREMENTS and dataset.manifest.sensors[name].origin == "flight":
        columns[IS_FLIGHT] = np.ones(len(columns[TIME]), bool)
    return columns


def _lines(columns: Columns) -> Iterator[str]:
    yield ",".join(name if name.isidentifier() else _cell(name) for name in columns)
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield ",".join(map(_cell, row))


def _cell(value: object) -> str:
    """Python prints an integer whole, and a float with the fewest digits that give it back."""
    if isinstance(value, int | float):
        return repr(value)
    text = "" if value is None else str(value)
    # A spreadsheet runs a formula even in quotes, but not after an apostrophe.
    guard = "'" if _FORMULA.match(text) else ""
    return '"' + guard + text.replace('"', '""') + '"'
