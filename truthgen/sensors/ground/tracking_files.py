"""A ground sensor's recording, from Tracking Data Messages or CSV files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal
from urllib.parse import unquote

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import TIME, Columns, concatenate, select_rows
from navcore.constants import NS_PER_S
from navcore.doubts import collected, warn
from navcore.errors import DataError, suggestion
from navcore.text.config import Section
from truthgen.formats.blame import under
from truthgen.formats.recognition import recognised
from truthgen.formats.tdm.reading import Segment, read_tdm
from truthgen.formats.tdm.tracking import HALF_PATH, RENAMED, SENSOR, WHOLE_PATH
from truthgen.sensors.base import Installation, Recording
from truthgen.sensors.ground.radiometric import Link, Measured
from truthgen.sensors.ground.stations import Network
from truthgen.sensors.ground.two_way import solve_round_trip
from truthgen.sensors.recorded.csv import SAYS_SIMULATED, Layout, read_csv
from truthgen.sensors.recorded.merging import PLACE, merged
from truthgen.sensors.recorded.names import squeezed
from truthgen.sensors.recorded.table import rows_in_run

_CLEARLY = 3.0  # how much better one reading of a two-way range must fit than the other


class Tdm(Section):
    """Conventions that a recorded Tracking Data Message does not state."""

    vehicle: str | None = None
    """Its name as a participant, where the files track several."""
    two_way: Literal["half", "whole"] | None = None
    """Whether ranges and Doppler in km are of half the round trip, or of the whole. Default: whichever fits
    the scenario's orbit."""


