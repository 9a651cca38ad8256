"""Compiled kernels: numba functions that are compiled no further than their use needs, and calls by address.

Integrators and estimators take their models as addresses. Each side is then compiled and cached once,
whatever the other is, which numba cannot do for a function passed as an argument.
"""

import ctypes
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils, event, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from navcore.compiled import ahead, passing, stages
from navcore.compiled.kernel_cache import KernelFiles

Function = TypeVar("Function", bound=Callable[..., Any])
Made = TypeVar("Made")
Types = tuple[Any, ...]

_addresses: dict[tuple[Any, bytes], int] = {}
_slots: dict[tuple[Any, Types], ctypes.c_int64] = {}
"""An address is that of a slot, which points to the machine code by the time that a kernel calls it."""


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so pays for no reference counting.

    It cannot create or return arrays, nor assign one array to a slice of another.
    """
    return cast(Function, Kernel(function, is_inlined=False))


def inlined(function: Function) -> Function:
    """A `kernel` that is copied into its callers, for inner loops whose call would cost more than its work.

    A call copies seven words or more for each array among its arguments, but not for those inside tuples.
    """
    return cast(Function, Kernel(function, is_inlined=True))


class _Overload(NamedTuple):
    """What numba's dispatcher needs to know of a function that Python can call."""

    signature: Any
    entry_point: Callable[..., Any]
    objectmode: bool = False


class Kernel(CPUDispatcher):
    """Other kernels get its body. Machine code is made only for calls from Python or by address."""

    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        if function.__closure__ or function.__defaults__:  # the cache would not tell their values apart
            raise TypeError(
                f"{function.__name__}: a kernel takes all its values as arguments, with no defaults"
            )
        super().__init__(function, targetoptions=stages.OPTIONS)
        self._is_inlined, self._files = is_inlined, KernelFiles(function)
        self._bodies: dict[Types, stages.Body] = {}
        self._calls_by_address = False

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"{self.py_func.__module__}:{self.py_func.__qualname__}",)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if ahead.waiting:
            self._catch_up(*arguments, **named)
        return super().__call__(*arguments, **named)

    @global_compiler_lock
    def _catch_up(self, *arguments: Any, **named: Any) -> None:
        given = self._compiler.pysig.bind(*arguments, **named).args
        self.compile(tuple(map(numba.typeof, given)))  # while the helper is still at work
        if self._calls_by_address:
            ahead.catch_up()

    @global_compiler_lock
    def compile(self, arguments: Types) -> Callable[..., Any]:
        """numba asks for this when Python calls with new types."""
        if arguments not in self.overloads:
            code = self._kept("wrapper", arguments, lambda: stages.make_wrapper(self._body(arguments)))
            self._calls_by_address |= code.calls_by_address
            entry_point = stages.load_wrapper(code, self.py_func)
            self.add_overload(_Overload(typing.signature(types.none, *arguments), entry_point))
        return self.overloads[arguments].entry_point

    @global_compiler_lock
    def fill(self, slot: ctypes.c_int64, arguments: Types) -> None:
        """Point the slot to machine code: now, or before the next kernel that calls by address is run."""

        def load() -> None:
            slot.value = stages.load_address(self.machine_code(arguments))

        if code := self._files.load(_key("address", arguments)):
            slot.value = stages.load_address(code)
        elif not ahead.hand_over(self, arguments, load):
            load()

    @global_compiler_lock
    def machine_code(self, arguments: Types) -> stages.MachineCode:
        def make() -> stages.MachineCode:
            _check_returns_nothing(self, (body := self._body(arguments)).signature)
            return stages.make_machine_code(body)

        return self._kept("address", arguments, make)

    def get_call_template(self, given: Types, named: dict[str, Any]) -> tuple[Any, ...]:
        """numba asks for this when another kernel calls. It would make a copy for each constant passed."""
        python_signature, folded = self._compiler.fold_argument_types(given, named)
        arguments = tuple(map(types.unliteral, folded))
        template = typing.make_concrete_template(
            self.__name__, self.__name__, [self._body(arguments).signature]
        )
        return template, python_signature, arguments, {}

    def get_overload(self, arguments: Types) -> Any:
        """The key under which numba knows the body."""
        return self._body(tuple(arguments)).descriptor

    @global_compiler_lock
    def _body(self, arguments: Types) -> stages.Body:
        if arguments not in self._bodies:
            body = self._kept(
                "body", arguments, lambda: stages.make_body(self.py_func, arguments, self._is_inlined)
            )
            stages.offer(body)
            self._bodies[arguments] = body
        return self._bodies[arguments]

    def _kept(self, stage: str, arguments: Types, make: Callable[[], Made]) -> Made:
        if (made := self._files.load(key := _key(stage, arguments))) is None:
            details = {"dispatcher": self, "args": arguments, "return_type": None, "stage": stage}
            with event.trigger_event("numba:compile", data=details):
                made = make()
            self._files.save(key, made)
        return made


def _key(stage: str, arguments: Types) -> tuple[Any, ...]:
    return stage, arguments, stages.processor()


def address_of(function: Callable[..., Any], *example_arguments: Any) -> int:
    """Address of a kernel compiled for arguments like these, for `call`. Valid in this process only.

    The kernel returns nothing: it writes its results into arrays among its arguments.
    """
    try:
        key = function, compute_fingerprint(example_arguments)  # working out their types takes far longer
    except NotImplementedError:  # a random generator has none
        return _compiled_address(function, example_arguments)
    if key not in _addresses:
        _addresses[key] = _compiled_address(function, example_arguments)
    return _addresses[key]


@global_compiler_lock
def _compiled_address(dispatcher: Any, example_arguments: tuple[Any, ...]) -> int:
    arguments = tuple(map(numba.typeof, example_arguments))
    if (dispatcher, arguments) not in _slots:
        slot = ctypes.c_int64()
        if isinstance(dispatcher, Kernel):
            dispatcher.fill(slot, arguments)
        else:  # a user's code, which has all of numba
            dispatcher.compile(arguments)
            compiled = dispatcher.overloads[arguments]
            _check_returns_nothing(dispatcher, compiled.signature)
            slot.value = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        _slots[dispatcher, arguments] = slot
    return ctypes.addressof(_slots[dispatcher, arguments])


def _check_returns_nothing(dispatcher: Any, signature: Any) -> None:
    if signature.return_type != types.none:
        raise TypeError(f"{dispatcher.__name__} must return nothing to be called by address")


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """``call(address, (a, b, ...))`` inside a kernel. The types must be those given to `address_of`."""
    argument_types = [types.unliteral(member) for member in arguments]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = passing.among_kernels(context).call_conv
        function_type = convention.get_function_type(types.none, argument_types)
        slot = builder.inttoptr(values[0], cgutils.intp_t.as_pointer())
        callee = builder.inttoptr(builder.load(slot), function_type.as_pointer())
        context.active_code_library.calls_by_address = True
        members = [passing.member_of(builder, values[1], i) for i in range(len(argument_types))]
        status, _ = convention.call_function(builder, callee, types.none, argument_types, members)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), generate
