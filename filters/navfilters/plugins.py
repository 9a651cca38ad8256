"""A user's own filter, named as ``module:Class``."""

import hashlib
import importlib
import inspect
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np

from navcore.columns import ORBIT, RUN, TIME
from navcore.dataset import VehicleData, with_run_column
from navcore.errors import ConfigError
from navcore.workers import WorkerError
from navfilters.assembly import RunResult
from navfilters.estimates import checked


class UserFilter(Protocol):
    """Built once, as ``Class(data, **settings)``, from a `VehicleData` and what ``--set`` gives."""

    def run(self, run: int) -> Any:
        """One run's estimates, as a pandas DataFrame or a mapping of columns."""


@dataclass(frozen=True)
class PluginSettings:
    source: str
    """``module:Class``."""
    values: Mapping[str, Any]

    def model_dump(self) -> dict[str, Any]:
        return {"estimator": self.source, **self.values}


class Code(NamedTuple):
    """Lets a worker load the very module that the command did."""

    module: str
    search_folder: str | None
    sha256: str | None

    def load(self) -> None:
        if self.search_folder and self.search_folder not in sys.path:
            sys.path.append(self.search_folder)
        importlib.invalidate_caches()
        try:
            module = importlib.import_module(self.module)
            if _loaded.setdefault(self.module, _code_of(module).sha256) != self.sha256:
                # A Dask worker outlives the command, and the user's edits.
                _loaded[self.module] = _code_of(importlib.reload(module)).sha256
        except ImportError as error:
            raise WorkerError(f"a worker cannot import {self.module}: {error}") from None
        if _loaded[self.module] != self.sha256:
            raise WorkerError(f"a worker's {self.module} is not the command's; keep filters in a shared file")


_loaded: dict[str, str | None] = {}


def _code_of(module: ModuleType) -> Code:
    file = Path(getattr(module, "__file__", None) or "").absolute()
    if not file.is_file():
        return Code(module.__name__, None, None)
    folder = file.parents[module.__name__.count(".") + hasattr(module, "__path__")]
    return Code(module.__name__, str(folder), hashlib.sha256(file.read_bytes()).hexdigest())


class Plugin:
    """Has the part of `Filter` that running needs."""

    def __init__(self, data: VehicleData, settings: PluginSettings) -> None:
        self.data, self.settings = data, settings
        module, _, name = settings.source.partition(":")
        try:
            kind = getattr(importlib.import_module(module), name)
            inspect.signature(kind).bind(data, **settings.values)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise ConfigError(f"cannot make {settings.source}: {error}") from None
        self.code = _code_of(sys.modules[module])
        self._filter: UserFilter = kind(data, **settings.values)
        if not callable(getattr(self._filter, "run", None)):
            raise ConfigError(f"{settings.source} has no method run(run)")

    def run(self, run: int) -> RunResult:
        started = time.perf_counter()
        try:
            given = self._filter.run(run)
        except Exception as error:  # like any failure, it costs this run alone
            empty = {TIME: np.zeros(0, np.int64)} | dict.fromkeys(ORBIT, np.zeros(0))
            return RunResult(
                empty, 0, 0.0, self.data.manifest.epoch_tai_ns, f"{type(error).__name__}: {error}"
            )
        seconds, label = time.perf_counter() - started, Path(f"{self.settings.source}, run {run}")
        table = {
            str(name): np.asarray(given[name]) for name in getattr(given, "keys", tuple)() if name != RUN
        }
        if {column.ndim for column in table.values()} != {1} or len(set(map(len, table.values()))) > 1:
            raise ConfigError(f"{label}: run() must return a DataFrame or a mapping of equally long columns")
        table = checked(with_run_column(run, table), label, self.data.manifest.runs)
        del table[RUN]
        return RunResult(table, len(table[TIME]), seconds, None)
