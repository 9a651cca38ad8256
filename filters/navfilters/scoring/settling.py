"""How long an error takes to settle: from the start of an arc, after a hidden event and after a gap."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints, sorted_union
from navcore.columns import TIME
from navcore.compiled.jit import kernel
from navcore.constants import NS_PER_S
from navcore.dataset.tables import HIDDEN, MEASUREMENTS, PRIORS, Dataset

TIMES = {"start": "time_to_converge_s", "event": "time_to_recover_s", "gap": "time_to_reacquire_s"}
"""By what a stretch follows, the key of its median time."""
BOUNDS = 3.0  # a filter at the bound is further out than this at no more than 0.27 % of its epochs
_STRAY_SHARE = 0.1
_GAP_SPACINGS, _GAP_SHARE = 10.0, 0.01  # a gap is so many usual spacings long, and this share of its arc
NO_FIX = ("imu", "gyro", "accelerometer", "star_camera", "sun_sensor")
"""The types of sensor that say nothing of position, and so end no gap."""


class Stretches(NamedTuple):
    """All of one run's, end to end."""

    follows: Ints
    """For each, the place in `TIMES` of what it follows."""
    ends: Ints
    """Where each ends in the three arrays below."""
    rows: Ints
    """Of the run's scoring epochs."""
    after_s: Floats
    """From the start of the stretch."""
    levels_m: Floats
    """The position error that counts as settled."""


def stretches_of(dataset: Dataset, run: int, epochs_ns: Ints, bounds_m: Floats | None) -> Stretches:
    """``bounds_m`` is the run's bound on position. With neither that nor a stated level there are none."""
    stated_m = dataset.manifest.scoring.converged_m
    follows, starts_ns, stops_ns = np.hstack(list(_spans(dataset, run, epochs_ns)))
    firsts, stops = np.searchsorted(epochs_ns, starts_ns), np.searchsorted(epochs_ns, stops_ns)
    kept = (stops > firsts) & bool(stated_m or bounds_m is not None)
    counts = (stops - firsts)[kept]
    ends, stretch = np.cumsum(counts), np.repeat(np.arange(len(counts)), counts)
    rows = np.arange(len(stretch)) + (stops[kept] - ends)[stretch]
    if stated_m or bounds_m is None:
        levels_m = np.full(len(rows), stated_m, float)
    else:
        levels_m = _levels_m(bounds_m[rows], counts)
    return Stretches(
        follows[kept], ends, rows, (epochs_ns[rows] - starts_ns[kept][stretch]) / NS_PER_S, levels_m
    )


def settling_times_s(stretches: Stretches, errors_m: Floats) -> dict[str, Floats]:
    """Infinite where the error never settles. An epoch with no estimate has an infinite error."""
    times_s = np.zeros(len(stretches.ends))
    _settle(stretches.ends, errors_m[stretches.rows] > stretches.levels_m, stretches.after_s, times_s)
    return {follows: times_s[stretches.follows == index] for index, follows in enumerate(TIMES)}


@kernel
def _settle(ends: Ints, strays: Bools, after_s: Floats, times_s: Floats) -> None:
    """From the peak of this sum on, no span strays at more than `_STRAY_SHARE` of its epochs."""
    stretch, excess, peak = 0, 0.0, 0.0
    for row in range(strays.size):
        excess += strays[row] - _STRAY_SHARE
        is_last = row + 1 == ends[stretch]
        if excess > peak:
            peak, times_s[stretch] = excess, math.inf if is_last else after_s[row + 1]
        if is_last:
            stretch, excess, peak = stretch + 1, 0.0, 0.0


def _levels_m(bounds_m: Floats, counts: Ints) -> Floats:
    """The bound counts as its median until it has come down to that, or a wide prior would be settled."""
    stretch, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    ranked_m = bounds_m[np.lexsort((bounds_m, stretch))]
    usual_m = 0.5 * (ranked_m[firsts + (counts - 1) // 2] + ranked_m[firsts + counts // 2])[stretch]
    has_come_down = np.maximum.accumulate(np.where(bounds_m <= usual_m, stretch, -1)) == stretch
    return BOUNDS * np.where(has_come_down, np.maximum(bounds_m, usual_m), usual_m)


def _spans(dataset: Dataset, run: int, epochs_ns: Ints) -> Iterator[Ints]:
    """Three rows: what each follows, its start and its end.

    Each ends where the next hidden event begins, or with its arc. That of a gap also ends at the next.
    """
    starts_ns, fixes_ns = dataset.read(PRIORS, run)[TIME], _fixes_ns(dataset, run)
    hidden = dataset.read(HIDDEN, run) if dataset.has_hidden_facts else {}
    onsets_ns, ends_ns = (hidden.get(key, epochs_ns[:0]) for key in ("start_tai_ns", "stop_tai_ns"))
    lasts_ns = epochs_ns[np.append(np.searchsorted(epochs_ns, starts_ns[1:]), len(epochs_ns)) - 1]
    for first_ns, last_ns in zip(starts_ns, lasts_ns, strict=True):
        # A fault that never ends is to be overcome while it lasts.
        events_ns = sorted_union(np.where(ends_ns < last_ns, ends_ns, onsets_ns))
        lost_ns, back_ns = _gaps_ns(
            fixes_ns[(fixes_ns >= first_ns) & (fixes_ns <= last_ns)], last_ns - first_ns
        )
        kinds = (
            (np.array([first_ns]), onsets_ns),
            (events_ns[(events_ns > first_ns) & (events_ns < last_ns)], onsets_ns),
            (back_ns, np.append(onsets_ns, lost_ns + 1)),
        )
        for follows, (moments_ns, limits_ns) in enumerate(kinds):
            limits_ns = np.append(np.sort(limits_ns), last_ns + 1)
            stops_ns = limits_ns[np.searchsorted(limits_ns[:-1], moments_ns, side="right")]
            yield np.array([np.full(len(moments_ns), follows), moments_ns, np.minimum(stops_ns, last_ns + 1)])


def _fixes_ns(dataset: Dataset, run: int) -> Ints:
    names = [name for name, sensor in dataset.manifest.sensors.items() if sensor.type not in NO_FIX]
    return sorted_union(
        np.zeros(0, np.int64), *(dataset.read(f"{MEASUREMENTS}/{n}", run)[TIME] for n in names)
    )


def _gaps_ns(fixes_ns: Ints, arc_ns: int) -> tuple[Ints, Ints]:
    """The last measurement before each gap, and the first after it."""
    spacings_ns = np.diff(fixes_ns)
    usual_ns = np.median(spacings_ns) if len(spacings_ns) else 0.0
    is_gap = spacings_ns > max(_GAP_SPACINGS * usual_ns, _GAP_SHARE * arc_ns)
    return fixes_ns[:-1][is_gap], fixes_ns[1:][is_gap]
