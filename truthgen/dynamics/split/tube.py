"""NRLMSISE-00 round the leader of a campaign, as a polynomial in place at the end of each piece.

It passes through the model at 18 points and is checked against the model at three more on the tube's wall.
The tube narrows where that check finds more error than the tolerance allows. Outside it, runs call the model.
"""

import math
from types import GenericAlias
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import inlined
from navcore.compiled.records import fields, offsets, pack, unpack, width
from navcore.constants import EARTH_RADIUS_M
from navcore.maths.grids import Grid
from navcore.maths.vectors import Matrix, Vector, multiply, norm
from navcore.physics.commands import Motion
from navcore.physics.terms import Linked, sums_along
from truthgen.dynamics.surfaces.nrlmsise import ROUGHNESS
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import lengths, units

DENSITYS_SHARE = 0.03
"""Of the tolerance. An error in the density may keep its sign at every periapsis, and so it builds up."""

# Half widths at which the polynomial misses the model by about its `ROUGHNESS` on a round low orbit.
_ALONG_RAD, _ACROSS_RAD, _SHARE_OF_ALTITUDE = 0.2, 1e-3, 0.025
_COARSEST_SHARE = 1e-4
_BIAS = 1e-6  # of a run's error over many orbits. Where the tolerance forbids it, there is no tube
_MOST_PIECES = 5000  # some days, by when most runs have left
# For each power of the height and of the offset across the track, the highest of the offset along it.
_DEGREES = ((0, 0, 5), (1, 0, 3), (2, 0, 2), (3, 0, 0), (0, 1, 2), (1, 1, 0))
_POWERS = np.array([(i, j, k) for j, k, degree in _DEGREES for i in range(degree, -1, -1)])
_NODES = np.array([0.0, 1.0, -1.0, 0.577, -0.659, 0.839])[_POWERS]  # Leja's, so any such powers have a fit
_CHECKS = np.array([[-0.8, -0.5, -0.33], [0.45, -0.7, 0.55], [0.7, 0.5, -0.5]])
_Coefficients = GenericAlias(tuple, (float,) * len(_POWERS))


class _Section(NamedTuple):
    axes: Matrix  # the leader's: up, along and across
    radius_m: float
    rise_m: float  # of the leader's orbit, for each radian along it
    half_height_m: float
    reach: float  # the square of the share of the half widths that may be used
    coefficients: _Coefficients  # type: ignore[valid-type]


_FIRST = offsets(_Section).coefficients
NO_TUBE = np.zeros((0, width(_Section)))


def fit_tube(sky: Grid, density: Linked, leader: Trajectory, knots_s: Floats, tolerance_m: float) -> Floats:
    """A row for each of the first pieces between the ``knots_s``. The Earth is the centre."""
    if not density.entries.size:
        return NO_TUBE
    t_s = knots_s[1 : _MOST_PIECES + 1]
    r_m, v_m_s, _ = fields(Motion, leader.state(t_s))
    radius_m, normal = lengths(r_m), np.cross(r_m, v_m_s)
    rows = pack(
        _Section,
        axes=np.stack([units(r_m), units(np.cross(normal, r_m)), units(normal)], axis=1),
        radius_m=radius_m,
        rise_m=radius_m * np.sum(r_m * v_m_s, axis=1) / lengths(normal),
        half_height_m=_SHARE_OF_ALTITUDE * (radius_m - EARTH_RADIUS_M),
        reach=0.0,
        coefficients=0.0,
    )
    allowed_m_s2 = tolerance_m * lengths(v_m_s) / radius_m / (knots_s[1] - knots_s[0])
    with np.errstate(invalid="ignore", divide="ignore"):  # there may be no force, no air or no error
        shares = allowed_m_s2 / lengths(leader.accelerations_m_s2(t_s)[1])
        sections, used = fields(_Section, rows), shares > _BIAS
        at_nodes, at_checks = np.split(_sampled(sky, density, t_s[used], rows[used]), [len(_NODES)], axis=1)
        coefficients = np.einsum("cn,pn->pc", np.linalg.inv(_monomials(_NODES)), at_nodes)
        errors = abs(np.einsum("nc,pc->pn", _monomials(_CHECKS), coefficients) - at_checks).max(axis=1)
        reach = (DENSITYS_SHARE * shares[used]).clip(ROUGHNESS, _COARSEST_SHARE) / errors
    sections.coefficients[used], sections.reach[used] = coefficients, np.minimum(reach, 1.0)
    return rows


def _monomials(places: Floats) -> Floats:
    return np.array(np.prod(places[:, None] ** _POWERS, axis=2))


def _sampled(sky: Grid, density: Linked, t_s: Floats, rows: Floats) -> Floats:
    """The model's log density, indexed [section, node or check]."""
    along, height, across = np.vstack([_NODES, _CHECKS]).T * [[_ALONG_RAD], [1.0], [_ACROSS_RAD]]
    section, directions = fields(_Section, rows), [np.sqrt(1.0 - along**2 - across**2), along, across]
    radius_m = (
        section.radius_m[:, None] + np.outer(section.rise_m, along) + np.outer(section.half_height_m, height)
    )
    states = np.zeros((radius_m.size, width(Motion)))
    fields(Motion, states).r_m[:] = np.einsum("pn,an,pai->pni", radius_m, directions, section.axes).reshape(
        -1, 3
    )
    return sums_along(sky, density, t_s.repeat(len(along)), states, np.zeros(0))[:, 0].reshape(radius_m.shape)


@inlined
def log_density_in(row: Floats, r_m: Vector) -> float:
    """NaN outside the tube."""
    section, radius_m = unpack(_Section, row), norm(r_m)
    up_m, along_m, across_m = multiply(section.axes, r_m)
    height = (radius_m - section.radius_m - section.rise_m * along_m / radius_m) / section.half_height_m
    along, across = along_m / (radius_m * _ALONG_RAD), across_m / (radius_m * _ACROSS_RAD)
    if not (up_m > 0.0 and along * along + height * height + across * across < section.reach):
        return math.nan
    heights, total, place = (1.0, height, height * height, height * height * height), 0.0, _FIRST
    for of_height, of_across, degree in _DEGREES:
        value = 0.0
        for _ in range(degree + 1):
            value, place = value * along + row[place], place + 1
        total += value * heights[of_height] * (across if of_across else 1.0)
    return total
