"""Eight doubles as one value in a kernel, for loops that the compiler does not vectorise itself.

LLVM splits the value where the processor's registers are narrower; the arithmetic is the same.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from navcore.arrays import Floats

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def aligned(values: Floats) -> Floats:
    """A flat copy that starts on a cache line, so that no load straddles two."""
    buffer = np.empty(values.size + WIDTH)
    start = -buffer.ctypes.data % (WIDTH * buffer.itemsize) // buffer.itemsize
    buffer[start : start + values.size] = values.ravel()
    return buffer[start : start + values.size]


def _assemble(builder: Any, scalars: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, cgutils.int32_t(lane))
    return vector


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _is_flat(array: Any) -> bool:
    return bool(array.ndim == 1 and array.layout == "C" and array.dtype == types.float64)


@intrinsic
def broadcast(typing_context: Any, scalar: Any) -> Any:
    """The same number in every lane."""
    return _LANES(types.float64), lambda context, builder, _, values: _assemble(builder, [values[0]] * WIDTH)


@intrinsic
def pack(typing_context: Any, scalars: Any) -> Any:
    """A tuple of eight numbers as lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _assemble(builder, cgutils.unpack_tuple(builder, values[0]))

    return _LANES(types.UniTuple(types.float64, WIDTH)), generate


@intrinsic
def load_lanes(typing_context: Any, array: Any, start: Any) -> Any:
    """``array[start : start + 8]``, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *values), align=8)

    return (_LANES(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def store_lanes(typing_context: Any, array: Any, start: Any, lanes: Any) -> Any:
    """``array[start : start + 8] = lanes``, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_flat(array) else None


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where there is one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(fused, values)

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], cgutils.int32_t(lane)) for lane in range(WIDTH)]
        while half := len(terms) // 2:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return types.float64(_LANES), generate


def _define_operator(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), lambda context, builder, _, values: getattr(builder, instruction)(*values)

    def select(a, b):  # type: ignore[no-untyped-def]  # numba wants the signature of the lambda
        return (lambda a, b: apply(a, b)) if a == b == _LANES else None

    overload(python_operator)(select)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
