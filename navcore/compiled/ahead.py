"""Compiling on a second core.

A kernel that is wanted by its address is not needed until something calls it. Meanwhile a helper process
compiles it into the cache. The helper only saves time: what it has not done by then is compiled as usual.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_helper: "_Helper | None" = None
waiting: list[tuple[Future[None], Callable[[], None]]] = []
"""For each kernel handed over, the helper's work and what loads the result."""


class _Helper:
    """Its process starts with the first kernel, so a full cache costs nothing."""

    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1)
        self._process: Any = None

    def compile(self, request: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(request)
            self._process.stdin.flush()
            self._process.stdout.read(1)

    def start(self) -> None:
        self._process = self._process or subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # this process will meet any error again, and report it
        )

    def end(self) -> None:
        if self._process:
            with contextlib.suppress(OSError), self._process:
                self._process.kill()
                self.thread.shutdown(cancel_futures=True)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def second_core() -> Iterator[None]:
    """Within this, `hand_over` takes kernels, if the process may use more than one core."""
    global _helper
    if _helper or cores() < 2:
        yield
        return
    helper = _helper = _Helper()
    try:
        yield
        catch_up()  # or a kernel that was never called would be compiled again by every command
    finally:
        _helper = None
        helper.end()


def hand_over(kernel: Any, arguments: tuple[Any, ...], load: Callable[[], None]) -> bool:
    """Whether the helper has taken it. If so, `catch_up` will call ``load``."""
    if _helper is None:
        return False
    try:
        request = pickle.dumps((kernel, arguments))
        _helper.start()
    except (pickle.PicklingError, AttributeError, OSError):  # such as a class that has no importable name
        return False
    waiting.append((_helper.thread.submit(_helper.compile, request), load))
    return True


def catch_up() -> None:
    """The helper works from the first kernel on, and this process from the last."""
    while waiting:
        work, load = waiting[-1]
        if not work.cancel():
            work.result()
        load()
        waiting.pop()  # only now, or a failure would leave an address that leads nowhere


def serve() -> None:
    """The life of the helper, which ends when its pipe closes."""
    while True:
        kernel, arguments = pickle.load(sys.stdin.buffer)
        kernel.machine_code(arguments)
        os.write(sys.stdout.fileno(), b".")
