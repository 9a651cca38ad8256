"""A sensor's measurements from tables of times and values, such as `truthgen export` writes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import RUN, TIME, UNNAMED, Columns, identity_column, select_rows, with_unit
from navcore.constants import NS_PER_S
from navcore.dataset.tables import nanoseconds, sensor_table
from navcore.errors import DataError, suggestion
from navcore.text.csv_tables import Table, column_names, is_row, open_table, read_lines
from truthgen.formats.blame import under
from truthgen.formats.dates import instant_of
from truthgen.formats.recognition import recognised
from truthgen.reference.time import SCALES, parse_epoch
from truthgen.sensors.base import Installation, Instrument, Recording, Sensor, usual_period_s
from truthgen.sensors.recorded.merging import PLACE, merged
from truthgen.sensors.recorded.names import squeezed
from truthgen.sensors.recorded.table import PERIOD_START, rows_in_run
from truthgen.sensors.schedule import Schedule
from truthgen.streams import Streams

IS_FLIGHT = "is_flight"
"""The column by which an export of flight data differs from one of a simulated run."""
SAYS_SIMULATED = re.compile(r"(?<!not )(?<!non-)\b(simulat(ed|ion)|synthetic)", re.IGNORECASE)

_SCALED_TIMES = {name: scale for scale in SCALES for name in (f"time_{scale.lower()}", scale.lower())}
_TIMES = (TIME, "t_s", *_SCALED_TIMES, "time", "epoch")
_OTHER_UNITS = {
    "m": {"km": 1e3},
    "m_s": {"km_s": 1e3},
    "rad": {"deg": math.pi / 180, "arcsec": math.pi / 648_000},
    "rad_s": {"deg_s": math.pi / 180},
    "t": {"nt": 1e-9, "ut": 1e-6},
}
_LONGEST_S, _TRIED_SAMPLES = 1e9, 20


@dataclass(frozen=True)
class Layout:
    """What a sensor's table holds beside its times."""

    units: dict[str, str]
    """By quantity."""
    labels: Columns = field(default_factory=dict)
    """A sample of each further column, for its type."""
    names: np.ndarray | None = None
    """What the column that tells stations, stars or targets apart may hold."""
    is_encoded: bool = False
    """The labels stand for the quantities."""
    optional: Sequence[str] = (PERIOD_START,)
    """Labels that a file may lack."""
    passed_over: Sequence[str] = ()
    """Those of the names whose rows are left out."""


@under("recorded")
def csv_schedule(sensor: Sensor, site: Installation) -> Schedule:
    """One that covers the recorded times within the run."""
    epoch_tai_ns = site.world.epoch_tai_ns
    t_ns = np.concatenate([_times(_opened(path), epoch_tai_ns) for path in sensor.recorded_paths(site.world)])
    period_s, t_s = usual_period_s(t_ns), (t_ns[rows_in_run(t_ns, site)] - epoch_tai_ns) / NS_PER_S
    return Schedule(period_s=period_s, windows_s=((max(float(t_s.min()) - period_s, 0.0), float(t_s.max())),))


@under("recorded")
def csv_recording(sensor: Sensor, instrument: Instrument, site: Installation) -> Recording:
    """A trial on the nominal path shows which columns the sensor reports."""
    t_s = np.linspace(*sensor.span_s(site.nominal.stop_ns / NS_PER_S), _TRIED_SAMPLES)
    trial, units = instrument.observe(site.nominal, t_s, Streams(0, 0)), units_of(sensor)
    labels = trial.labels | (trial.encode(np.zeros((len(trial.sample), len(units)))) if trial.encode else {})
    key, names = identity_column(labels), instrument.settings.get("targets")
    names = next((one[key] for one in instrument.onboard_tables.values() if key in one), names)
    layout = Layout(units, labels, np.array(names) if key and names is not None else None, bool(trial.encode))
    return read_csv(sensor.recorded_paths(site.world), layout, site.world.epoch_tai_ns)


