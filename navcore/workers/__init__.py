"""Mapping a job over runs: in this process, in local worker processes, or on a Dask cluster."""

from navcore.errors import ConfigError
from navcore.workers.base import WorkerError, Workers, software_versions

__all__ = ["WorkerError", "Workers", "open_workers", "software_versions"]


def open_workers(count: int | None, scheduler: str | None, *, most: int, preload: str) -> Workers:
    """No more than ``most`` processes start, and they import the module ``preload`` while they wait."""
    if count is not None and scheduler is not None:
        raise ConfigError("give either --workers or --scheduler, not both")
    if count is not None and count < 1:
        raise ConfigError(f"--workers: should be at least 1, not {count}")
    if scheduler is not None:
        from navcore.workers.cluster import Cluster

        return Cluster(scheduler)
    if min(count or 1, most) > 1:
        from navcore.workers.processes import Processes

        return Processes(min(count or 1, most), preload)
    return Workers()
