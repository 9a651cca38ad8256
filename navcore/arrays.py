"""Array type names, and a set operation."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def sorted_union(*parts: ArrayLike) -> Ints:
    """Of whole numbers. `np.unique` hashes them, which is a hundred times slower on times in nanoseconds."""
    values = np.sort(np.concatenate(parts), kind="stable")
    return values[np.diff(values, prepend=values[:1] - 1) > 0]
