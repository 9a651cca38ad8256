"""The non-rotating frames that other people's files name."""

import erfa
import numpy as np

from navcore.arrays import Floats, Ints
from truthgen.reference.time import J2000_JD, tt_julian_date

_ICRF_AXES = ("ICRF", "ICRF2", "ICRF3", "GCRF", "GCRS")
_MEAN_OF_J2000 = ("EME2000", "J2000")
INERTIAL_FRAMES = (*_ICRF_AXES, *_MEAN_OF_J2000, "MOD", "TOD", "TEME")


def states_on_icrf_axes(frame: str, t_tai_ns: Ints, states: Floats) -> Floats:
    """Shape (N, 6). The slow turning of a frame of date adds nothing to the velocity."""
    if frame in _ICRF_AXES:
        return states
    tt = tt_julian_date(t_tai_ns)
    if frame in _MEAN_OF_J2000:
        from_icrf = erfa.bp06(J2000_JD, 0.0)[0]
    else:
        from_icrf = (erfa.pmat06 if frame == "MOD" else erfa.pnm06a)(*tt)
    if frame == "TEME":  # TT serves for UT1 in a difference of two sidereal times
        from_icrf = erfa.rz(erfa.gst06(*tt, *tt, from_icrf) - erfa.gmst82(*tt), from_icrf)
    return np.asarray(states.reshape(-1, 2, 3) @ from_icrf).reshape(-1, 6)
