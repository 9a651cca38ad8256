"""Validation against SciPy, to the last bit, on which stored datasets depend."""

import platform

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from truthgen.trajectories.rotations import composed, from_orthonormal, turns_rad

MANY, OTHERS = (Rotation.from_quat(one) for one in np.random.default_rng(1).standard_normal((2, 200, 4)))


def assert_same(ours, theirs):
    """On other processors, SciPy's compiler fuses a product with a sum."""
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=0 if platform.machine() == "x86_64" else 1e-15)


@pytest.mark.parametrize(
    "pair", [(MANY, OTHERS), (MANY, OTHERS[0]), (MANY[0], OTHERS), (MANY[:1], OTHERS[0])]
)
def test_products_are_scipys(pair):
    assert_same(composed(*pair).as_quat(), (pair[0] * pair[1]).as_quat())


def test_rotations_from_matrices_are_scipys_even_where_diagonals_tie():
    matrices = np.concatenate([MANY.as_matrix(), Rotation.create_group("O").as_matrix().round()])
    assert_same(from_orthonormal(matrices).as_quat(), Rotation.from_matrix(matrices).as_quat())


def test_turns_are_scipys_from_none_to_a_half():
    sizes_rad = np.append(0.0, np.geomspace(1e-9, 3.0, len(MANY) - 1))
    after = MANY * Rotation.from_rotvec(OTHERS.apply([1.0, 0.0, 0.0]) * sizes_rad[:, None])
    halves = Rotation.identity(6), Rotation.from_quat(np.vstack([np.eye(3, 4), -np.eye(3, 4)]))
    for first, second in ((MANY, after), (MANY, OTHERS), halves):
        assert_same(turns_rad(first, second), (first.inv() * second).as_rotvec())
