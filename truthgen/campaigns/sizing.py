"""How large a campaign will be, and whether it will fit."""

import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from navcore.arrays import Floats
from navcore.columns import Columns
from navcore.dataset.manifest_file import encode_manifest
from navcore.dataset.tables import encode_tables
from navcore.doubts import collected, warn_each
from navcore.errors import ConfigError, UserError
from navcore.storage.resuming import Stage
from navcore.text.config import Overrides
from navcore.user_code import CodeNames
from truthgen.campaigns.campaign import Campaign
from truthgen.campaigns.description import manifest_of
from truthgen.campaigns.order import BATCH_RUNS, Seed, read_order
from truthgen.campaigns.shortening import Growth, shortened, shortest_s
from truthgen.scenario.loading import ScenarioSource
from truthgen.scenario.schema import Scenario

_QUICK_RUN_S = 3.0
_TRIAL_S = 4.0  # of a core: ever more of a long scenario is flown, until that takes about so long
_MOST_LONGER, _AFTER_FAILURE = 64, 4  # from one trial to the next
_FLIGHTS = 3  # the nominal, the first run and the timed ones
_WORTH_SAVING = 3  # a scenario under so many times the next trial is flown whole
_CLEARLY = 1.2  # runs differ in size, so a near miss is left for the disk to decide


@dataclass(frozen=True)
class Size:
    """What a campaign is expected to take."""

    runs: int
    rows: int
    files: int
    bytes: int
    seconds: float
    """For the runs alone, on one core of this machine."""
    flown_share: float = 1.0
    """Of a run's length. Under 1, the figures are extrapolated from its start."""

    def __add__(self, other: "Size") -> "Size":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return replace(Size(**sums), flown_share=min(self.flown_share, other.flown_share))

    def __str__(self) -> str:
        basis = f"; extrapolated from the first {100 * self.flown_share:.2g} % of a run" * (
            self.flown_share < 1
        )
        return (
            f"{self.runs:,} run{'s' * (self.runs > 1)}: about {self.rows:,} rows, {self.files:,} files, "
            f"{_bytes_text(self.bytes)} and {_time_text(self.seconds)} on one core{basis}"
        )


def estimate_size(
    scenario: ScenarioSource,
    *,
    runs: int | None = None,
    seed: Seed = None,
    overrides: Overrides = (),
    data: Sequence[str | Path] = (),
    allow_other_inputs: bool = False,
    allow_code: CodeNames = (),
) -> Size:
    """What `generate` would write with these arguments, scaled up from a run or its start. Writes nothing."""
    order = read_order(scenario, runs, seed, overrides, data, allow_other_inputs, allow_code)
    whole, stop_s, is_first, failure = order.scenario, shortest_s(order.scenario), True, ""
    while _WORTH_SAVING * stop_s < whole.span_s:
        started, short = time.process_time(), shortened(whole, stop_s)
        try:
            with collected(passes_on=False) as doubts:
                size, flying_s = _size(replace(order, scenario=short, required_inputs=None).prepare(), whole)
        except UserError as error:
            # A burn's event or a sensor's first sight may come later. Another fault that stays is real.
            if str(error) == failure and not failure.startswith(("burns.", "sensors.")):
                raise
            stop_s, failure = _AFTER_FAILURE * stop_s, str(error)
            continue
        # The first trial also loads the kernels, so only its last flights show what a longer one costs.
        spent_s = _FLIGHTS * flying_s if is_first else time.process_time() - started
        longer = min(_TRIAL_S / max(spent_s, 1e-6), _MOST_LONGER)
        if longer < 2 and _WORTH_SAVING * longer * stop_s < whole.span_s:
            warn_each(doubts)
            return size
        stop_s, is_first = stop_s * longer, False
    return _size(order.prepare(), None)[0]


def _size(campaign: Campaign, whole: Scenario | None) -> tuple[Size, float]:
    """Of the campaign, or of the ``whole`` scenario that it begins; and how long the timed runs took."""
    count, shared = campaign.scenario.runs, campaign.shared_tables()
    started = time.process_time()
    (tables,) = campaign.tables_of([0])
    files = encode_tables(tables, 0)
    # That run also loaded the kernels, so time is taken afresh, over a whole batch if that is quick.
    timed = min(count, BATCH_RUNS) if time.process_time() - started < _QUICK_RUN_S else 1
    seconds = _seconds(campaign, range(timed))
    bare_bytes, listed_bytes = (
        len(encode_manifest(manifest_of(campaign, listed))) for listed in ({}, dict.fromkeys(files, "0" * 64))
    )
    growth = whole and Growth.seen_in(whole, campaign.scenario, tables)
    each = sum(
        _grown(name, table, 0, growth.of_run_table(name) if growth else 1) for name, table in tables.items()
    )
    once = sum(
        _grown(name, table, None, growth.of_shared_table(table) if growth else 1)
        for name, table in shared.items()
    )
    rows, table_bytes = np.rint(once + count * each)
    size = Size(
        count,
        rows=int(rows),
        files=len(shared) + count * len(files) + 2,  # the manifest and the card
        bytes=int(table_bytes) + bare_bytes + count * (listed_bytes - bare_bytes),
        seconds=seconds * count / timed * (growth.of_time if growth else 1),
        flown_share=1 / growth.of_time if growth else 1.0,
    )
    return size, seconds


def _grown(name: str, table: Columns, run: int | None, ratio: float) -> Floats:
    """The rows and bytes of a table that is so many times as long."""

    def bytes_of(rows: Columns) -> int:
        return sum(map(len, encode_tables({name: rows}, run).values()))

    header_bytes = bytes_of({key: column[:1] for key, column in table.items()}) if ratio != 1 else 0
    rows = len(next(iter(table.values())))
    return np.array([ratio * rows, header_bytes + ratio * (bytes_of(table) - header_bytes)])


def _seconds(campaign: Campaign, runs: range) -> float:
    started = time.process_time()
    for run, tables in zip(runs, campaign.tables_of(runs), strict=True):
        encode_tables(tables, run)
    return time.process_time() - started


def check_room(stage: Stage, run_bytes: int, runs: int) -> None:
    """Refuse a campaign whose remaining runs clearly cannot fit on a local disk."""
    if isinstance(stage.folder, Path):
        disk = shutil.disk_usage(stage.folder)  # before the count, since workers go on writing
        needed = run_bytes * (runs - stage.count_finished())
        if disk.total and needed > _CLEARLY * disk.free:  # some network disks state no size
            raise ConfigError(
                f"{stage.out}: {runs:,} runs need about {_bytes_text(needed)} more, and its disk has "
                f"{_bytes_text(disk.free)} free; free some space, or ask for fewer runs"
            )


def _bytes_text(count: int) -> str:
    return _in_largest_unit(count, {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3})


def _time_text(seconds: float) -> str:
    return _in_largest_unit(seconds, {"days": 86400, "h": 3600, "min": 60, "s": 1})


def _in_largest_unit(value: float, units: Mapping[str, float]) -> str:
    unit = next((unit for unit, size in units.items() if value >= size), list(units)[-1])
    return f"{value / units[unit]:,.1f} {unit}"
