"""Kernels pass a tuple that holds arrays as a pointer, and read its members where they lie.

numba passes each word of each array as an argument of its own. For a filter's belief that is 500 words a
call, and most of the code to compile. A tuple cannot change, so nothing can tell the difference.
"""

import collections
import copy
import functools
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, compiler, ir
from numba.core.callconv import CPUCallConv
from numba.core.compiler_machinery import register_pass
from numba.core.cpu import CPUContext
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

Place = tuple[int, ...]
"""The number of an argument, and then that of a member at each depth within it."""


@functools.cache
def _is_pointed_to(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and any(
        isinstance(member, types.Array) or _is_pointed_to(member) for member in kind
    )


def _loaded(builder: Any, pointer: Any) -> Any:
    value = builder.load(pointer)
    value.home = pointer  # it can be passed on without a copy
    return value


def member_of(builder: Any, value: Any, index: int) -> Any:
    """Of a tuple. If that has just been put together, the member still knows where it lies."""
    rest = value
    while isinstance(rest, llvm.InsertValue):
        if rest.indices == [index]:
            return rest.value
        rest = rest.aggregate
    return builder.extract_value(value, index)


class _Packer:
    """Between a kernel's arguments and those of its LLVM function."""

    def __init__(self, context: Any, kinds: Any) -> None:
        self.context = context
        self.layouts = [context.get_value_type(kind) if _is_pointed_to(kind) else None for kind in kinds]
        self.plain = context.get_arg_packer([types.voidptr if _is_pointed_to(one) else one for one in kinds])
        self.argument_types = self.plain.argument_types

    def as_arguments(self, builder: Any, values: Any) -> Any:
        def pointer(value: Any) -> Any:
            home = value.home if hasattr(value, "home") else cgutils.alloca_once_value(builder, value)
            return builder.bitcast(home, cgutils.voidptr_t)

        pairs = zip(values, self.layouts, strict=True)
        return self.plain.as_arguments(
            builder, [one if layout is None else pointer(one) for one, layout in pairs]
        )

    def from_arguments(self, builder: Any, words: Any) -> Any:
        values = list(self.plain.from_arguments(builder, words))
        for i, layout in enumerate(self.layouts):
            if layout is not None:
                # These let LLVM take the reading of a member out of a loop.
                values[i].add_attribute("noalias")
                values[i].attributes.dereferenceable = self.context.get_abi_sizeof(layout)
                values[i].attributes.align = self.context.get_abi_alignment(layout)
                values[i] = _loaded(builder, builder.bitcast(values[i], layout.as_pointer()))
        return values

    def assign_names(self, words: Any, names: Any) -> None:
        self.plain.assign_names(words, names)


class _Convention(CPUCallConv):
    def _get_arg_packer(self, kinds: Any) -> _Packer:
        return _Packer(self.context, kinds)


class _Context(CPUContext):
    call_conv = property(_Convention)


def among_kernels(context: Any) -> Any:
    """A context that declares and calls kernels. numba's own functions keep numba's convention."""
    other = copy.copy(context)
    other.__class__ = _Context
    return other


class _Lower(Lower):
    """A variable that only ever names a part of such an argument gets no room of its own."""

    context: Any

    def setup_function(self, descriptor: Any) -> None:
        self.places = self._find_places()
        usual, self.context = self.context, among_kernels(self.context)
        super().setup_function(descriptor)
        self.context = usual

    def extract_function_arguments(self) -> Any:
        convention = among_kernels(self.context).call_conv
        self.fnargs = convention.decode_arguments(self.builder, self.fndesc.argtypes, self.function)
        return self.fnargs

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign) and (name := statement.target.name) in self.places:
            if not self._stays_in_place(name):
                self.storevar(self._read(self.places[name]), name)
        elif not isinstance(statement, ir.Del):  # kernels count no references
            super().lower_inst(statement)

    def loadvar(self, name: str) -> Any:
        return self._read(self.places[name]) if self._stays_in_place(name) else super().loadvar(name)

    def _alloca_var(self, name: str, kind: Any) -> None:
        if not self._stays_in_place(name):
            super()._alloca_var(name, kind)

    def _stays_in_place(self, name: str) -> bool:
        return name in self.places and _is_pointed_to(self.typeof(name))

    def _read(self, place: Place) -> Any:
        indices = [cgutils.int32_t(index) for index in (0, *place[1:])]
        return _loaded(self.builder, self.builder.gep(self.fnargs[place[0]].home, indices, inbounds=True))

    def _find_places(self) -> dict[str, Place]:
        values = collections.defaultdict(list)
        for block in self.blocks.values():
            for statement in block.find_insts(ir.Assign):
                values[statement.target.name].append(statement.value)

        @functools.cache
        def place_of(name: str) -> Place | None:
            if len(values[name]) != 1:
                return None
            value, kind = values[name][0], self.typeof(name)
            if isinstance(value, ir.Arg):
                is_pointer = _is_pointed_to(kind) and kind == self.fndesc.argtypes[value.index]
                return (value.index,) if is_pointer else None
            whole, path = self._taken_from(value)
            if whole is None or not self._is_whole_or_member(kind, self.typeof(whole), path):
                return None
            return (place := place_of(whole)) and (*place, *path)

        return {name: place for name in list(values) if (place := place_of(name))}

    def _taken_from(self, value: Any) -> tuple[str | None, Place]:
        """The variable that an expression only renames or takes one member of, and the member's number."""
        if isinstance(value, ir.Var):
            return value.name, ()
        if isinstance(value, ir.Expr) and value.op in ("exhaust_iter", "getattr", "static_getitem"):
            whole = self.typeof(name := value.value.name)
            if value.op == "exhaust_iter":
                return name, ()
            if (
                value.op == "getattr"
                and isinstance(whole, types.BaseNamedTuple)
                and value.attr in whole.fields
            ):
                return name, (whole.fields.index(value.attr),)
            if (
                value.op == "static_getitem"
                and isinstance(whole, types.BaseTuple)
                and type(value.index) is int
            ):
                return name, (value.index % len(whole),)
        return None, ()

    @staticmethod
    def _is_whole_or_member(kind: Any, whole: Any, path: Place) -> bool:
        """False where numba would convert the value on the way."""
        return _is_pointed_to(whole) and kind == (whole[path[0]] if path else whole)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "kernel_lowering", _Lower


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [(_Lowering if one is NativeLowering else one, text) for one, text in steps.passes]
        steps.finalize()
        return [steps]
