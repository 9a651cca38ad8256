"""Estimates in a CSV file."""

import io
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from navcore.columns import RUN, TIME, Columns
from navcore.errors import DataError
from navcore.text import read_text


def read_csv(path: Path) -> Columns:
    """Commas, semicolons or tabs may separate, under any title rows. An empty cell is NaN."""
    text = read_text(path, ascii_data=True).replace("\N{MINUS SIGN}", "-")
    header = re.search(rf"^.*\b{TIME}\b.*$", text, re.MULTILINE | re.IGNORECASE)
    if header is None:
        raise DataError(f"{path}: no header row with the column {TIME}")
    delimiter = max(",;\t", key=header[0].count)
    names = [name.strip(' "#%').lower() for name in header[0].split(delimiter)]
    if len(set(filter(None, names))) < len(list(filter(None, names))):
        raise DataError(f"{path}: two columns have the same name")
    body = re.sub(r"(?m)^[ \t,;]*\n", "", text[header.end() :] + "\n")
    if not body:
        raise DataError(f"{path}: no rows under the header")
    try:
        table = csv.read_csv(
            io.BytesIO(body.encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(decimal_point="," if delimiter != "," and "," in body else "."),
        )
    except pa.ArrowInvalid as error:
        raise DataError(f"{path}: not a readable CSV file ({error})") from None
    columns = {name: np.array(column.to_numpy()) for name, column in zip(names, table.columns, strict=True)}
    if RUN in columns and columns[RUN].dtype.kind == "f" and np.all(columns[RUN] % 1 == 0):
        columns[RUN] = columns[RUN].astype(np.int64)
    return columns
