"""A real receiver's measurements from RINEX or CSV files, with the satellites' orbits and clocks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import POSITION, TIME, Columns, select_rows, stack
from navcore.compiled.records import fields
from navcore.constants import NS_PER_S, SPEED_OF_LIGHT_M_S
from navcore.doubts import warn
from navcore.errors import ConfigError, DataError
from navcore.gnss import CODES, PHASES, SYSTEMS, System, frequencies_hz, name_of, system_index
from truthgen.formats.compression import read_compressed_head
from truthgen.formats.dates import rounded
from truthgen.formats.rinex.observation_reading import read_observations
from truthgen.formats.rinex.observations import Observations
from truthgen.formats.rinex.signals import Codes, signal_codes
from truthgen.geometry import lengths
from truthgen.gnss.constellation import Constellation
from truthgen.gnss.rows import SatelliteState
from truthgen.sensors.base import Installation, Recording, usual_period_s
from truthgen.sensors.gps.broadcast import broadcast_columns
from truthgen.sensors.gps.passes import Passes
from truthgen.sensors.gps.settings import ReceiverSettings
from truthgen.sensors.recorded.csv import Layout, exported_table, read_csv, units_of

_GRID_NS = 10_000_000  # rows get round times, so that a clock's error cannot put one after its scoring epoch
_DB_HZ = 5.0, 70.0  # any C/N0 is within these
_ODD_SHARE = 0.01
_GUESS_M = 1e5  # how wrong the path may be that a clock is checked against
_OBSERVABLES = (*CODES, *PHASES, "doppler", "cn0")
_LOST = "lost"


def observables_in(receiver: ReceiverSettings, site: Installation) -> tuple[str, ...]:
    """All that the first of its files has."""
    path = receiver.recorded_paths(site.world)[0]
    if not _are_rinex([path]):
        head = read_compressed_head(path)
        return tuple(name for name in _OBSERVABLES if re.search(rf"\b{name}_(m|hz|db_hz)\b", head))
    table = _measured(receiver, _observations(path, site))
    return tuple(name for name in _OBSERVABLES if np.isfinite(table[name]).any())


def _observations(path: Path, site: Installation) -> Observations:
    if path not in site.parsed:
        site.parsed[path] = read_observations(path)
    return cast(Observations, site.parsed[path])


def _are_rinex(paths: list[Path]) -> bool:
    return any("RINEX" in read_compressed_head(path)[:200] for path in paths)


def recorded_signals(
    receiver: ReceiverSettings, site: Installation, constellation: Constellation
) -> tuple[Recording, dict[str, Any]]:
    """With what a filter is told of the files."""
    paths = receiver.recorded_paths(site.world)
    if _are_rinex(paths):
        recording, in_receiver_time = _from_rinex(receiver, paths, site, constellation)
    else:
        recording, in_receiver_time = _from_csv(receiver, paths, site), False
    if constellation.synthetic and not recording.is_simulated:
        raise ConfigError('orbits: real measurements need the real orbits: "igs", or SP3 or navigation files')
    if not (recording.is_simulated or constellation.at_antenna or constellation.antennas):
        warn(
            "SP3 orbits are of the satellites' centres of mass, a metre or two from their antennas. Give the "
            "ANTEX file that they were made with as antennas."
        )
    if receiver.time_tags:
        in_receiver_time = receiver.time_tags == "receiver"
    if not recording.onboard_tables:
        recording = _with_satellites(recording, site, constellation)
    _check_clock(receiver, recording, site)
    return recording, {
        "channels": int(np.unique(recording.t_tai_ns, return_counts=True)[1].max()),
        "tags_in_receiver_time": in_receiver_time,
        "is_flight": not recording.is_simulated,
    }


def _from_csv(receiver: ReceiverSettings, paths: list[Path], site: Installation) -> Recording:
    """An export brings the orbits and clocks that its vehicle was told."""
    labels: Columns = {"prn": np.zeros(0, np.int64), "tag_lag_s": np.zeros(0), "lock_time_s": np.zeros(0)}
    layout = Layout(units_of(receiver), labels, optional=("tag_lag_s", "lock_time_s"))
    recording = read_csv(paths, layout, site.world.epoch_tai_ns)
    if receiver.has_phase and "lock_time_s" not in recording.labels:
        t_s = (recording.t_tai_ns - site.world.epoch_tai_ns) / NS_PER_S
        passes = Passes(recording.labels["prn"], t_s, usual_period_s(recording.t_tai_ns))
        recording.labels["lock_time_s"] = passes.lock_times_s(np.zeros(len(t_s), bool))
    told = exported_table(paths, "broadcast", site)
    return replace(recording, onboard_tables={"broadcast": told} if told else {})


def _from_rinex(
    receiver: ReceiverSettings, paths: list[Path], site: Installation, constellation: Constellation
) -> tuple[Recording, bool]:
    """With whether the tags are in the receiver's time."""
    files, epoch_tai_ns = [_observations(path, site) for path in paths], site.world.epoch_tai_ns
    if len({file.tags_are_true_time for file in files}) > 1 and not receiver.time_tags:
        raise DataError("recorded: the time tags of some files are true, and of others the receiver's")
    parts = [_corrected(receiver, file, epoch_tai_ns, constellation) for file in files]
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    _, firsts = np.unique(np.column_stack([table[TIME], table["prn"]]), axis=0, return_index=True)
    table = select_rows(table, firsts)
    present = [name for name in _OBSERVABLES if np.isfinite(table[name]).any()]
    if missing := [name for name in receiver.observables if name not in present]:
        raise DataError(
            f"observables: {paths[0].name} has no {' or '.join(missing)} of {' or '.join(receiver.systems)}; "
            f"it has {', '.join(present) or 'nothing of them'}"
        )
    labels = {"prn": table["prn"], "tag_lag_s": table["tag_lag_s"]}
    if receiver.has_phase:
        passes = Passes(table["prn"], (table[TIME] - epoch_tai_ns) / NS_PER_S, usual_period_s(table[TIME]))
        labels["lock_time_s"] = passes.lock_times_s(table[_LOST])
    values: Columns = {name: table[name] for name in receiver.observables}
    is_simulated = any(map(_is_simulated, files))
    recording = Recording(table[TIME], values, _sigmas(receiver, table), labels, is_simulated=is_simulated)
    return recording, not files[0].tags_are_true_time


