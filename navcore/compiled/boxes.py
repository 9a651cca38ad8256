"""A value whose type only its own kernel knows, so that its carriers are compiled once for all types."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from navcore.compiled.jit import kernel

Box = NDArray[np.uint8]
"""The value as kernels lay it out. ``box.ctypes.data`` serves as a `Reference` to it."""


class _Bytes(bytearray):
    value: Any
    """The box points into its arrays, which must live as long."""


def box(value: Any) -> Box:
    """It holds addresses, so it serves this process only."""
    held = _Bytes(_pack(value, np.zeros(0, np.uint8)))
    held.value = value
    _pack(value, boxed := np.frombuffer(held, np.uint8))
    return boxed


def contents(boxed: Box) -> Any:
    """The value that `box` was given."""
    view: Any = boxed.base
    return view.obj.value


def _store_typed(typing_context: Any, value: Any, address: Any, room: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        layout = context.get_data_type(value)
        size = context.get_constant(types.int64, context.get_abi_sizeof(layout))
        with builder.if_then(builder.icmp_signed(">=", values[2], size)):
            context.pack_value(builder, value, values[0], builder.inttoptr(values[1], layout.as_pointer()))
        return size

    return types.int64(value, types.int64, types.int64), generate


_store = cast(Callable[[Any, int, int], int], intrinsic(_store_typed))


@kernel
def _pack(value: Any, room: Box) -> int:
    """Returns the bytes that it takes, and stores it if they are there."""
    return _store(value, room.ctypes.data, room.size)
