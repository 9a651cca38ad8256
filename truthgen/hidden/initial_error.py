"""Initial errors that are not the Gaussian ones of the prior."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import erf

from navcore.arrays import Floats
from navcore.text.config import Positive, PositiveCount
from truthgen.hidden.episodes import Fact, episodes_of
from truthgen.streams import Streams

_AXES = ("x", "y", "z", "vx", "vy", "vz")


class Shaped(NamedTuple):
    """Errors in sigmas of the prior, and the mean and spread that remain once the facts are known."""

    errors: Floats
    center: Floats
    spread: Floats


class InitialError(Fact):
    """The a priori error does not follow the stated distribution. With a factor of 1, its covariance is still
    the stated one."""

    type: Literal["initial_error"] = "initial_error"
    shape: Literal["gaussian", "uniform", "modes"] = "gaussian"
    """The distribution of the error on each of the chosen axes."""
    axes: Annotated[tuple[Literal["x", "y", "z", "vx", "vy", "vz"], ...], Field(min_length=1)] = _AXES  # type: ignore[assignment]
    """The axes affected, in the prior's frame. In "rtn", y is along-track."""
    factor: Positive = 1.0
    """The true sigma over the stated one."""
    modes: Annotated[PositiveCount, Field(ge=2, le=1000)] = 2
    """The number of modes, which are evenly spaced and equally likely."""
    mode_width: Annotated[Positive, Field(lt=1)] = 0.1
    """The sigma of each mode, as a fraction of the overall sigma."""

    def applied(self, normal: Floats, rng: np.random.Generator) -> Shaped:
        center, spread, errors = np.zeros_like(normal), np.ones_like(normal), normal.copy()
        chosen = (..., [index for index, axis in enumerate(_AXES) if axis in self.axes])
        if self.shape == "uniform":
            errors[chosen] = np.sqrt(3) * erf(normal[chosen] / np.sqrt(2))
        if self.shape == "modes":
            places = np.linspace(-1, 1, self.modes)
            center[chosen] = rng.choice(places / places.std(), normal[chosen].shape)
            center *= np.sqrt(1 - self.mode_width**2)
            spread[chosen] = self.mode_width
        center[chosen] *= self.factor
        spread[chosen] *= self.factor
        return Shaped(center + spread * errors, center, spread)


def shaped(normal: Floats, facts: Mapping[str, Fact], streams: Streams) -> Shaped:
    """From standard normal draws, whose last axis is position, velocity and mass."""
    for episode in episodes_of(facts, InitialError, streams):
        return episode.fact.applied(normal, episode.streams.generator("modes"))
    return Shaped(normal, np.zeros_like(normal), np.ones_like(normal))
