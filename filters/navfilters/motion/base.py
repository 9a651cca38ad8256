"""The interface between motion models and estimators."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.jit import address_of


class Motion(NamedTuple):
    """A model bound to one run, for kernels."""

    address: int
    data: Any
    size: int


@dataclass(frozen=True)
class MotionModel:
    """``kernel(data, start_s, stop_s, states, transition, noise)`` moves each row of ``states`` in place.

    It also fills the transition matrix and the covariance of the process noise, both along the first row.
    All three are `navcore.matrices` arrays. Rows share their steps, so their differences are smooth.
    """

    states: list[tuple[str, str]]
    """Name and unit of each. Those that the dataset's prior covers come first."""
    further_sigmas: list[float]
    """Initial sigmas of the rest, whose means are zero."""
    kernel: Callable[[Any, float, float, Floats, Floats, Floats], None]
    data_for_run: Callable[[int], Any]

    def bind(self, run: int) -> Motion:
        data, matrix = self.data_for_run(run), np.zeros((2, 2))
        return Motion(address_of(self.kernel, data, 0.0, 0.0, matrix, matrix, matrix), data, len(self.states))
