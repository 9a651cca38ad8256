"""Faults in what a sensor reads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool

from navcore.arrays import Bools, Floats, Ints
from navcore.errors import suggestion
from navcore.text.config import Count, Name, Positive
from truthgen.hidden.episodes import AnyRange, Episode, Passing, PositiveRange, Record


@dataclass
class Upsets:
    """One run's rows of a sensor, and what its faults do to them. Quantities go by their columns' names."""

    t_s: Floats
    targets: np.ndarray
    """Each row's station, landmark, star or satellite as text; empty where there is none."""
    columns: tuple[str, ...]
    offsets: dict[str, Floats] = field(init=False)
    gains: dict[str, Floats] = field(init=False)
    """Of the white noise."""
    delays_s: Floats = field(init=False)
    sources: dict[str, Ints] = field(init=False)
    """The row whose value each row reports."""
    wrong: Bools = field(init=False)
    unnamed: Bools = field(init=False)
    records: list[Record] = field(default_factory=list)

    def __post_init__(self) -> None:
        rows = len(self.t_s)
        self.offsets = {column: np.zeros(rows) for column in self.columns}
        self.gains = {column: np.ones(rows) for column in self.columns}
        self.sources = {column: np.arange(rows) for column in self.columns}
        self.delays_s, self.wrong, self.unnamed = np.zeros(rows), np.zeros(rows, bool), np.zeros(rows, bool)


class SensorFault(Passing):
    sensor: Name
    """Its name under [sensors]."""
    target: Count | str | None = None
    """The single station, landmark, star or satellite that is affected, or "drawn" for a random one of those
    seen during the episode. Default: all."""

    def columns(self) -> Iterable[str]:
        """Those that it names."""
        return ()

    def check(self, columns: tuple[str, ...]) -> None:
        """For validators."""
        for column in self.columns():
            if column not in columns:
                raise ValueError(f"{self.sensor} does not measure {column!r}; {suggestion(column, columns)}")

    def upset(self, episode: Episode[Any], upsets: Upsets) -> None:
        rows, target = episode.covers(upsets.t_s), "" if self.target is None else str(self.target)
        if target == "drawn" and rows.any():
            target = str(episode.streams.generator("target").choice(np.unique(upsets.targets[rows])))
        if target:
            rows &= upsets.targets == target

        def note(size: float, quantity: str) -> None:
            upsets.records.append(Record(episode, size, quantity, target))

        self._upset(episode, upsets, rows, note)

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: "Note") -> None:
        raise NotImplementedError


Note = Callable[[float, str], None]
_Sizes = Annotated[dict[str, AnyRange], Field(min_length=1)]


class _OnQuantities(SensorFault):
    quantities: tuple[str, ...] = ()
    """Columns of its measurements, such as range_m. Default: all."""

    def columns(self) -> Iterable[str]:
        return self.quantities


class Noise(_OnQuantities):
    """White noise that is larger or smaller than stated, changes with time, or has heavy tails."""

    type: Literal["noise"] = "noise"
    factor: PositiveRange = (1.0, 1.0)
    """The true sigma over the stated one."""
    final_factor: PositiveRange | None = None
    """If given, the factor changes geometrically to this by the end of the episode."""
    degrees_of_freedom: Annotated[Positive, Field(ge=0.5)] | None = None
    """If given, the noise is Student's t with that sigma as its scale; 1 is Cauchy's."""

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: Note) -> None:
        first = episode.drawn("factor", self.factor)
        gains = np.full(rows.sum(), first)
        if self.final_factor and rows.any():
            length_s = min(episode.stop_s, upsets.t_s[-1]) - episode.start_s
            share = (upsets.t_s[rows] - episode.start_s) / (length_s or 1.0)
            gains *= (episode.drawn("final factor", self.final_factor) / first) ** share
        for column in self.quantities or upsets.columns:
            upsets.gains[column][rows] *= gains
            if freedom := self.degrees_of_freedom:
                spread = episode.streams.generator("tails", column).chisquare(freedom, len(gains))
                upsets.gains[column][rows] *= np.sqrt(freedom / spread)
            note(first, column)


class _Offset(SensorFault):
    either_sign: StrictBool = False
    """Draw the sign as well."""

    def _sizes(self, episode: Episode[Any], ranges: dict[str, tuple[float, float]]) -> dict[str, float]:
        signs = (-1.0, 1.0) if self.either_sign else (1.0,)
        return {
            column: episode.drawn(column, ends) * episode.streams.generator("sign", column).choice(signs)
            for column, ends in ranges.items()
        }


class Step(_Offset):
    """A bias that appears at once."""

    type: Literal["step"] = "step"
    size: _Sizes
    """By column, such as { range_m = [20, 50] }."""

    def columns(self) -> Iterable[str]:
        return self.size

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: Note) -> None:
        for column, size in self._sizes(episode, self.size).items():
            upsets.offsets[column][rows] += size
            note(size, column)


class Drift(_Offset):
    """A bias that grows steadily from zero."""

    type: Literal["drift"] = "drift"
    change_per_s: _Sizes
    """By column, such as { range_m = 0.01 }."""

    def columns(self) -> Iterable[str]:
        return self.change_per_s

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: Note) -> None:
        for column, rate in self._sizes(episode, self.change_per_s).items():
            upsets.offsets[column][rows] += rate * (upsets.t_s[rows] - episode.start_s)
            note(rate, column)


class Stuck(_OnQuantities):
    """For each target, the first value of the episode is reported again and again."""

    type: Literal["stuck"] = "stuck"

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: Note) -> None:
        _, firsts, which = np.unique(upsets.targets[rows], return_index=True, return_inverse=True)
        for column in self.quantities or upsets.columns:
            upsets.sources[column][rows] = upsets.sources[column][rows][firsts[which]]
            note(np.nan, column)


class Late(SensorFault):
    """Each measurement is tagged later than it was made."""

    type: Literal["late"] = "late"
    delay_s: AnyRange
    """Negative for an early tag."""

    def _upset(self, episode: Episode[Any], upsets: Upsets, rows: Bools, note: Note) -> None:
        upsets.delays_s[rows] += (delay_s := episode.drawn("delay", self.delay_s))
        note(delay_s, "")
