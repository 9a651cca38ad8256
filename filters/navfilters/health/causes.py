"""The likely cause of a stretch of measurements that a filter does not fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import select_rows
from navcore.compiled.records import fields
from navcore.dataset import onboard
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.manifest import Quantity
from navcore.dataset.tables import VehicleData
from navcore.physics.commands import BURN, SEGMENT
from navfilters.measurements.rows import Note, Rows
from navfilters.residuals import row_labels

_MISFIT_NIS = 9.0
_SOON = 5  # epochs of a channel
_GAP = 10.0  # times its usual interval
_FITS = 0.05  # the largest share of misfits among rows that fit
_MOMENT_S = 120.0  # too short for an error of the orbit to change its sign
_LEAST_PAIRS, _SAME_SIGNS = 20, 0.7  # noise has half of them alike, and a wrong estimate nearly all


@dataclass(frozen=True)
class Evidence:
    """One run, once it has been filtered."""

    data: VehicleData
    settings: FilterSettings
    run: int
    starts_s: Sequence[float]
    """Of the arcs."""
    rows: Rows
    quantities: Mapping[tuple[str, str], Quantity]
    """By sensor and name, that of each channel."""

    @property
    def channels(self) -> list[tuple[str, str]]:
        return list(self.quantities)


def cause_of_misfit(evidence: Evidence, stretch: Ints) -> str:
    """``stretch`` holds rows of one channel. The most specific explanation that fits is given."""
    rows, notes = evidence.rows, fields(Note, evidence.rows.notes)
    sensor = evidence.channels[rows.channel[stretch[0]]][0]
    misfit = ~(notes.nis <= _MISFIT_NIS)
    if np.sum(~np.isfinite(notes.nis[stretch])) > 0.5 * misfit[stretch].sum():
        return f"the model of {sensor} has no answer there, as when the estimate is off its map"
    labels = row_labels(select_rows(evidence.data.identified(sensor, evidence.run), rows.sample[stretch]))
    if label := _only_label(labels, misfit[stretch]):
        return f"{label} has an error that the dataset does not state, since the others of {sensor} fit"
    if _is_scattered(misfit[stretch]) or _flickers(labels, rows.t_s[stretch], notes.before[stretch]):
        return f"{sensor} has outliers or noise that the dataset does not state; see noise_scales"
    if cause := _event_before(evidence, stretch):
        return cause
    meanwhile = np.arange(stretch[0], stretch[-1] + 1)
    others = meanwhile[np.array([name != sensor for name, _ in evidence.channels])[rows.channel[meanwhile]]]
    if len(others) > _SOON and misfit[others].mean() < _FITS:
        return f"{sensor} has an error that its model lacks, since the other sensors fit; see noise_scales"
    return (
        f"the filter's models lack a force or an error of {sensor}; "
        "see gravity_degree, acceleration_noise_m2_s3, bias_states and noise_scales"
    )


def _only_label(labels: np.ndarray, bad: Bools) -> str:
    """The one station, star or satellite that does not fit while others do, if there is one."""
    names, counts = np.unique(labels[bad], return_counts=True)
    if not len(names):
        return ""
    worst = str(names[counts.argmax()])
    own, others = bad[labels == worst], bad[labels != worst]
    return worst if len(others) > _SOON and others.mean() < _FITS and own.mean() > 0.5 else ""


def _is_scattered(misfit: Bools) -> bool:
    """Noise puts misfits anywhere. A wrong estimate puts them side by side."""
    follows = misfit[1:][misfit[:-1]]
    return bool(misfit.mean() < 0.5 and len(follows) and follows.mean() < 2 * misfit.mean())


def _flickers(labels: np.ndarray, t_s: Floats, residuals: Floats) -> bool:
    """Noise so large that most rows misfit still changes its sign from one reading to the next."""
    order = np.lexsort((t_s, labels))
    labels, t_s, residuals = labels[order], t_s[order], residuals[order]
    products = residuals[1:] * residuals[:-1]
    pairs = products[(labels[1:] == labels[:-1]) & (np.diff(t_s) <= _MOMENT_S) & np.isfinite(products)]
    return bool(len(pairs) >= _LEAST_PAIRS and np.mean(pairs > 0) < _SAME_SIGNS)


def _event_before(evidence: Evidence, stretch: Ints) -> str:
    """A start, a burn or a gap, shortly before the stretch."""
    rows, settings, onset_s = evidence.rows, evidence.settings, evidence.rows.t_s[stretch[0]]
    start_s = max(t_s for t_s in evidence.starts_s if t_s <= onset_s)
    times_s = np.unique(rows.t_s[(rows.channel == rows.channel[stretch[0]]) & (rows.t_s >= start_s)])
    recent_s = np.concatenate([[start_s], times_s[times_s <= onset_s]])[-_SOON - 1 :]
    is_plain = not (settings.measurement_curvature and settings.dynamics_curvature)
    curved = "a linear update; set measurement_curvature and dynamics_curvature to 1"

    burns_s = onboard.read_burns(evidence.data, evidence.run)[:, BURN.t_s]
    if len(burns_s := burns_s[(recent_s[0] <= burns_s) & (burns_s <= onset_s)]):
        return f"the burn at {burns_s[-1]:,.0f} s was not as commanded, by more than the dataset states"
    gap_s = np.diff(recent_s).max()
    follows_gap = len(times_s) > 1 and gap_s > _GAP * np.median(np.diff(times_s))
    sensor = evidence.data.manifest.sensors[evidence.channels[rows.channel[stretch[0]]][0]]
    if "ground" in sensor.settings and (follows_gap or recent_s[0] == start_s):
        return "it settled on the wrong place on the map; gsf and rbpf can keep several"
    if follows_gap:
        lacking = "its force model, or for its gate to tell an outlier; see gravity_degree"
        return f"a gap of {gap_s:,.0f} s in the data was too long for {curved if is_plain else lacking}"
    if recent_s[0] == start_s:
        wrong = "the prior is further off than its covariance says, or a sensor's model is wrong"
        return f"the prior is too wide for {curved}" if is_plain else wrong
    thrust = onboard.read_thrust(evidence.data)
    if np.any((thrust[:, SEGMENT.start_s] <= onset_s) & (recent_s[0] <= thrust[:, SEGMENT.stop_s])):
        return "the thrust is not as commanded or modelled; see acceleration_noise_m2_s3"
    return ""
