"""Kernels that are always copied into their callers."""

from typing import Any, cast

from navcore.jit import Function, kernel


def inlined(function: Function) -> Function:
    """A `kernel` for inner loops whose call would cost more than its work.

    A call copies seven words or more for each array among its arguments, those inside tuples included.
    """
    dispatcher = kernel(function)
    if hasattr(dispatcher, "targetoptions"):  # absent under NUMBA_DISABLE_JIT
        # The wrapper for C callers would be one more copy to compile.
        cast(Any, dispatcher).targetoptions.update(forceinline=True, no_cfunc_wrapper=True)
    return dispatcher