def units_of(sensor: Sensor) -> dict[str, str]:
    return {name: errors.unit for name, errors in sensor.errors_by_quantity().items()}


@under("recorded")
def read_csv(paths: Sequence[Path], layout: Layout, epoch_tai_ns: int) -> Recording:
    """Each file has a column of times, and one or more of the quantities."""
    tables = [_opened(path) for path in paths]
    keys = [name for name, like in layout.labels.items() if like.dtype.kind != "f" and name != PERIOD_START]
    whole = merged([_read(table, layout, epoch_tai_ns) for table in tables], keys)
    if layout.passed_over:
        whole = select_rows(whole, ~np.isin(whole[keys[0]], layout.passed_over))
    wanted = [] if layout.is_encoded else list(layout.units)
    if missing := [with_unit(name, layout.units[name]) for name in wanted if name not in whole]:
        raise DataError(
            f"{paths[0]} has no column {', '.join(missing)}; add it, or have the sensor measure "
            "only what the file holds"
        )
    return Recording(
        whole[TIME],
        {name: whole[name] for name in wanted},
        {name: whole[f"{name}_sigma"] for name in layout.units if f"{name}_sigma" in whole},
        {name: whole[name] for name in layout.labels if name in whole},
        sigmas_are_whole=True,
        is_simulated=any(map(_is_simulated, tables)),
    )


def _opened(path: Path) -> Table:
    if found := recognised(path):
        raise DataError(f"{path} is {found.name}, which this sensor does not read; give it a CSV")
    try:
        return open_table(path, *([name] for name in _TIMES))
    except DataError as error:
        problem = str(error)
        if "no header row" in problem:
            problem = f"{path}: no header row with a column of times: {TIME}, t_s, time_utc or the like"
        raise DataError(problem) from None


def _is_simulated(table: Table) -> bool:
    """By a title or comment, or as the export of a run."""
    lines = read_lines(table.path)[: table.line_numbers[0] - 1]
    remarks = [
        line for line in lines if not is_row(line) or column_names(line, table.delimiter) != table.header
    ]
    is_a_run = {RUN, TIME} <= set(table.header) and IS_FLIGHT not in table.header
    return is_a_run or any(map(SAYS_SIMULATED.search, remarks))


def _read(table: Table, layout: Layout, epoch_tai_ns: int) -> Columns:
    if RUN in table.header:
        runs = table.numbers([RUN], whole=[RUN])[RUN]
        table.refuse(runs != runs[0], "a second run starts here, and a recording is of one flight")
    found: Columns = {TIME: _times(table, epoch_tai_ns), **_labels(table, layout)}
    for name, unit in layout.units.items():
        for part in (name, f"{name}_sigma"):
            if (values := _values(table, part, unit)) is not None:
                found[part] = values
        if f"{name}_sigma" in found:
            table.refuse(found[f"{name}_sigma"] < 0, f"the sigma of {name} is negative")
        if name in found and name.endswith(("elevation", "declination")) and unit == "rad":
            table.refuse(abs(found[name]) > 1.58, f"the {name} is over a right angle; check its unit")
    if not (layout.is_encoded or set(found) & set(layout.units)):
        wanted = " or ".join(with_unit(*pair) for pair in layout.units.items())
        raise DataError(
            f"{table.path}: no column {wanted}; it has {', '.join(table.header)}, and no unit is assumed"
        )
    return found | {PLACE: np.array([f"{table.path}, line {line}" for line in table.line_numbers], object)}


def _values(table: Table, name: str, unit: str) -> Floats | None:
    """NaN where a cell is empty."""
    factors = {unit: 1.0} | _OTHER_UNITS.get(unit, {})
    columns = {with_unit(name, one).lower(): factor for one, factor in factors.items()}
    present = [column for column in columns if column in table.header]
    if len(present) > 1:
        raise DataError(f"{table.path}: it has both {present[0]} and {present[1]}; keep one")
    if not present:
        return None
    values = table.numbers(present, gaps=True)[present[0]]
    table.refuse(np.isinf(values), f"{present[0]} is infinite")
    return np.asarray(values * columns[present[0]])


