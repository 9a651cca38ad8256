"""A hidden fact, and the episodes that each run draws of it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from navcore.arrays import Bools, Floats
from navcore.columns import Columns, split
from navcore.constants import NS_PER_S
from navcore.dataset.tables import nanoseconds
from navcore.text.config import NonNegative, Number, Positive, PositiveCount, Section
from truthgen.reference.time_settings import AfterEpoch, FromEpoch
from truthgen.streams import Streams


def _as_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"a range is [least, most], but {ends[0]} is above {ends[1]}")
    return ends


_Value = TypeVar("_Value")
Range = Annotated[tuple[_Value, _Value], BeforeValidator(_as_range), AfterValidator(_ordered)]
"""One number, or the ends between which each episode draws it uniformly."""
AnyRange = Range[Number]
PositiveRange = Range[Positive]
NonNegativeRange = Range[NonNegative]
Share = Annotated[NonNegative, Field(le=1)]


class Fact(Section):
    type: str

    def episodes(self, name: str, streams: Streams) -> list["Episode[Any]"]:
        return [Episode(name, self, 0.0, math.inf, streams)]


class Passing(Fact):
    """It holds for a time."""

    start_s: Range[FromEpoch] = (0.0, 0.0)
    """Seconds from the epoch. Here and below, [least, most] is drawn uniformly for each episode."""
    duration_s: Range[AfterEpoch] | None = None
    """Default: to the end of the run."""
    count: Annotated[PositiveCount, Field(le=1000)] = 1
    """How many episodes each run draws. They may overlap."""
    probability: Share = 1.0
    """The probability that each episode occurs."""

    def episodes(self, name: str, streams: Streams) -> list["Episode[Any]"]:
        found = []
        for own in (streams.within(str(index)) for index in range(self.count)):
            rng = own.generator("when")
            start_s = _on_the_clock(rng.uniform(*self.start_s))
            stop_s = _on_the_clock(start_s + rng.uniform(*self.duration_s)) if self.duration_s else math.inf
            if own.generator("whether").random() < self.probability:
                found.append(Episode(name, self, start_s, stop_s, own))
        return found


Kind = TypeVar("Kind", bound=Fact)


@dataclass(frozen=True)
class Episode(Generic[Kind]):
    name: str
    fact: Kind
    start_s: float
    stop_s: float
    streams: Streams

    def drawn(self, key: str, ends: tuple[float, float]) -> float:
        """Asking twice gives the same."""
        return self.streams.generator(key).uniform(*ends)

    def covers(self, t_s: Floats) -> Bools:
        return (t_s >= self.start_s) & (t_s < self.stop_s)


def episodes_of(facts: Mapping[str, Fact], kind: type[Kind], streams: Streams) -> list[Episode[Kind]]:
    """One run's, of the facts of one kind."""
    return [
        episode
        for name, fact in facts.items()
        if isinstance(fact, kind)
        for episode in fact.episodes(name, streams.within("hidden", name))
    ]


@dataclass(frozen=True)
class Record:
    """A row of truth/hidden."""

    episode: Episode[Any]
    size: float = math.nan
    quantity: str = ""
    target: str = ""
    vector: Floats = field(default_factory=lambda: np.full(3, math.nan))


def hidden_table(records: Iterable[Record], epoch_tai_ns: int, stop_ns: int) -> Columns:
    """Those that begin before the run ends, in order of time."""
    stop_s = stop_ns / NS_PER_S
    rows = sorted(
        (row for row in records if row.episode.start_s <= stop_s), key=lambda row: row.episode.start_s
    )
    episodes = [row.episode for row in rows]
    return {
        "name": np.array([one.name for one in episodes], str),
        "type": np.array([one.fact.type for one in episodes], str),
        "sensor": np.array([getattr(one.fact, "sensor", "") for one in episodes], str),
        "quantity": np.array([row.quantity for row in rows], str),
        "target": np.array([row.target for row in rows], str),
        "start_tai_ns": epoch_tai_ns + nanoseconds(np.array([one.start_s for one in episodes])),
        "stop_tai_ns": epoch_tai_ns + nanoseconds(np.array([min(one.stop_s, stop_s) for one in episodes])),
        "size": np.array([row.size for row in rows], float),
        **split(("x", "y", "z"), np.reshape([row.vector for row in rows], (-1, 3))),
    }


def _on_the_clock(t_s: float) -> float:
    return int(nanoseconds(t_s)) / NS_PER_S