@dataclass(frozen=True)
class Tracking:
    """What a sensor asks of its files."""

    site: Installation
    network: Network
    units: dict[str, str]
    """By quantity."""
    passed_over: Sequence[str]
    """Known stations that the sensor does not use."""
    is_selective: bool
    """The sensor names its stations, so any other is passed over too."""
    tdm: Tdm
    count_s: float | None
    frequency_hz: float | None

    def read(self, paths: Sequence[Path]) -> tuple[Recording, float | None]:
        """With the length of its Doppler counts, if the files tell it."""
        with under("recorded"):
            are_messages = [bool((found := recognised(path)) and "TDM" in found.name) for path in paths]
            if all(are_messages):
                return self._from_messages(paths)
            if any(are_messages):
                raise DataError("give a sensor either TDM files or CSV files, not both")
            names = np.array([*self.network.names, *self.passed_over])
            layout = Layout(self.units, {"station": names}, names, passed_over=self.passed_over)
            return read_csv(paths, layout, self.site.world.epoch_tai_ns), None

    def _from_messages(self, paths: Sequence[Path]) -> tuple[Recording, float | None]:
        messages = [read_tdm(path) for path in paths]
        segments = [one for some, _ in messages for one in _of_this_sensor(some, self.site.name)]
        remarks = [text for _, header in messages for text in header]
        links = self._links(segments)
        remarks += [text for _, link in links for text in link.segment.comments]
        found = [
            (name, link, one) for name, link in links for one in self._settled(link).measured(set(self.units))
        ]
        count_s = self._one_count([one for _, _, one in found])
        parts: list[Columns] = [
            {
                TIME: one.series.t_tai_ns,
                "station": np.full(len(one.series.lines), name),
                one.quantity: one.series.values,
                PLACE: np.array([link.segment.place(line) for line in one.series.lines.tolist()], object),
            }
            for name, link, one in found
            if one.count_s in (None, count_s)
        ]
        if missing := [name for name in self.units if not any(name in part for part in parts)]:
            held = dict.fromkeys(name for one in segments for name in _bare(one).quantities().values())
            raise DataError(
                f"{paths[0]} has no {' or '.join(missing)} from this sensor's stations. It has "
                f"{', '.join(held) or 'nothing that a ground sensor measures'}; see observables and stations"
            )
        table = merged([_in_order(parts, self.network.names)], ["station"])
        values = {name: table[name] for name in self.units}
        is_simulated = any(map(SAYS_SIMULATED.search, remarks))
        return Recording(
            table[TIME], values, labels={"station": table["station"]}, is_simulated=is_simulated
        ), count_s

    def _links(self, segments: Sequence[Segment]) -> list[tuple[str, Link]]:
        """Those that bear on the sensor and the run, each with its station."""
        wanted = [one for one in segments if set(_bare(one).quantities().values()) & set(self.units)]
        found = [(index, one) for one in wanted for index in self._station_of(one)]
        if self.tdm.vehicle:
            vehicles = {one.path[-2]: None for _, one in found}
            found = [pair for pair in found if squeezed(pair[1].path[-2]) == squeezed(self.tdm.vehicle)]
            if vehicles and not found:
                raise DataError(f"tdm.vehicle: no such participant; {suggestion(self.tdm.vehicle, vehicles)}")
        if len(names := {squeezed(one.path[-2]): one.path[-2] for _, one in found}) > 1:
            raise DataError(f"the files track {', '.join(names.values())}; name one as tdm.vehicle")
        spans = [np.concatenate([series.t_tai_ns for series in one.data.values()]) for _, one in found]
        rows_in_run(np.concatenate([np.zeros(0, np.int64), *spans]), self.site)
        expected = [partial(self._expected, index) for index, _ in found]
        return [
            (str(self.network.names[index]), Link(one, at, None, self.count_s, self.frequency_hz))
            for (index, one), at, t_ns in zip(found, expected, spans, strict=True)
            if self._is_in_the_run(t_ns).any()
        ]

    def _station_of(self, segment: Segment) -> Iterator[int]:
        """Its index, unless the segment is to be left out."""
        path, names = segment.path, self.network.names.tolist()
        renamed = [unquote(text.partition(RENAMED)[2]) for text in segment.comments if RENAMED in text]
        known: Mapping[str, str] = {squeezed(name): name for name in (*self.passed_over, *names)}
        if not (len(path) == 2 or (len(path) == 3 and path[0] == path[2])):
            warn(f"{segment.place()}: a relayed, differenced or three-way segment is left out.")
        elif name := next(
            filter(None, (known.get(squeezed(one)) for one in (unquote(path[-1]), *renamed))), None
        ):
            yield from [names.index(name)] if name in names else []
        elif squeezed(path[-2]) in known:
            warn(f"{segment.place()}: the segment is left out, as its receiver is not on the ground.")
        elif not self.is_selective:
            raise DataError(
                f"{segment.place()}: there is no station {path[-1]!r} under sites or file, nor a list of "
                "stations to use; "
                f"{suggestion(path[-1], known.values())}"
            )

    def _is_in_the_run(self, t_tai_ns: Ints) -> np.ndarray:
        t_ns = t_tai_ns - self.site.world.epoch_tai_ns
        return (t_ns >= 0) & (t_ns <= self.site.nominal.stop_ns)

    def _expected(self, station: int, t_tai_ns: Ints) -> tuple[Floats, Floats]:
        t_s = (t_tai_ns - self.site.world.epoch_tai_ns).clip(0, self.site.nominal.stop_ns) / NS_PER_S
        trip = solve_round_trip(self.network, self.site.nominal, t_s, np.full(len(t_s), station))
        return trip.range_m, trip.range_rate_m_s

    def _settled(self, link: Link) -> Link:
        """With what its two-way figures span, which the standard leaves to the two parties."""
        keys = [
            key
            for key in ("RANGE", "DOPPLER_INTEGRATED", "DOPPLER_INSTANTANEOUS")
            if key in link.quantities()
        ]
        keys = [key for key in keys if not (key == "RANGE" and link.segment.is_in_range_units)]
        if not (link.is_two_way and any(link.quantities()[key] in self.units for key in keys)):
            return link
        stated = " ".join(link.segment.comments)
        span = self.tdm.two_way or (
            "half" if HALF_PATH in stated else "whole" if WHOLE_PATH in stated else None
        )
        if span is None:
            half, whole = (self._misfit(replace(link, legs=legs), keys[0]) for legs in (1, 2))
            if not max(half, whole) > _CLEARLY * min(half, whole):
                raise DataError(
                    f"{link.segment.place()}: {keys[0]} fits the scenario's orbit no better as half the "
                    "round trip than as the whole; check the orbit and the station, and set tdm.two_way"
                )
            span = "half" if half < whole else "whole"
            self.site.world.caveats.append(
                f"Two-way figures in {link.segment.file.name} are taken for the {span} of the round trip, "
                "since that fits the orbit."
            )
        return replace(link, legs=1 if span == "half" else 2)

    def _misfit(self, link: Link, key: str) -> float:
        with collected(passes_on=False):
            series = link.ranges() if key == "RANGE" else link.doppler(key)[0]
        series = series.rows(self._is_in_the_run(series.t_tai_ns))
        misses = abs(series.values - link.expected(series.t_tai_ns)[key != "RANGE"])
        return float(np.median(misses)) if len(misses) else 0.0

    def _one_count(self, found: Sequence[Measured]) -> float | None:
        counts_s = sorted({one.count_s for one in found if one.count_s is not None})
        listed = ", ".join(f"{one:g}" for one in counts_s)
        if self.count_s is None and len(counts_s) > 1:
            raise DataError(
                f"the Doppler counts last {listed} s; give each length a sensor, with count_interval_s"
            )
        if self.count_s is not None and counts_s and self.count_s not in counts_s:
            raise DataError(f"the Doppler counts last {listed} s, and count_interval_s is {self.count_s:g}")
        return self.count_s if self.count_s is not None else next(iter(counts_s), None)


def _bare(segment: Segment) -> Link:
    return Link(segment, lambda t_ns: (np.zeros(len(t_ns)), np.zeros(len(t_ns))))


def _of_this_sensor(segments: list[Segment], name: str) -> list[Segment]:
    """An export tells apart the sensors that share a station."""
    own = [one for one in segments if f"{SENSOR}{name}" in map(unquote, one.comments)]
    return own or segments


def _in_order(parts: Sequence[Columns], names: np.ndarray) -> Columns:
    """By station, as a simulated sensor lists those of one time."""
    table, rank = concatenate(parts), {name: index for index, name in enumerate(names.tolist())}
    return select_rows(table, np.argsort([rank[name] for name in table["station"].tolist()], kind="stable"))
