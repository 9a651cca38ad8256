"""Datasets on disk: where tables live, and how they are written, read and verified."""

import hashlib
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import RUN, UNNAMED, Columns, identity_column, select_rows
from navcore.constants import NS_PER_S
from navcore.dataset.checksums import Checksums, ListsFiles
from navcore.dataset.frames import data_frame
from navcore.dataset.manifest import Description, Manifest
from navcore.dataset.manifest_file import parse_manifest
from navcore.doubts import warn
from navcore.errors import DataError, suggestion
from navcore.progress import Progress, silent, track
from navcore.storage import parquet
from navcore.storage.archives import has_member, member_lines, member_names, read_member
from navcore.storage.locations import Location, locate, reading, write_bytes
from navcore.storage.remembering import remembered
from navcore.storage.resuming import is_unfinished, unfinished_text
from navcore.text.display import Rows, Summarised
from navcore.user_code import CodeNames, CodeNotAllowed, UserCode, load, names_of

if TYPE_CHECKING:
    import pandas

MANIFEST, CARD = "manifest.json", "README.md"
TRUTH, ONBOARD, MEASUREMENTS = "truth", "onboard", "measurements"
TRUE_STATES = "truth/state"
TRUE_EVENTS = "truth/events"
HIDDEN = "truth/hidden"
_INFORMED = "truth/informed."
TRUE_FACTORS = "truth/surface_factors"
STATION_KEEPING = "truth/station_keeping"
PRIORS = "onboard/prior"
SCORING_EPOCHS = "onboard/scoring_epochs"


def sensor_table(kind: str, sensor: str) -> str:
    """An onboard table that belongs to one sensor, such as its stars."""
    return f"{ONBOARD}/{kind}_{sensor}"


def informed_table(table: str) -> str:
    """Where truth/ keeps a vehicle's table as it would be if the hidden facts were known."""
    return _INFORMED + table.replace("/", ".")


def file_name(run: int | None) -> str:
    """A table is a folder with one file for each run, or with one file that all runs share."""
    return "all.parquet" if run is None else f"run-{run:06d}.parquet"


def with_run_column(run: int, table: Columns) -> Columns:
    return {RUN: np.full(len(next(iter(table.values()))), run, np.int64), **table}


def seconds_since(epoch_tai_ns: int, t_tai_ns: Ints) -> Floats:
    """Kernels work in seconds from the epoch. Both packages convert here, so equal times stay equal."""
    return (t_tai_ns - epoch_tai_ns) / NS_PER_S


def nanoseconds(t_s: Floats | float) -> Ints:
    return np.rint(np.asarray(t_s) * NS_PER_S).astype(np.int64)


def write_file(root: Path, relative: str, content: bytes) -> dict[str, str]:
    """Write one file, and return its entry for the manifest."""
    write_bytes(root / relative, content)
    return {relative: hashlib.sha256(content).hexdigest()}


def encode_tables(tables: Mapping[str, Columns], run: int | None) -> dict[str, bytes]:
    """The files, by path, of one run's part of each table, or else of shared tables."""
    return {
        f"{name}/{file_name(run)}": parquet.encode(table if run is None else with_run_column(run, table))
        for name, table in tables.items()
    }


def dataset_id(files: Mapping[str, str]) -> str:
    """Identifies what a filter is given, with or without the truth beside it.

    It starts the SHA-256 of the JSON text of their paths and digests, as a sorted list of pairs.
    """
    given = (item for item in Checksums.of(files).items() if item[0].startswith((ONBOARD, MEASUREMENTS)))
    digest, separator = hashlib.sha256(b"["), ""
    while some := list(itertools.islice(given, 1000)):
        digest.update((separator + json.dumps(some)[1:-1]).encode())
        separator = ", "
    digest.update(b"]")
    return digest.hexdigest()[:32]


def is_dataset_file(folder: Location) -> Callable[[Path], bool]:
    """A test for whether a file belongs to the dataset, if any, that is now in ``folder``."""
    try:
        own = open_dataset(folder).checksums
    except DataError:
        return lambda relative: False
    return lambda relative: relative.as_posix() in own or relative.as_posix() == MANIFEST


