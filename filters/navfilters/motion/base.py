"""The interface between motion models and estimators."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.boxes import Box, box
from navcore.compiled.jit import address_of, call, inlined, kernel
from navcore.compiled.references import Reference, address_by_reference, follow
from navcore.maths.matrices import clear, copy_matrix, matrix_product, new_matrix, transform_covariance
from navfilters.state import State


class Motion(NamedTuple):
    """A model bound to one run, for kernels. Its type is the same for every model."""

    address: int
    data: Box
    size: int

    def __deepcopy__(self, memo: Any) -> "Motion":
        return self  # a copy of the box would not keep alive what it points to

    def __reduce__(self) -> Any:
        raise TypeError("a model holds addresses and cannot be pickled; make it again with navfilters.model")


@dataclass(frozen=True)
class MotionModel:
    """``kernel(data, start_s, stop_s, states, transition, noise)`` moves each row of ``states`` in place.

    It also fills the transition matrix and the covariance of the process noise, both along the first row.
    All three are `navcore.maths.matrices` arrays; columns of ``states`` past the model's own are left
    alone. Rows share their steps, so their differences are smooth.
    """

    states: list[State]
    """Position comes first."""
    kernel: Callable[[Any, float, float, Floats, Floats, Floats], None]
    data_for_run: Callable[[int], Any]

    def bind(self, run: int) -> Motion:
        data, others = self.data_for_run(run), (0.0, 0.0, *[np.zeros((2, 2))] * 3)
        contents = address_of(self.kernel, data, *others), data
        return Motion(address_by_reference(_unbox, contents, *others), box(contents), len(self.states))


@kernel
def _unbox(
    contents: Reference[Any], start_s: float, stop_s: float, states: Floats, transition: Floats, noise: Floats
) -> None:
    address, data = follow(contents)
    call(address, (data, start_s, stop_s, states, transition, noise))


@inlined
def advance(
    motion: Motion, start_s: float, stop_s: float, states: Floats, transition: Floats, noise: Floats
) -> None:
    """Call the model's kernel."""
    call(motion.address, (motion.data.ctypes.data, start_s, stop_s, states, transition, noise))


class Inner(NamedTuple):
    """A model whose states lead those of another, which adds independent ones."""

    motion: Motion
    transition: Floats
    noise: Floats


def bind_inner(model: MotionModel, run: int) -> Inner:
    size = len(model.states)
    return Inner(model.bind(run), new_matrix(size, size), new_matrix(size, size))


@inlined
def propagate_inner(
    inner: Inner, start_s: float, stop_s: float, states: Floats, transition: Floats, noise: Floats
) -> None:
    """Fill the leading block of the larger matrices, and clear the rest."""
    advance(inner.motion, start_s, stop_s, states, inner.transition, inner.noise)
    clear(transition)
    clear(noise)
    copy_matrix(inner.transition, transition, inner.motion.size)
    copy_matrix(inner.noise, noise, inner.motion.size)


@kernel
def chain(step: Floats, transition: Floats, noise: Floats, scratch: Floats) -> None:
    """Carry the transition matrix and the noise gathered so far through one more step."""
    transform_covariance(step, noise, scratch)
    matrix_product(step, transition, scratch)
    copy_matrix(scratch, transition, len(step))


@inlined
def chain_step(is_first: bool, step: Floats, transition: Floats, noise: Floats, scratch: Floats) -> None:
    """`chain`, but the first step meets the identity and no noise, and so needs no products."""
    if is_first:
        copy_matrix(step, transition, len(step))
    else:
        chain(step, transition, noise, scratch)
