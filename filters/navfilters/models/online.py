"""Feeding a user's filter in time order.

What the filter is handed is built on blank arrays, into which each row is copied as its time comes. So no
chain of attributes leads from it to a later measurement, broadcast orbit, IMU sample or burn.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.boxes import box, contents
from navcore.dataset.tables import nanoseconds
from navcore.user_code import blame
from navfilters.assembly import Filter, RunResult
from navfilters.measurements.rows import Rows, number_spans
from navfilters.models.measured import Measured
from navfilters.models.model import Model
from navfilters.models.run_model import Arc, RunModel
from navfilters.models.space import checked
from navfilters.motion.base import Motion

# The fields of a model's data that differ between runs. Each row starts with its time. A burn is known
# at that time, and an IMU sample just after it: no later time can be reached without the sample in progress.
_KNOWN_FROM = {"burns": "right", "kicks": "right", "jumps": "right", "samples": "left"}
_NOT_BY_ROW = ("channels", "numbers", "notes")  # of `Rows`; the notes are for estimators to write


class OnlineFilter(Protocol):
    """Built for each arc, as ``Class(model, mean, covariance, **settings)``, from a `Model` and the prior."""

    def predict(self, start_s: float, stop_s: float) -> None:
        """Time has moved on. The model can propagate up to ``stop_s``, and no further."""

    def update(self, measured: Measured) -> None:
        """These have been measured, at the present time."""

    def estimate(self) -> tuple[Floats, Floats]:
        """The mean (n,) and covariance (n, n) at the present time."""


def run_online(make: Callable[[Model, Floats, Floats], OnlineFilter], source: Filter, run: int) -> RunResult:
    """After a failure the run has no further estimates."""
    whole = RunModel(source, run)
    feed, size = _Feed(source, whole), len(whole.names)
    started, failed_at, reason = time.perf_counter(), None, ""
    try:
        for arc in whole.arcs:
            feed.follow(make, arc)
    except Exception as error:  # like any failure, it costs this run alone
        failed_at, reason = whole.manifest.epoch_tai_ns + int(nanoseconds(feed.t_s)), blame(error)
    seconds = time.perf_counter() - started
    none = np.zeros(0), np.zeros((0, size)), np.zeros((0, size, size))
    table = whole.estimates(*(zip(*feed.estimates, strict=True) if feed.estimates else none))
    return RunResult(
        {name: one for name, one in table.items() if name != "run"}, feed.steps, seconds, failed_at, reason
    )


class _Feed:
    def __init__(self, source: Filter, whole: RunModel) -> None:
        self.t_s, self.steps = 0.0, 0
        self.estimates: list[tuple[float, Floats, Floats]] = []
        self._rows, self._motion = _KnownRows(whole._source.rows), _known_part(whole._motion)
        self._source = replace(whole._source, rows=self._rows.known)
        self._processes = _known_part(whole._processes._replace(verdicts=self._rows.known.notes.ravel()))
        self._model = Model(source, self._motion(0.0), self._processes(0.0), [])

    def follow(self, make: Callable[[Model, Floats, Floats], OnlineFilter], arc: Arc) -> None:
        size = len(arc.mean)
        self._reach(arc, arc.start_s)
        own = make(self._model, arc.mean, arc.covariance)
        for start_s, stop_s, measured, is_due in arc.steps():
            self.steps += 1
            if stop_s > start_s:
                self._reach(arc, stop_s)
                own.predict(start_s, stop_s)
            if measured:
                self._rows.reveal(measured._indices)
                own.update(replace(measured, _source=self._source))
            if is_due:
                mean, covariance = own.estimate()  # copied below, so that it cannot be revised later
                mean = checked("the mean of estimate()", mean, (size,))
                self.estimates.append(
                    (stop_s, mean, checked("the covariance of estimate()", covariance, (size, size)))
                )

    def _reach(self, arc: Arc, t_s: float) -> None:
        self.t_s, self._model._motion, self._model._spans_s = t_s, self._motion(t_s), [(arc.start_s, t_s)]
        self._model._processes = self._processes(t_s)


class _KnownRows:
    def __init__(self, rows: Rows) -> None:
        self._rows, (constants, self._widths) = rows, number_spans(rows)
        self.known = Rows._make(map(np.zeros_like, rows))._replace(channels=rows.channels.copy())
        for start, stop in constants:
            self.known.numbers[start:stop] = rows.numbers[start:stop]

    def reveal(self, indices: Ints) -> None:
        for name, known, whole in zip(Rows._fields, self.known, self._rows, strict=True):
            if name not in _NOT_BY_ROW:
                known[indices] = whole[indices]
        for start, width in zip(self._rows.context_start[indices], self._widths[indices], strict=True):
            self.known.numbers[start : start + width] = self._rows.numbers[start : start + width]


def _known_part(data: Any) -> Callable[[float], Any]:
    """From a time, which must never go back, to a model's nested tuples with only the rows known by then."""
    if isinstance(data, Motion):
        address, own = contents(data.data)
        inner = _known_part(own)
        return lambda t_s: data._replace(data=box((address, inner(t_s))))
    parts = {
        name: _known_rows(value, _KNOWN_FROM[name]) if name in _KNOWN_FROM else _known_part(value)
        for name, value in data._asdict().items()
        if _holds_rows(name, value)
    }
    return lambda t_s: data._replace(**{name: part(t_s) for name, part in parts.items()})


def _holds_rows(name: str, value: Any) -> bool:
    value = contents(value.data)[1] if isinstance(value, Motion) else value
    inner = value._asdict().items() if hasattr(value, "_asdict") else ()
    return name in _KNOWN_FROM or any(_holds_rows(*item) for item in inner)


def _known_rows(rows: Floats, side: Any) -> Callable[[float], Floats]:
    known, times_s, count = np.zeros_like(rows), np.ascontiguousarray(rows.T[0]), 0

    def until(t_s: float) -> Floats:
        nonlocal count
        earlier, count = count, int(times_s.searchsorted(t_s, side))
        known[earlier:count] = rows[earlier:count]
        return known[:count]

    return until