@dataclass(frozen=True, repr=False)
class _Tables(ListsFiles, Summarised):
    path: Location
    files: Mapping[str, str]
    manifest: Description
    code: Mapping[str, UserCode] = field(default_factory=dict, kw_only=True, compare=False)
    """The classes that the user has allowed, by ``module:Class``."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", self.checksums)

    def has(self, table: str, run: int | None = None) -> bool:
        return (
            f"{table}/{file_name(None)}" in self.checksums
            if run is None
            else self.checksums.has_run(table, run)
        )

    def shared_tables(self, prefix: str) -> list[str]:
        """What follows ``prefix`` in the name of each shared table that starts with it."""
        return [
            name[len(prefix) :]
            for name in self.checksums.tables()
            if name.startswith(prefix) and self.has(name)
        ]

    def read(self, table: str, run: int | None = None, *, columns: tuple[str, ...] | None = None) -> Columns:
        """One run's rows of a table, or all rows of a shared one. The checksum is always verified."""
        relative = f"{table}/{file_name(run if self.has(table, run) else None)}"
        if (digest := self.checksums.get(relative)) is None:
            raise DataError(f"{self.path}: no table {table}" + ("" if run is None else f" for run {run}"))
        return remembered(
            (digest, columns),
            lambda: parquet.decode(self.verified_bytes(relative), f"{self.path}/{relative}", columns),
        )

    def identified(self, sensor: str, run: int) -> Columns:
        """A sensor's measurements, without those that name no station, landmark, star or satellite."""
        table = self.read(f"{MEASUREMENTS}/{sensor}", run)
        if (key := identity_column(table)) is None:
            return table
        named = table[key] != UNNAMED.get(table[key].dtype.kind)
        return table if named.all() else select_rows(table, named)

    def frame(self, table: str, run: int = 0) -> "pandas.DataFrame":
        """`read` as a DataFrame, with ``t_s``: the seconds from the epoch."""
        if not (self.has(table, run) or self.has(table)):
            tables = self.checksums.tables()
            runs = f"its runs count from 0 to {self.manifest.runs - 1}"
            advice = runs if table in tables else suggestion(table, tables)
            raise DataError(f"{self.path} has no table {table} for run {run}; {advice}")
        return data_frame(self.read(table, run), self.manifest.epoch_tai_ns)

    def measurements(self, sensor: str, run: int = 0) -> "pandas.DataFrame":
        return self.frame(f"{MEASUREMENTS}/{sensor}", run)

    def _summary(self) -> tuple[str, Rows, Sequence[str]]:
        manifest = self.manifest
        length_s = (manifest.stop_tai_ns - manifest.epoch_tai_ns) / NS_PER_S
        extent = f"{length_s:,.0f} s about the {manifest.center}; runs: {manifest.runs}"
        title = f"{manifest.name} at {self.path}: {extent}"
        rows = [
            [name, sensor.type, ", ".join(sensor.quantities)] for name, sensor in manifest.sensors.items()
        ]
        return title, [["Sensor", "Type", "Quantities"], *rows], getattr(manifest, "warnings", ())

    def verified_bytes(self, relative: str) -> bytes:
        content = read_member(self.path, relative)
        if hashlib.sha256(content).hexdigest() != self.checksums[relative]:
            raise DataError(f"{self.path / relative} has changed: its SHA-256 is not the manifest's")
        return content


@dataclass(frozen=True, repr=False)
class VehicleData(_Tables):
    """What a filter is handed: measurements and onboard tables, but no truth, seed or scenario."""

    manifest: Description

    def allowed_code(self, source: str) -> UserCode:
        """A ``module:Class`` that the manifest names. Raises `ConfigError` unless the user has allowed it."""
        if source not in self.code:
            raise CodeNotAllowed(source)
        if any(one.name == source and one.sha256 != self.code[source].sha256 for one in self.manifest.inputs):
            warn(
                f"The module of {source} is not the one that generated this dataset, so its model may not "
                "fit the data; use the version whose SHA-256 is under inputs in the manifest."
            )
        return self.code[source]