def _is_simulated(file: Observations) -> bool:
    return any("simulated data" in line.lower() for line in file.comments)


def _bands(
    receiver: ReceiverSettings, file: Observations
) -> Iterator[tuple[Bools, System, tuple[Codes, Codes]]]:
    """For each of the receiver's systems: its rows, and its codes on each frequency."""
    for index, (name, system) in enumerate(SYSTEMS.items()):
        if name in receiver.systems:
            yield system_index(file.prn) == index, system, signal_codes(file, name, receiver.codes)


def _measured(receiver: ReceiverSettings, file: Observations) -> Columns:
    """Each observable in SI, with NaN where a row lacks it, and where a phase has lost lock."""
    table = {name: np.full(len(file.prn), np.nan) for name in _OBSERVABLES} | {
        _LOST: np.zeros(len(file.prn), bool)
    }
    for rows, system, (first, second) in _bands(receiver, file):
        scales = dict(zip(PHASES, SPEED_OF_LIGHT_M_S / np.array(system.frequencies_hz), strict=True))
        keys = first.code, second.code, first.phase, second.phase, first.doppler, first.strength
        for name, key in zip(_OBSERVABLES, keys, strict=True):
            if key:
                table[name][rows] = scales.get(name, 1.0) * file.values[key][rows]
            if key and name in PHASES and name in receiver.observables:
                table[_LOST][rows] |= file.lost_lock[key][rows]
    if np.mean((table["cn0"] < _DB_HZ[0]) | (table["cn0"] > _DB_HZ[1])) > _ODD_SHARE:
        table["cn0"][:] = np.nan  # it is in a unit of the receiver's own
    return table


def _corrected(
    receiver: ReceiverSettings, file: Observations, epoch_tai_ns: int, constellation: Constellation
) -> Columns:
    """The rows of the receiver's systems, with the satellites' delays taken out of the codes."""
    table, t_ns = _measured(receiver, file), rounded(file.t_tai_ns - epoch_tai_ns, _GRID_NS)
    kept = np.zeros(len(t_ns), bool)
    for rows, _, bands in _bands(receiver, file):
        kept, rows = kept | rows, rows & np.isin(file.prn, constellation.prns)
        satellite = np.searchsorted(constellation.prns, file.prn[rows])
        used = {
            name: band.code
            for name, band in zip(CODES, bands, strict=True)
            if band.code and name in receiver.observables
        }
        for name, code in used.items():
            table[name][rows] -= constellation.code_delays_m(satellite, t_ns[rows] / NS_PER_S, code)
        if used:
            _warn_of_delays(constellation, np.unique(satellite), list(used.values()))
    lag_s = (file.t_tai_ns - epoch_tai_ns - t_ns) / NS_PER_S
    return select_rows(table | {TIME: epoch_tai_ns + t_ns, "prn": file.prn, "tag_lag_s": lag_s}, kept)


