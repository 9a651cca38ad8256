"""The workers of a Dask scheduler."""

import concurrent.futures
import contextlib
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from navcore.workers.base import RemoteWorkers, WorkerError, kept_dying, software_versions

_CONNECT_S = 5
_RECOUNT_S = 2.0


class Cluster(RemoteWorkers):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise WorkerError("--scheduler needs Dask: install truthgen with its extra `cluster`") from None
        try:
            distributed.comm.get_address_host_port(address)  # a client takes long to give up on a bad one
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            cause = " ".join(str(error).split())
            raise WorkerError(f"--scheduler {address}: cannot reach a Dask scheduler: {cause}") from None
        self._address, self._task = address, _checked_work(software_versions())
        self._threads, self._counted_at, self._said_waiting = 0, -_RECOUNT_S, False

    def _slots(self) -> int:
        """Workers come and go, as they do under a batch queue."""
        if time.monotonic() > self._counted_at + _RECOUNT_S:
            with self._connected():
                self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        if not (self._threads or self._said_waiting):
            self._said_waiting = True
            logging.getLogger(__name__).warning("%s has no workers; waiting for one.", self._address)
        return max(self._threads, 1)

    def _share(self, parcel: bytes) -> Any:
        # The result of a task outlives the workers that hold it, as scattered data would not.
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, parcel, pure=False)

    def _submit(self, key: str, parcel: Any, runs: range, may_compile: bool) -> Any:
        with self._connected():
            name = f"runs-{key}{int(may_compile)}{runs.start:015x}"
            return self._client.submit(self._task, key, parcel, runs, may_compile, key=name)

    def _reply(self, runs: range, future: Any) -> bytes:
        from distributed import KilledWorker

        while True:
            try:
                with self._connected(), contextlib.suppress(TimeoutError):
                    if isinstance(reply := future.result(timeout=_RECOUNT_S), str):
                        raise WorkerError(reply)
                    return bytes(reply)
            except KilledWorker:  # the scheduler has already tried others
                raise kept_dying(runs) from None
            self._slots()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_lost = isinstance(error, OSError | concurrent.futures.CancelledError)
            if is_lost or self._client.status != "running":
                raise WorkerError(f"lost the Dask scheduler at {self._address}") from None
            raise

    def close(self) -> None:
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True  # after a lost scheduler it would print a traceback
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled


def _checked_work(ours: dict[str, str]) -> Callable[..., bytes | str]:
    """`parcels.work`, or the reason why a worker is unfit. As a local function it travels whole, so it runs
    even where truthgen is missing. Every batch is checked, since workers may join at any time.
    """

    def checked_work(*arguments: Any) -> bytes | str:
        import socket

        try:
            from navcore.workers import parcels, software_versions
        except ImportError as error:
            return f"the worker on {socket.gethostname()} lacks truthgen {ours['truthgen']}: {error}"
        for name, version in ours.items():
            if (theirs := software_versions().get(name)) != version:
                return f"the worker on {socket.gethostname()} has {name} {theirs}, and this command {version}"
        return parcels.work(*arguments)

    return checked_work