@dataclass(frozen=True, repr=False)
class _InformedData(VehicleData):
    stand_ins: Mapping[str, str]
    """For some of ``files``, the file that is read instead."""
    whole: "Dataset"

    def verified_bytes(self, relative: str) -> bytes:
        return self.whole.verified_bytes(self.stand_ins.get(relative, relative))


@dataclass(frozen=True, repr=False)
class Dataset(_Tables):
    """A whole dataset. Its tables are read, and their checksums verified, when they are asked for."""

    manifest: Manifest

    @property
    def has_truth(self) -> bool:
        first = f"{TRUE_STATES}/{file_name(0)}"
        return first in self.checksums and has_member(self.path, first)

    def truth(self, run: int = 0) -> "pandas.DataFrame":
        """The true states. A sensor's own truth is ``frame("truth/NAME")``."""
        if not self.has_truth:
            cause = "it is a blind copy" if self.manifest.truth_is_known else "its true orbit is not known"
            raise DataError(f"{self.path} has no truth/: {cause}")
        return self.frame(TRUE_STATES, run)

    def vehicle_data(self) -> VehicleData:
        return VehicleData(
            self.path, self.checksums.without(TRUTH), self.manifest.public_part(), code=self.code
        )

    @property
    def has_hidden_facts(self) -> bool:
        return self.has(HIDDEN, 0)

    def informed_data(self, run: int) -> VehicleData:
        """What a vehicle that knew the hidden facts would have. It serves this run only, and reads truth/."""
        data, stand_ins = self.vehicle_data(), {}
        for known in self.checksums.tables():
            if known.startswith(_INFORMED) and self.has(known, run):
                table = known.removeprefix(_INFORMED).replace(".", "/")
                given = f"{table}/{file_name(None if self.has(table) else run)}"
                stand_ins[given] = f"{known}/{file_name(run)}"
        files = data.checksums | {given: self.checksums[name] for given, name in stand_ins.items()}
        return _InformedData(self.path, files, data.manifest, stand_ins, self, code=self.code)

    def problems(self, progress: Progress = silent) -> list[str]:
        """A sentence for each file that is missing or changed, or that would be read as part of a table."""
        problems = []
        for relative in track(self.checksums, "Verifying", progress):
            try:
                self.verified_bytes(relative)
            except DataError as error:
                problems.append(str(error))
        for relative in member_names(self.path):
            in_a_table = relative.partition("/")[0] in (TRUTH, ONBOARD, MEASUREMENTS)
            if in_a_table and relative.endswith(".parquet") and relative not in self.checksums:
                problems.append(f"{self.path / relative} is not in the manifest")
        if dataset_id(self.checksums) != self.manifest.dataset_id:
            problems.append(f"{self.path / MANIFEST}: its list of files does not give its dataset_id")
        return problems


def open_dataset(source: Dataset | str | Location, *, allow_code: CodeNames = ()) -> Dataset:
    """Read the manifest of a dataset's folder, zip archive or URL; tables are read when asked for.

    Parameters
    ----------
    allow_code
        Each ``module:Class`` of the dataset's sensors and forces that filters may run. No other is imported.
    """
    if names := names_of(allow_code):
        dataset = open_dataset(source)
        return replace(
            dataset, files=dataset.checksums, code={**dataset.code, **{name: load(name) for name in names}}
        )
    if isinstance(source, Dataset):
        return source
    folder = locate(source)
    path = folder / MANIFEST
    with reading(folder):
        exists = folder.exists()
    if not (exists and has_member(folder, MANIFEST)):
        if is_unfinished(folder):
            raise DataError(unfinished_text(folder))
        cause = f"it has no {MANIFEST}" if exists else "there is no such folder"
        raise DataError(f"{folder} is not a dataset: {cause}")
    manifest = parse_manifest(member_lines(folder, MANIFEST), path)
    return Dataset(folder, manifest.checksums, manifest)