def _warn_of_delays(constellation: Constellation, satellites: Ints, codes: list[str]) -> None:
    if count := constellation.lacks_code_delays(*codes)[satellites].sum():
        warn(
            f"The delays of {' and '.join(codes)} are unknown for {count} of the {len(satellites)} "
            "satellites, whose ranges may so be out by metres. Give DCB or Bias-SINEX files as code_biases."
        )


def _sigmas(receiver: ReceiverSettings, table: Columns) -> dict[str, Floats]:
    """The tracking loops' noise at the C/N0 that was reported, and where there is none at the weakest."""
    if not receiver.link.enabled or np.isnan(table["cn0"]).all():
        return {}
    cn0_db_hz = np.nan_to_num(table["cn0"], nan=np.nanmin(table["cn0"]))
    return receiver.link.sigmas(cn0_db_hz, SPEED_OF_LIGHT_M_S / frequencies_hz(table["prn"]).T)


def _with_satellites(recording: Recording, site: Installation, constellation: Constellation) -> Recording:
    """Only the rows of the run for which there is an orbit and a clock, and the table of those."""
    t_ns, prn = recording.t_tai_ns - site.world.epoch_tai_ns, recording.labels["prn"]
    if not (within := (t_ns >= 0) & (t_ns <= site.nominal.stop_ns)).any():
        return recording  # which is refused with its span
    rows = np.flatnonzero(within & np.isin(prn, constellation.prns))
    where = np.searchsorted(constellation.prns, prn[rows]), t_ns[rows] / NS_PER_S
    states = constellation.states(*where)
    fields(SatelliteState, states).r_m[:] += constellation.antenna_offsets_m(*where)
    usable = np.isfinite(states).all(axis=1)
    if not usable.any():
        raise DataError("recorded: none of its satellites has an orbit and a clock when it was tracked")
    rows = rows[usable]
    if lacking := np.setdiff1d(np.flatnonzero(within), rows).tolist():
        names = ", ".join(map(name_of, np.unique(prn[lacking])))
        site.world.add_caveat(
            f"{len(lacking):,} records of {names} are left out for want of an orbit or a clock."
        )
    told = {TIME: recording.t_tai_ns[rows], "prn": prn[rows]} | broadcast_columns(states[usable])
    values, sigmas, labels = (
        select_rows(one, rows) for one in (recording.values, recording.sigmas, recording.labels)
    )
    return replace(
        recording,
        t_tai_ns=told[TIME],
        values=values,
        sigmas=sigmas,
        labels=labels,
        onboard_tables={"broadcast": told},
    )


def _check_clock(receiver: ReceiverSettings, recording: Recording, site: Installation) -> None:
    """Many receivers start a millisecond out, which the stated clock may rule out."""
    if "pseudorange" not in recording.values or not (told := recording.onboard_tables.get("broadcast")):
        return
    if not np.array_equal(told[TIME], recording.t_tai_ns):  # an export's has the rows that dropped out too
        return
    first = told[TIME] == told[TIME][0]
    t_s = (told[TIME][first] - site.world.epoch_tai_ns) / NS_PER_S
    r_m = site.nominal.trajectory.state(t_s)[:, :3] - site.world.ephemeris.position_m("earth", t_s)
    range_m = lengths(stack(POSITION, told)[first] - r_m)
    offsets_m = recording.values["pseudorange"][first] + told["clock_bias_m"][first] - range_m
    stated = receiver.clock.model_settings()
    allowed_m = _GUESS_M + 5 * (stated["bias_sigma_m"] + stated["drift_sigma_m_s"] * t_s[0])
    if (offset_m := np.median(np.nan_to_num(offsets_m))) ** 2 > allowed_m**2:
        warn(
            f"The first pseudoranges put the receiver's clock {offset_m / SPEED_OF_LIGHT_M_S:.2g} s out, "
            "which its stated errors rule out. "
            'Try clock = { oscillator = "white", offset_sigma_s = 1e-3, rate_sigma = 1e-6 }.'
        )
