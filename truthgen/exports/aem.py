"""True attitude as Attitude Ephemeris Messages."""

import numpy as np
from scipy.spatial.transform import Rotation

from navcore.columns import ORBIT, QUATERNION, TIME, Columns, select_rows, stack
from navcore.dataset.tables import TRUE_STATES
from navcore.doubts import warn
from navcore.errors import DataError, UserError
from truthgen.exports.files import Files, Request, provenance, run_file, subject, true_states
from truthgen.exports.interpolation import PROBES
from truthgen.exports.reflight import Reflight
from truthgen.formats.aem.writing import aem_lines

_HARMLESS_DEG = 0.1


def aem_files(request: Request) -> Files:
    dataset, reader = request.dataset, request.reader
    if not dataset.manifest.has_attitude:
        raise DataError(
            "an AEM holds attitude, and this dataset has none; its scenario needs [attitude.NAME]"
        )
    if dataset.has_truth and QUATERNION[0] not in dataset.read(TRUE_STATES, 0):
        raise DataError("an AEM holds the true attitude, and that of recorded data is not known")
    reflight, worst_deg = Reflight(dataset, request.data), 0.0
    for run in request.runs:
        truth = true_states(dataset, run, "AEM")
        truth = select_rows(truth, np.append(np.diff(truth[TIME]) >= reader.resolution_ns, True))
        worst_deg = max(worst_deg, np.degrees(_miss_rad(reflight, run, truth)))
        yield (
            run_file(run, "aem"),
            aem_lines(
                subject(dataset, run),
                truth[TIME],
                stack(QUATERNION, truth),
                provenance(dataset, run),
                reader.dialect,
            ),
        )
    if worst_deg > _HARMLESS_DEG:
        warn(
            f"The AEM's rows are too far apart for the attitude's turns: they interpolate with an estimated "
            f"error of up to {worst_deg:.3g} degrees. Generate with a shorter step_s."
        )


def _miss_rad(reflight: Reflight, run: int, truth: Columns) -> float:
    """How far a steady turn from each row to the next is from the true attitude."""
    t_ns, rows = truth[TIME], Rotation.from_quat(stack(QUATERNION, truth))
    if len(t_ns) < 2:
        return 0.0
    turns_rad, gaps_ns = (rows[:-1].inv() * rows[1:]).as_rotvec(), np.diff(t_ns)
    probes_ns = t_ns[:-1, None] + np.rint(gaps_ns[:, None] * PROBES).astype(np.int64)
    try:
        true = reflight.attitudes(run, t_ns, stack(ORBIT, truth), probes_ns.ravel())
    except UserError:  # then from the change of rate between steps, which cannot show whole turns
        changes_rad_ns = np.linalg.norm(np.diff(turns_rad / gaps_ns[:, None], axis=0), axis=1)
        return float((changes_rad_ns * np.maximum(gaps_ns[:-1], gaps_ns[1:]) / 8).max(initial=0.0))
    starts = rows[np.repeat(np.arange(len(gaps_ns)), len(PROBES))]
    steady = starts * Rotation.from_rotvec((turns_rad[:, None] * PROBES[:, None]).reshape(-1, 3))
    return float((steady.inv() * true).magnitude().max())
