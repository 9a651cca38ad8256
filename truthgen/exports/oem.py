"""True orbits as Orbit Ephemeris Messages that interpolate to a metre."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import ORBIT, TIME, stack
from navcore.constants import NS_PER_S
from navcore.dataset.onboard import BURNS, SLEWS, THRUST
from navcore.dataset.tables import Dataset, informed_table
from navcore.doubts import warn
from navcore.errors import UserError
from truthgen.exports.files import Files, Request, provenance, run_file, subject, true_states
from truthgen.exports.interpolation import CENTRED, PROMISED_M, refined, table_misses_m, uncrowded
from truthgen.exports.reflight import Reflight
from truthgen.exports.true_path import TruePath, bridged_path
from truthgen.formats.oem.writing import oem_lines

_DELTA_V = ("delta_vx_m_s", "delta_vy_m_s", "delta_vz_m_s")
_SUSPECT_M = PROMISED_M / 2  # a miss is only an estimate

_Segment = tuple[Ints, Floats]


@dataclass
class _Shortfall:
    """The worst of all runs, so that there is one warning."""

    miss_m: float = 0.0
    gap_s: float = 0.0
    cause: str = ""

    def note(self, miss_m: float, gap_s: float, cause: str) -> None:
        if miss_m > _SUSPECT_M or gap_s:
            self.miss_m, self.gap_s = max(self.miss_m, miss_m), max(self.gap_s, gap_s)
            self.cause = self.cause or cause

    def tell(self) -> None:
        faults = []
        if self.miss_m > _SUSPECT_M:
            faults.append(f"interpolate with an estimated error of up to {self.miss_m:,.1f} m")
        if self.gap_s:
            faults.append(f"leave gaps of up to {self.gap_s:g} s between segments")
        if faults:
            warn(f"The OEM's rows {' and '.join(faults)}. {self.cause}")


def oem_files(request: Request) -> Files:
    dataset, reader = request.dataset, request.reader
    reflight, shortfall = Reflight(dataset, request.data), _Shortfall()
    for run in request.runs:
        segments = _interpolable(reflight, run, reader.fewest_rows, shortfall)
        if reader.resolution_ns > 1:  # such a reader refuses a segment that has, to it, one row
            segments = [(t_ns, states) for t_ns, states in segments if np.ptp(t_ns) >= reader.resolution_ns]
        files = {run_file(run, "oem"): segments}
        if reader.joins_segments and len(segments) > 1:
            files = {run_file(run, "oem", part): [one] for part, one in enumerate(segments)}
        for name, some in files.items():
            yield name, oem_lines(subject(dataset, run), some, provenance(dataset, run), reader.dialect)
    shortfall.tell()


def _interpolable(reflight: Reflight, run: int, fewest_rows: int, shortfall: _Shortfall) -> list[_Segment]:
    """The rows of the truth where they will do, and else more: from the run flown again, or from a bridge."""
    truth, breaks = true_states(reflight.dataset, run, "OEM"), _breaks(reflight.dataset, run)
    t_tai_ns, states = truth[TIME], stack(ORBIT, truth)
    segments = list(_tabulated(t_tai_ns, states, breaks))
    gap_ns = max(
        (later[0] - earlier[-1] for (earlier, _), (later, _) in itertools.pairwise(segments)), default=0
    )
    misses, verdicts = zip(*itertools.starmap(table_misses_m, segments), strict=True)
    if all(verdicts) and not gap_ns and min(len(t_ns) for t_ns, _ in segments) >= fewest_rows:
        return segments
    try:
        return list(_flown(reflight.path(run, t_tai_ns, states), t_tai_ns, breaks, shortfall))
    except UserError as error:
        cause = (
            f"Exact states between the dataset's rows need its runs flown again, which failed: "
            f"{' '.join(str(error).split())}. Mend that, or generate with a shorter step_s."
        )
    try:
        path, miss_m = bridged_path(reflight.dataset, segments)
    except UserError:  # the rows are too far apart even for that
        shortfall.note(np.concatenate(misses)[:, CENTRED].max(initial=0.0), gap_ns / NS_PER_S, cause)
        return segments
    shortfall.note(miss_m, 0.0, cause)
    on_rows = [t_ns for t_ns in breaks if t_ns in t_tai_ns]  # the bridge finds the others for itself
    return list(_flown(path, t_tai_ns, on_rows, shortfall))


def _flown(
    path: TruePath, t_tai_ns: Ints, breaks: Iterable[int], shortfall: _Shortfall
) -> Iterator[_Segment]:
    first_ns, last_ns, jumps_s = int(t_tai_ns[0]), int(t_tai_ns[-1]), path.jumps_s()
    inner_ns = sorted(t_ns for t_ns in {*breaks, *jumps_s} if first_ns < t_ns <= last_ns)
    for start_ns, end_ns in itertools.pairwise([first_ns, *inner_ns, last_ns + 1]):
        states = partial(path.states, jumps_s.get(start_ns, 0.0), jumps_s.get(end_ns, np.inf))
        stop_ns = min(end_ns, last_ns)
        if start_ns < stop_ns:
            within = slice(np.searchsorted(t_tai_ns, start_ns, "right"), np.searchsorted(t_tai_ns, stop_ns))
            t_ns = np.concatenate([[start_ns], t_tai_ns[within], [stop_ns]])
            t_ns, rows, miss_m = refined(t_ns[uncrowded(t_ns)], states)
            shortfall.note(miss_m, 0.0, "The true path is not smooth even over a millisecond.")
            yield t_ns, rows
        elif start_ns in jumps_s or not inner_ns:  # the last row is the state after a jump
            yield t_tai_ns[-1:], states(t_tai_ns[-1:])


def _breaks(dataset: Dataset, run: int) -> dict[int, Floats]:
    """The true jump of velocity at each time where the orbit is not smooth; NaN if the dataset lacks it."""
    dynamics, unknown = dataset.manifest.dynamics, np.full(3, np.nan)
    jumps: list[tuple[int, Floats]] = []
    if dataset.has(THRUST):
        thrust = dataset.read(THRUST)
        switches_ns = np.setxor1d(thrust["start_tai_ns"], thrust["stop_tai_ns"])
        jumps += [(t_ns, np.zeros(3)) for t_ns in switches_ns.tolist()]
    if dataset.has(BURNS, run):
        burns, has_mishaps = dataset.read(BURNS, run), dataset.has(informed_table(BURNS), run)
        as_commanded = not (has_mishaps or any(dynamics.burn_errors.model_dump().values()))
        for t_ns, delta_v_m_s in zip(burns[TIME].tolist(), stack(_DELTA_V, burns), strict=True):
            jumps.append((t_ns, delta_v_m_s if as_commanded else unknown))
    if dataset.has(SLEWS) and any(dynamics.slew_errors.model_dump().values()):
        jumps += [(t_ns, unknown) for t_ns in dataset.read(SLEWS)[TIME].tolist()]
    breaks: dict[int, Floats] = {}
    for t_ns, jump_m_s in jumps:
        breaks[t_ns] = breaks.get(t_ns, np.zeros(3)) + jump_m_s
    return breaks


def _tabulated(t_tai_ns: Ints, states: Floats, breaks: dict[int, Floats]) -> Iterator[_Segment]:
    """A row at a break is the state after it. Less a known jump, it also closes the segment before."""
    cuts = np.unique([0, *np.searchsorted(t_tai_ns, np.array(list(breaks), np.int64)), len(t_tai_ns)])
    for first, end in itertools.pairwise(cuts):
        closing = []
        if end < len(t_tai_ns):
            between = [t_ns for t_ns in breaks if t_tai_ns[end - 1] < t_ns <= t_tai_ns[end]]
            if between == [t_tai_ns[end]] and np.isfinite(jump_m_s := breaks[between[0]]).all():
                closing = [states[end] - np.pad(jump_m_s, (3, 0))]
        kept = uncrowded(t_ns := t_tai_ns[first : end + len(closing)])
        yield t_ns[kept], np.vstack([states[first:end], *closing])[kept]
