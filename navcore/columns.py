"""Column names shared by truth, priors and estimates, and the packing of states into them."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navcore.arrays import Floats

Columns = dict[str, NDArray[Any]]
"""A table in memory: equally long arrays by name."""

RUN, TIME = "run", "t_tai_ns"
POSITION = ("x_m", "y_m", "z_m")
VELOCITY = ("vx_m_s", "vy_m_s", "vz_m_s")
ORBIT = POSITION + VELOCITY
MASS = "mass_kg"
QUATERNION = ("qx", "qy", "qz", "qw")
ATTITUDE_ERROR = (
    "ax_rad",
    "ay_rad",
    "az_rad",
)  # small turns about body axes; only their covariance is stored
DIRECTION = ("x", "y", "z")
_IDENTITIES = ("station", "landmark", "star", "prn", "target")
UNNAMED = {"i": -1, "U": "", "O": ""}
"""By the kind of a column, the label of a row that names nothing."""

# Powers of metres, kilograms, seconds and radians.
_DIMENSIONS = {
    **dict.fromkeys(POSITION, (1, 0, 0, 0)),
    **dict.fromkeys(VELOCITY, (1, 0, -1, 0)),
    MASS: (0, 1, 0, 0),
    **dict.fromkeys(ATTITUDE_ERROR, (0, 0, 0, 1)),
}


def with_unit(name: str, unit: str) -> str:
    return f"{name}_{unit}" if unit else name


def identity_column(table: Columns) -> str | None:
    """The one that says what each row is a measurement of."""
    return next((name for name in _IDENTITIES if name in table), None)


@functools.cache
def covariance_column(first: str, second: str) -> str:
    """For example ``cov_x_vy_m2_s`` for ``x_m`` and ``vy_m_s``."""
    powers = (abs(a + b) for a, b in zip(_DIMENSIONS[first], _DIMENSIONS[second], strict=True))
    units = [
        unit + ("2" if power == 2 else "")
        for unit, power in zip(("m", "kg", "s", "rad"), powers, strict=True)
        if power
    ]
    return "_".join(["cov", first.split("_")[0], second.split("_")[0], *units])


def covariance_columns(states: Sequence[str]) -> list[str]:
    """The upper triangle, row by row."""
    return [covariance_column(first, second) for i, first in enumerate(states) for second in states[i:]]


def split(names: Sequence[str], values: NDArray[Any]) -> Columns:
    """The columns of a two-dimensional array, by name."""
    return dict(zip(names, np.ascontiguousarray(values.T), strict=True))


def stack(names: Sequence[str], table: Mapping[str, NDArray[Any]]) -> Floats:
    """The inverse of `split`."""
    return np.array([table[name] for name in names], float).T.copy()


def select_rows(table: Columns, rows: NDArray[Any] | slice) -> Columns:
    return {name: column[rows] for name, column in table.items()}


def concatenate(tables: Sequence[Columns]) -> Columns:
    """One after another. A table that lacks a column gets NaN in it."""
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate(
            [table.get(name, np.full(len(next(iter(table.values()))), np.nan)) for table in tables]
        )
        for name in names
    }


_upper_triangle = functools.cache(np.triu_indices)


def pack_covariances(states: Sequence[str], covariances: Floats) -> Columns:
    """Shape (N, n, n) as a table."""
    rows, columns = _upper_triangle(len(states))
    return split(covariance_columns(states), covariances[:, rows, columns])


def unpack_covariances(states: Sequence[str], table: Columns) -> Floats:
    """The inverse of `pack_covariances`."""
    triangles = stack(covariance_columns(states), table)
    rows, columns = _upper_triangle(len(states))
    covariances = np.empty((len(triangles), len(states), len(states)))
    covariances[:, rows, columns] = covariances[:, columns, rows] = triangles
    return covariances
