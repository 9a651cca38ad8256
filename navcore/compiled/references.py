"""Explicit pointers to values, through which a kernel reads what a box holds.

An argument needs none for speed: a tuple that holds arrays is passed as a pointer anyway.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import numba
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils
from numba.extending import intrinsic, typeof_impl

from navcore.compiled.jit import address_of

Value = TypeVar("Value")

_addresses: dict[tuple[Any, bytes], int] = {}


class Reference(Generic[Value]):
    """In a kernel, a pointer. In Python it only stands for that type."""

    def __init__(self, value: Value) -> None:
        self.value = value


typeof_impl.register(Reference)(lambda reference, _: types.CPointer(numba.typeof(reference.value)))


def address_by_reference(function: Callable[..., Any], referred: Any, *other_examples: Any) -> int:
    """`address_of` a kernel whose first argument is a reference to something like ``referred``."""
    key = function, compute_fingerprint((referred, *other_examples))
    if key not in _addresses:
        _addresses[key] = address_of(function, Reference(referred), *other_examples)
    return _addresses[key]


def _refer(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cgutils.alloca_once(builder, context.get_data_type(value))
        context.pack_value(builder, value, values[0], pointer)
        return pointer

    return types.CPointer(value)(value), generate


def _follow(typing_context: Any, reference: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.unpack_value(builder, reference.dtype, values[0])

    return reference.dtype(reference), generate


refer = cast(Callable[[Value], Reference[Value]], intrinsic(_refer))
"""``refer(value)`` inside a kernel. The reference holds until that kernel returns."""
follow = cast(Callable[[Reference[Value]], Value], intrinsic(_follow))
"""``follow(reference)`` inside a kernel. Only the fields that are then used are read."""