def _times(table: Table, epoch_tai_ns: int) -> Ints:
    column = next(name for name in _TIMES if name in table.header)
    if column == TIME:
        return table.numbers([TIME], whole=[TIME])[TIME]
    if column == "t_s":
        t_s = table.numbers([column])[column]
        table.refuse(abs(t_s) > _LONGEST_S, "t_s is out of range; it counts seconds from the epoch")
        return epoch_tai_ns + nanoseconds(t_s)
    scale, t_ns = _SCALED_TIMES.get(column), []
    for row, text in enumerate(table.texts(column)):
        try:
            is_bare = scale and not re.search(r"(?i)(Z|UTC|TAI|TT|TDB|GPS|:.*[+-]\d\d:?\d\d)$", text)
            t_ns.append(instant_of(text, scale or "") if is_bare else parse_epoch(text))
        except ValueError as error:
            mend = "" if scale or "time scale" not in str(error) else "; or name the column time_utc"
            raise DataError(f"{table.place(row)}, {column}: {error}{mend}") from None
    return np.array(t_ns, np.int64)


def _labels(table: Table, layout: Layout) -> Columns:
    found: Columns = {}
    key = identity_column(layout.labels)
    for name, like in layout.labels.items():
        if name in table.header:
            found[name] = _column(table, name, like.dtype.kind)
        elif name == key and layout.names is not None and len(layout.names) == 1:
            found[name] = np.repeat(layout.names, len(table.line_numbers))
        elif name not in layout.optional:
            raise DataError(f"{table.path}: no column {name}")
    if key and layout.names is not None:
        if (found[key] == UNNAMED[found[key].dtype.kind]).all():
            raise DataError(f"{table.path}: no row names its {key}")
        found[key] = _known(table, key, found[key], layout.names)
    return found


def _column(table: Table, name: str, kind: str) -> np.ndarray:
    if kind in "UO":  # an export leads a text that a spreadsheet would run with an apostrophe
        return np.array([re.sub(r"^'(?=[=+\-@])", "", text) for text in table.texts(name)])
    if kind == "b":
        return np.array([text.lower() in ("true", "1") for text in table.texts(name)])
    return table.numbers([name], whole=[name] * (kind != "f"))[name]


def _known(table: Table, key: str, given: np.ndarray, names: np.ndarray) -> np.ndarray:
    """As the sensor spells them."""
    distinct, where = np.unique(given, return_inverse=True)
    spelled = {squeezed(str(name)): name for name in names.tolist()}
    known = []
    for index, name in enumerate(distinct.tolist()):
        is_kept = name == UNNAMED[given.dtype.kind] or name in names
        if not (is_kept or (isinstance(name, str) and squeezed(name) in spelled)):
            hint = f"; {suggestion(name, names.tolist())}" if isinstance(name, str) else ""
            table.refuse(where == index, f"the sensor has no {key} {name!r}{hint}")
        known.append(name if is_kept else spelled[squeezed(name)])
    return np.array(known)[where]


@under("recorded")
def exported_table(paths: Sequence[Path], kind: str, site: Installation) -> Columns | None:
    """What the vehicle was told in the run, if the sensor's file is in the folder of an export."""
    measured = paths[0].resolve()
    path = measured.parent.parent.parent / sensor_table(kind, measured.parent.name) / measured.name
    if len(paths) > 1 or not path.is_file():
        return None
    table = open_table(site.world.inputs.record(path, "user's file"), [TIME])
    names = [name for name in table.header if name != RUN]
    return table.numbers(names, whole=[TIME, "prn"])
