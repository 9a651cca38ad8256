"""Operations on many rotations that take SciPy ten times as long.

Sums are taken in the order in which SciPy takes them, so that the results are the same to the last bit.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.maths.vectors import add, add_scaled, cross, load, norm, scale, store

_W = 3  # the scalar comes last
_SMALL_RAD = 1e-3


def composed(first: Rotation, second: Rotation) -> Rotation:
    """``first * second``, of which at least one is an array of rotations."""
    p, q = (np.ascontiguousarray(one.as_quat()).reshape(-1, 4) for one in (first, second))
    products = np.empty(np.broadcast_shapes(p.shape, q.shape))
    _multiply(p, q, products)
    return Rotation.from_quat(products)


@kernel
def _multiply(first: Floats, second: Floats, products: Floats) -> None:
    for row in range(len(products)):
        p, q = first[min(row, len(first) - 1)], second[min(row, len(second) - 1)]
        u, v = load(p, 0), load(q, 0)
        store(products[row], 0, add(add_scaled(scale(p[_W], v), q[_W], u), cross(u, v)))
        products[row, _W] = p[_W] * q[_W] - u[0] * v[0] - u[1] * v[1] - u[2] * v[2]


def turns_rad(before: Rotation, after: Rotation) -> Floats:
    """``(before.inv() * after).as_rotvec()``, of shape (N, 3)."""
    quaternions = composed(before.inv(), after).as_quat()
    vectors_rad = np.empty((len(quaternions), 3))
    _fill_rotation_vectors(quaternions, vectors_rad)
    return vectors_rad


@kernel
def _fill_rotation_vectors(quaternions: Floats, vectors_rad: Floats) -> None:
    for row in range(len(quaternions)):
        axis, w = load(quaternions[row], 0), quaternions[row, _W]
        angle = 2 * math.atan2(norm(axis), abs(w))
        squared = angle * angle
        factor = (
            angle / math.sin(angle / 2)
            if angle > _SMALL_RAD
            else 2 + squared / 12 + 7 * squared * squared / 2880
        )
        is_long_way = (w, axis[0], axis[1], axis[2]) < (0.0, 0.0, 0.0, 0.0)
        store(vectors_rad[row], 0, scale(-factor if is_long_way else factor, axis))


def from_orthonormal(matrices: Floats) -> Rotation:
    """`Rotation.from_matrix` of (N, 3, 3), without its tests and repairs."""
    quaternions = np.empty((len(matrices), 4))
    _fill_quaternions(np.ascontiguousarray(matrices), quaternions)
    return Rotation.from_quat(quaternions)


@kernel
def _fill_quaternions(matrices: Floats, quaternions: Floats) -> None:
    """Not of unit length. Markley, Journal of Guidance, Control, and Dynamics 31(2), 2008."""
    for row in range(len(matrices)):
        m, q, i = matrices[row], quaternions[row], 0
        trace = m[0, 0] + m[1, 1] + m[2, 2]
        for axis in range(1, 3):
            if m[axis, axis] > m[i, i]:
                i = axis
        if trace > m[i, i]:
            q[0], q[1], q[2], q[_W] = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1], 1 + trace
        else:
            j, k = (i + 1) % 3, (i + 2) % 3
            q[i], q[_W] = 1 - trace + 2 * m[i, i], m[k, j] - m[j, k]
            q[j], q[k] = m[j, i] + m[i, j], m[k, i] + m[i, k]
