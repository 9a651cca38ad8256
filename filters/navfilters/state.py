"""The filter's state: the motion model's own states, then auxiliary ones that sensors ask for."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import with_unit
from navcore.jit import kernel


@dataclass(frozen=True)
class Auxiliary:
    """A zero-mean linear process: a constant, a random walk or a first-order Gauss-Markov process."""

    name: str
    unit: str
    sigma: float
    """At the scenario's epoch."""
    density: float = 0.0
    """Of the white noise that drives it, in unit^2/s."""
    tau_s: float = math.inf
    integrates_next: bool = False
    """The next state, which must be a constant or a random walk, is its rate."""

    @classmethod
    def stationary(cls, name: str, unit: str, sigma: float, tau_s: float) -> "Auxiliary":
        return cls(name, unit, sigma, 2 * sigma**2 / tau_s, tau_s)


class Processes(NamedTuple):
    """The auxiliary states, for kernels."""

    density: Floats
    tau_s: Floats
    integrates_next: Ints


@dataclass
class StateLayout:
    motion_states: list[tuple[str, str]]
    """Name and unit of each."""
    auxiliaries: list[Auxiliary] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.motion_states) + len(self.auxiliaries)

    def add(self, state: Auxiliary) -> int:
        """Append a state and return its index."""
        self.auxiliaries.append(state)
        return self.size - 1

    def columns(self, suffix: str = "") -> list[str]:
        named = [*self.motion_states, *((state.name, state.unit) for state in self.auxiliaries)]
        return [with_unit(name + suffix, unit) for name, unit in named]

    def processes(self) -> Processes:
        return Processes(
            np.array([state.density for state in self.auxiliaries], float),
            np.array([state.tau_s for state in self.auxiliaries], float),
            np.array([state.integrates_next for state in self.auxiliaries], np.int64),
        )

    def auxiliary_factor(self, t_s: float) -> Floats:
        """A square root of their covariance ``t_s`` after the epoch, before any measurement."""
        count = len(self.auxiliaries)
        factor = np.zeros((count, 2 * count))
        factor[:, :count] = np.diag([state.sigma for state in self.auxiliaries])
        advance_auxiliaries(self.processes(), t_s, np.zeros(count), factor, count, count)
        return factor


@kernel
def advance_auxiliaries(
    processes: Processes, dt_s: float, means: Floats, factor: Floats, columns: int, noise_column: int
) -> None:
    """Carry their means and their rows of a factor forward, exactly; their noise goes in new columns."""
    for i in range(processes.tau_s.size):
        density, tau_s = processes.density[i], processes.tau_s[i]
        variance = density * dt_s
        if tau_s < math.inf:
            decay = math.exp(-dt_s / tau_s)
            variance = -0.5 * density * tau_s * math.expm1(-2.0 * dt_s / tau_s)
            means[i] *= decay
            for column in range(columns):
                factor[i, column] *= decay
        if processes.integrates_next[i]:
            means[i] += dt_s * means[i + 1]
            for column in range(columns):
                factor[i, column] += dt_s * factor[i + 1, column]
            rate_variance = processes.density[i + 1] * dt_s
            factor[i, noise_column + i + 1] = 0.5 * dt_s * math.sqrt(rate_variance)
            variance += rate_variance * dt_s**2 / 12.0
        factor[i, noise_column + i] = math.sqrt(variance)
