"""Three-vectors by the row."""

import numpy as np

from navcore.arrays import Floats


def dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def units(vectors: Floats) -> Floats:
    return vectors / lengths(vectors)[..., None]


def along_orbit_axes(parts: Floats, r_m: Floats, normal: Floats) -> Floats:
    """Vectors (N, 3) from their radial, along-track and cross-track parts. ``normal`` is along r x v."""
    radial, normal = units(r_m), units(normal)
    axes = radial, np.cross(normal, radial), normal
    return sum((parts[..., i, None] * axis for i, axis in enumerate(axes)), np.zeros(3))


def angles_between(a: Floats, b: Floats) -> Floats:
    return np.arctan2(lengths(np.cross(a, b)), dots(a, b))


def nearest_approach_m(start_m: Floats, line_m: Floats, bounded: bool = True) -> Floats:
    """How near the origin the segment from ``start_m`` along ``line_m`` comes, or else its whole line."""
    along = -dots(start_m, line_m) / dots(line_m, line_m)
    return lengths(start_m + (along.clip(0.0, 1.0) if bounded else along)[..., None] * line_m)


def latitude_longitude_rad(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
