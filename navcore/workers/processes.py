"""Worker processes on this machine, fed through pipes.

They are new interpreters that never import the user's script, so it needs no ``__main__`` guard.
"""

import contextlib
import gc
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from navcore.workers import parcels
from navcore.workers.base import RemoteWorkers, WorkerError, kept_dying

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"


class _Process:
    def __init__(self, preload: str) -> None:
        self._key = ""
        try:
            self._child: Any = subprocess.Popen(
                [sys.executable, "-u", "-c", _PROGRAM, preload, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
                process_group=0,  # Ctrl-C is for the main process, which then ends its workers
            )
        except OSError as error:
            raise WorkerError(f"cannot start a worker: {error.strerror}") from None

    def ask(self, key: str, parcel: bytes, runs: range, may_compile: bool) -> bytes | None:
        """None if the process has died."""
        try:
            pickle.dump((key, b"" if key == self._key else parcel, runs, may_compile), self._child.stdin)
            self._child.stdin.flush()
            reply = bytes(pickle.load(self._child.stdout))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None
        self._key = "" if reply == parcels.NOT_COMPILED else key
        return reply

    def end(self) -> None:
        self._child.kill()
        self._child.wait()
        for pipe in (self._child.stdin, self._child.stdout):
            with contextlib.suppress(OSError):
                pipe.close()


class Processes(RemoteWorkers):
    def __init__(self, count: int, preload: str) -> None:
        self._preload, self._is_closed, self._lock = preload, False, threading.Lock()
        self._processes = [_Process(preload) for _ in range(count)]
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        for index in range(count):
            self._idle.put(index)
        self._threads = ThreadPoolExecutor(count)

    def _slots(self) -> int:
        return len(self._processes)

    def _submit(self, key: str, parcel: bytes, runs: range, may_compile: bool) -> Future[bytes]:
        return self._threads.submit(self._attend, key, parcel, runs, may_compile)

    def _reply(self, runs: range, future: Future[bytes]) -> bytes:
        return future.result()

    def _attend(self, key: str, parcel: bytes, runs: range, may_compile: bool) -> bytes:
        index = self._idle.get()
        try:
            for _ in range(_ATTEMPTS):
                if (reply := self._processes[index].ask(key, parcel, runs, may_compile)) is not None:
                    return reply
                with self._lock:
                    if self._is_closed:
                        break
                    self._processes[index].end()
                    self._processes[index] = _Process(self._preload)
            raise kept_dying(runs)
        finally:
            self._idle.put(index)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._processes:
                process.end()
        self._threads.shutdown(cancel_futures=True)


def serve(preload: str) -> None:
    """The life of a worker."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's filter prints must not get into the replies
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    gc.disable()  # imports make little garbage, and looking for it slows the start
    importlib.import_module(preload)
    gc.freeze()
    gc.enable()
    with contextlib.suppress(BrokenPipeError):
        while True:
            pickle.dump(parcels.work(*requests.get()), replies)
            replies.flush()


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """The pipe closes however the main process ends, and then the worker stops, even within a run."""
    pipe = os.fdopen(os.dup(0), "rb")
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)
