"""From a `Recording` to the measurement table of an ordinary dataset."""

import numpy as np

from navcore.arrays import Bools, Ints
from navcore.columns import TIME, Columns, identity_column, select_rows, with_unit
from navcore.constants import NS_PER_S
from navcore.errors import DataError
from truthgen.reference.time import format_epoch
from truthgen.sensors.base import Installation, Recording, Sensor, usual_period_s
from truthgen.sensors.error_terms import white_sigma
from truthgen.sensors.schedule import Schedule

PERIOD_START = "start_tai_ns"
"""The label of rows that each cover a period."""


def measurement_table(
    sensor: Sensor, recording: Recording, site: Installation, schedule: Schedule | None
) -> Columns:
    """The rows within the run, and of those the ones that a schedule asks for."""
    t_tai_ns, within = recording.t_tai_ns, rows_in_run(recording.t_tai_ns, site)
    if PERIOD_START in recording.labels:
        within &= recording.labels[PERIOD_START] >= site.world.epoch_tai_ns
    table: Columns = {TIME: t_tai_ns, **recording.labels}
    has_a_value = np.full(len(t_tai_ns), not recording.values)
    for name, errors in sensor.errors_by_quantity().items():
        has_it = np.ones(len(t_tai_ns), bool)
        if name in recording.values:
            table[with_unit(name, errors.unit)] = recording.values[name]
            has_it = ~np.isnan(recording.values[name])
            has_a_value |= has_it
        white = white_sigma(errors, usual_period_s(t_tai_ns[has_it]))
        stated = np.full(len(t_tai_ns), np.hypot(white, errors.quantum / np.sqrt(12)))
        join = np.fmax if recording.sigmas_are_whole else np.hypot
        table[with_unit(f"{name}_sigma", errors.unit)] = join(stated, recording.sigmas.get(name, 0.0))
    if not (within & has_a_value).any():
        raise DataError(f"recorded: there is no measurement of {' or '.join(sensor.columns())} in the run")
    table = select_rows(table, within & has_a_value)
    columns = {name: column for name, column in sensor.columns().items() if name in recording.values}
    table = _scheduled(table, list(columns.values()), schedule, site) if schedule else table
    for name, column in columns.items():  # with neither a value nor a sigma, a reading is absent, not damaged
        sigma = with_unit(f"{name}_sigma", sensor.errors_by_quantity()[name].unit)
        table[sigma] = np.where(np.isnan(table[column]), np.nan, table[sigma])
    return table


def rows_in_run(t_tai_ns: Ints, site: Installation) -> Bools:
    """Raises `DataError` if there are rows, and none is."""
    start, stop = site.world.epoch_tai_ns, site.world.epoch_tai_ns + site.nominal.stop_ns
    within = (t_tai_ns >= start) & (t_tai_ns <= stop)
    if len(within) and not within.any():
        spans = (format_epoch(one) for one in (t_tai_ns.min(), t_tai_ns.max(), start, stop))
        raise DataError(
            "recorded: the measurements are from {} to {}, and the run from {} to {}; change epoch or "
            "duration_s".format(*spans)
        )
    return within


def _scheduled(table: Columns, columns: list[str], schedule: Schedule, site: Installation) -> Columns:
    """Of each quantity and each station or target, the value that is nearest to each scheduled time."""
    t_ns, key = table[TIME] - site.world.epoch_tai_ns, identity_column(table)
    due_ns = schedule.times_ns(site.nominal, site.world.ephemeris, "schedule")
    # Increments cannot be thinned, so each counts as a target of its own.
    key = PERIOD_START if PERIOD_START in table else key
    identity = np.unique(table[key], return_inverse=True)[1] if key else np.zeros(len(t_ns), np.int64)
    kept = np.zeros(len(t_ns), bool)
    for column in columns or [TIME]:
        has = np.flatnonzero(~np.isnan(table[column]))
        chosen = np.zeros(len(t_ns), bool)
        chosen[has] = _nearest(t_ns[has], identity[has], due_ns, schedule.interval_s)
        kept |= chosen
        if column != TIME:
            table[column] = np.where(chosen, table[column], np.nan)
    if not kept.any():
        raise DataError("schedule: no recorded measurement is within half a period of one of its times")
    return select_rows(table, kept)


def _nearest(t_ns: Ints, identity: Ints, due_ns: Ints, period_s: float) -> Bools:
    if len(due_ns) == 0 or len(t_ns) == 0:
        return np.zeros(len(t_ns), bool)
    slot = np.searchsorted(due_ns[:-1] + np.diff(due_ns) // 2, t_ns)
    off_ns = abs(t_ns - due_ns[slot])
    order = np.lexsort((off_ns, identity, slot))
    starts = (np.diff(slot[order], prepend=-1) != 0) | (np.diff(identity[order], prepend=-1) != 0)
    chosen_ns = np.empty_like(t_ns)
    chosen_ns[order] = t_ns[order[starts]][np.cumsum(starts) - 1]
    return (t_ns == chosen_ns) & (off_ns <= period_s * NS_PER_S / 2)
