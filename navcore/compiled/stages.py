"""The two stages of compiling a kernel: from Python to a body in LLVM's language, and on to machine code.

numba optimises each function, wraps it for Python and makes machine code of it, and then does all that again
to its copy inside each caller. Most kernels are only ever called by others, and need nothing but a body.
"""

import collections
import contextlib
import functools
import gc
import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba import _dynfunc
from numba.core import compiler, imputils
from numba.core.codegen import JITCodeLibrary
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from navcore.compiled import passing

OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": False}


class Body(NamedTuple):
    """A kernel for one set of argument types, hardly optimised."""

    signature: Any
    descriptor: Any
    bitcodes: dict[str, bytes]
    """Its own and those of all the kernels that it calls, at any depth, by their symbols."""
    calls_by_address: bool


class MachineCode(NamedTuple):
    """An object file. Its one function is a kernel, or the wrapper through which Python calls it."""

    object_file: bytes
    symbol: str
    calls_by_address: bool
    environment: Any = None
    """The Python objects that a wrapper needs."""


class _Unfinished(JITCodeLibrary):
    """numba's holder of LLVM code. It links numba's own functions in, and only lists the kernels called."""

    def __init__(self, name: str) -> None:
        super().__init__(_codegen(), name)
        self.called: dict[str, bytes] = {}
        self.calls_by_address = False

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Callee):
            self.called |= library.called
            self.calls_by_address |= library.calls_by_address
        else:
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        # numba keeps every variable in memory. Undoing that shrinks all that is linked and stored later.
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_aggressive_dce_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Callee(_Unfinished):
    """Stands for a body where numba expects a compiled function. Only its other callers need it linked."""

    def __init__(self, body: Body) -> None:
        super().__init__(body.descriptor.qualname)
        self.called, self.calls_by_address, self._finalized = body.bitcodes, body.calls_by_address, True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            self._final_module = _linked(self.called.values())
        return super()._get_module_for_linking()


def offer(body: Body) -> None:
    """Let numba compile calls of it, which it looks up by the descriptor."""
    usual: Any = imputils.user_function(body.descriptor, [_Callee(body)])

    @functools.wraps(usual)
    def call(context: Any, *others: Any) -> Any:
        return usual(passing.among_kernels(context), *others)

    cpu_target.target_context._defns[body.descriptor].append(call, usual.signature)


def make_body(function: Callable[..., Any], argument_types: tuple[Any, ...], is_inlined: bool) -> Body:
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, OPTIONS | {"forceinline": is_inlined})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library, contexts = _Unfinished(function.__qualname__), _contexts()
    with _without_garbage_collection():
        result = compiler.compile_extra(
            *contexts, function, argument_types, None, flags, {}, library, passing.Compiler
        )
    if library.has_dynamic_globals:
        raise TypeError(
            f"{function.__name__} holds an address or a large global array; pass it as an argument"
        )
    descriptor, module = result.fndesc, library._final_module
    descriptor.typemap = descriptor.calltypes = None  # they cannot be pickled
    # numba tells functions apart by a count, which starts again in each process that adds to the cache.
    name = f"{function.__name__}_{_digest(module.as_bitcode())}"
    symbol = f"_ZN{len(name)}{name}E"
    _export_only(module, descriptor.mangled_name, symbol)
    descriptor.mangled_name, descriptor.env_name = symbol, f"environment_{name}"
    bitcodes = library.called | {symbol: module.as_bitcode()}
    return Body(result.signature, descriptor, bitcodes, library.calls_by_address)


def make_machine_code(body: Body) -> MachineCode:
    """For calls by address."""
    bitcodes = list(body.bitcodes.values())
    return MachineCode(*_object_file(bitcodes, body.descriptor.mangled_name), body.calls_by_address)


def make_wrapper(body: Body) -> MachineCode:
    """For calls from Python."""
    cpu_target.target_context.refresh()
    context = passing.among_kernels(cpu_target.target_context)
    library, environment = _Unfinished("wrapper"), Environment.from_fndesc(body.descriptor)
    with context.push_code_library(library), _without_garbage_collection():
        context.create_cpython_wrapper(library, body.descriptor, environment, None, release_gil=True)
    library.finalize()
    bitcodes = [*body.bitcodes.values(), library._final_module.as_bitcode()]
    compiled = _object_file(bitcodes, body.descriptor.llvm_cpython_wrapper_name, environment.env_name)
    return MachineCode(*compiled, body.calls_by_address, environment)


def _linked(bitcodes: Iterable[bytes]) -> Any:
    # In pairs, since each link first goes through all of its destination.
    modules = collections.deque(map(llvm.parse_bitcode, bitcodes))
    while len(modules) > 1:
        modules.append(first := modules.popleft())
        first.link_in(modules.popleft())
    return modules[0]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _export_only(module: Any, function: str, symbol: str, variable: str = "") -> None:
    """The rest is made private. It then clashes with nothing, and LLVM may drop or change it at will."""
    for value in (*module.functions, *module.global_variables):
        if value.name == function:
            value.name, value.linkage = symbol, "external"
        elif not value.is_declaration and value.name != variable and not value.name.startswith("llvm."):
            value.linkage = "internal"


def _object_file(bitcodes: list[bytes], function: str, variable: str = "") -> tuple[bytes, str]:
    module, symbol = _linked(bitcodes), "kernel_" + _digest(b"".join(bitcodes))
    _export_only(module, function, symbol, variable)
    builder = _codegen()._pass_builder()
    builder.getModulePassManager().run(module, builder)
    return _codegen()._tm.emit_object(module), symbol


def load_address(code: MachineCode) -> int:
    """Valid in this process only, and for as long as it lives."""
    _, context = _contexts()
    rtsys.initialize(context)
    engine = _codegen()._engine
    engine._ee.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    return int(engine.get_function_address(code.symbol))


def load_wrapper(code: MachineCode, function: Callable[..., Any]) -> Callable[..., Any]:
    address = load_address(code)
    _codegen().set_env(code.environment.env_name, code.environment)
    return _dynfunc.make_function(_dynfunc, function.__name__, "", address, code.environment, ())


def processor() -> tuple[str, ...]:
    """What machine code depends on, besides its source."""
    return _codegen().magic_tuple()


def _contexts() -> tuple[Any, Any]:
    return cpu_target.typing_context, cpu_target.target_context


def _codegen() -> Any:
    return cpu_target.target_context.codegen()


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """numba makes millions of objects that live until it has finished, and Python would scan them often."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
