import numpy as np
import pytest

from navcore.grids import fit_grid, sample_grid
from navcore.matrices import cholesky, new_matrix, triangularize


@pytest.mark.parametrize("rows", [1, 6, 8, 9, 21])
def test_triangularize_keeps_the_product(rows):
    factor = new_matrix(rows, 3 * rows)
    factor[:, : 3 * rows] = np.random.default_rng(rows).normal(size=(rows, 3 * rows))
    factor[rows // 2] = 0  # a state that is known exactly
    product = factor @ factor.T
    triangularize(factor, rows, 3 * rows)
    assert not np.triu(factor, 1).any()
    assert factor @ factor.T == pytest.approx(product, abs=1e-12)


def test_cholesky_factors_a_semidefinite_matrix_and_says_so():
    root = np.array([[2.0, 0.0], [0.0, 0.0], [1.0, 3.0]])
    factor = root @ root.T
    assert not cholesky(factor, 3)
    assert factor @ factor.T == pytest.approx(root @ root.T)


def test_grids_reproduce_a_polynomial_of_degree_seven_to_their_ends():
    polynomial = np.polynomial.Polynomial(np.arange(1.0, 9.0))
    grid = fit_grid(-1.0, 0.2, polynomial(np.linspace(-1, 1, 11))[:, None])
    x = np.linspace(-1, 1, 77)
    assert sample_grid(grid, x, 1)[:, 0] == pytest.approx(polynomial(x), abs=1e-12)
    with pytest.raises(ValueError, match="outside"):
        sample_grid(grid, [1.01], 1)
