"""One satellite of an SP3 file, as an ephemeris."""

from pathlib import Path

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.doubts import warn
from navcore.errors import DataError
from truthgen.formats.segments import BadRow, Segment, segments_of, velocities_from_positions
from truthgen.formats.sp3.reading import read_sp3
from truthgen.geometry import lengths
from truthgen.reference.frames import EarthOrientation

_AGREEMENT_M_S = 0.05  # beyond the error of differencing; real files agree to under a millimetre a second
_DECIMETRES_A_METRE = 10.0
_FEWEST_TO_COMPARE = 4


def read_sp3_orbit(
    path: Path, satellite: str | int | None, earth: EarthOrientation | None = None
) -> list[Segment]:
    """Epochs with no position are left out. Where a velocity is missing, all come from the positions."""
    file = read_sp3(path)
    column = _column(file.header.satellites, satellite, path)
    name, known = file.header.satellites[column], ~np.isnan(file.position_itrf_m[:, column, 0])
    if not known.any():
        raise DataError(f"{path} has no position of {name}")
    t_tai_ns, r_m, v_m_s = (
        file.t_tai_ns[known],
        file.position_itrf_m[known, column],
        file.velocity_itrf_m_s[known, column],
    )
    if (frame := file.header.axes) is None:
        raise DataError(
            f"{path}: its frame, {file.header.frame}, does not say which axes; "
            "write GCRF, J2000 or TEME there"
        )
    if not np.isnan(v_m_s).any():
        states = np.hstack([r_m, _agreeing(t_tai_ns, r_m, v_m_s, path)])
        return segments_of("earth", frame, t_tai_ns, states, earth)

    # Positions alone cannot tell what happened in a manoeuvre, so its step is left as a gap.
    flights = np.cumsum(file.maneuver[:, column])[known]
    segments, problem = [], None
    for flight in np.unique(flights):
        try:
            segments += segments_of(
                "earth", frame, t_tai_ns[flights == flight], r_m[flights == flight], earth
            )
        except BadRow as error:
            problem = error
    if not segments:
        raise DataError(f"{path}: {name}: {problem}")
    return segments


def _column(names: tuple[str, ...], satellite: str | int | None, path: Path) -> int:
    wanted = "" if satellite is None else str(satellite).replace(" ", "").upper()
    system, number = (wanted[:1], wanted[1:]) if wanted[:1].isalpha() else ("", wanted)
    matches = [
        name
        for name in names
        if satellite is None or (name.startswith(system) and name[1:] == number.zfill(2))
    ]
    if not matches:
        raise DataError(f"{path} has no satellite {satellite!r}; it holds {', '.join(names)}")
    if len(matches) > 1:
        raise DataError(
            f"{path} holds several satellites; choose one with the key satellite: {', '.join(matches)}"
        )
    return names.index(matches[0])


def _agreeing(t_tai_ns: Ints, r_m: Floats, v_m_s: Floats, path: Path) -> Floats:
    """The file's velocities, if its positions bear them out."""
    if len(t_tai_ns) < _FEWEST_TO_COMPARE:
        warn(f"{path.name} has too few epochs to check that its velocities are in dm/s; give a longer file.")
        return v_m_s
    slopes_m_s, errors_m_s = velocities_from_positions(t_tai_ns, r_m)
    as_written, as_metres = (
        float(np.median(lengths(scale * v_m_s - slopes_m_s))) for scale in (1.0, _DECIMETRES_A_METRE)
    )
    if min(as_written, as_metres) > _AGREEMENT_M_S + 10 * np.median(errors_m_s):
        raise DataError(
            f"{path}: its velocities differ from the rate of its positions by {as_written:.3g} m/s; "
            "they must be in dm/s, and in the frame of the positions"
        )
    if as_written <= as_metres:
        return v_m_s
    warn(
        f"{path.name} has its velocities in m/s, where SP3 asks for dm/s. They are read as m/s, with which "
        f"the positions agree to {as_metres:.1g} m/s."
    )
    return _DECIMETRES_A_METRE * v_m_s
