"""The CPU time of a further run of each standard scenario, by stage, and that of setting it up.

Each scenario has a process of its own, in which eight runs are generated, filtered by the EKF and scored.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import navfilters
import truthgen
from navcore.dataset.tables import encode_tables
from navcore.doubts import collected
from navcore.errors import DataError
from navcore.progress import Progress
from truthgen.campaigns.campaign import Campaign
from truthgen.campaigns.order import BATCH_RUNS, Order
from truthgen.missions.mission import Mission
from truthgen.scenario.loading import load_scenario
from truthgen.sharing.suite import suite_names

_STAGES = ("Propagation", "Sensors", "Files", "Filter", "Scoring")


class _Stopwatch:
    """Charges CPU time to the innermost stage that is under way."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()
        self._stage, self._since_s = "", time.process_time()

    def switch(self, stage: str) -> str:
        """Returns the stage that was under way."""
        now_s, before = time.process_time(), self._stage
        self.seconds[before] += now_s - self._since_s
        self._stage, self._since_s = stage, now_s
        return before

    def timed(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        """It counts only inside another stage, and so not while a campaign is being prepared."""

        def timed(*arguments: Any) -> Any:
            before = self.switch(self._stage and stage)
            result = function(*arguments)
            self.switch(before)
            return result

        return timed

    def each_timed(self, stage: str, function: Callable[..., Iterator]) -> Callable[..., Iterator]:
        step = self.timed(stage, next)

        def timed(*arguments: Any) -> Iterator:
            items = self.timed(stage, function)(*arguments)
            while (item := step(items, None)) is not None:
                yield item

        return timed

    def progress(self, stage: str, skipped: int) -> Callable[[str, int, int], None]:
        """For the runs of each task, but for the first ``skipped``."""

        def note(label: str, done: int, total: int) -> None:
            self.switch(stage if skipped <= done < total else "")

        return note


def _generate(name: str, out: Path, runs: int, data: list[str], watch: _Stopwatch) -> None:
    prepare = Order.prepare

    def warmed_up(order: Order, progress: Progress) -> Campaign:
        campaign = prepare(order, progress)
        encode_tables(campaign.run_tables(0), 0)  # it loads the kernels, and flies the leader of the lanes
        return campaign

    with (
        mock.patch.object(Order, "prepare", warmed_up),
        mock.patch.object(Campaign, "tables_of", watch.each_timed("Sensors", Campaign.tables_of)),
        mock.patch.object(Mission, "fly_each", watch.each_timed("Propagation", Mission.fly_each)),
        mock.patch.object(Campaign, "settle", watch.timed("Propagation", Campaign.settle)),
    ):
        truthgen.generate(name, out, runs=runs, data=data, progress=watch.progress("Files", 0))


def costs_s(name: str, data: list[str]) -> tuple[list[float], float]:
    """Of each stage of a run, and of all else."""
    runs = 1 if load_scenario(name).recorded_sensors else BATCH_RUNS
    watch, skipped = _Stopwatch(), int(runs > 1)  # the first run loads the kernels
    with tempfile.TemporaryDirectory() as folder, collected(passes_on=False):
        dataset, estimates, scores = (Path(folder, one) for one in ("dataset", "estimates", "scores"))
        _generate(name, dataset, runs, data, watch)
        navfilters.run(dataset, estimates, ["ekf"], progress=watch.progress("Filter", skipped))
        navfilters.score(
            dataset, estimates, scores, report=False, progress=watch.progress("Scoring", skipped)
        )
        watch.switch("")
    counts = [runs] * 3 + [runs - skipped] * 2
    stages_s = [watch.seconds[stage] / count for stage, count in zip(_STAGES, counts, strict=True)]
    # What was not charged to a stage still holds the run that warmed up, and the skipped one.
    return stages_s, watch.seconds[""] - sum(stages_s[:2]) - skipped * sum(stages_s[3:])


def _milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:.{int(seconds < 0.00995)}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: the core, hard and flight tracks")
    parser.add_argument("--data", action="append", default=[], help="a folder of reference or flight files")
    options = parser.parse_args()
    print(f"| Scenario | {' | '.join(_STAGES)} | A run, ms | Set-up, s |")
    print("|---" * (len(_STAGES) + 3) + "|", flush=True)
    left_out = []
    for name in suite_names(options.names):
        try:
            with multiprocessing.get_context("fork").Pool(1) as process:
                stages_s, set_up_s = process.apply(costs_s, (name, options.data))
        except DataError as error:
            left_out.append(f"{name} is left out: {error}")
            continue
        cells = map(_milliseconds, [*stages_s, sum(stages_s)])
        print(f"| `{name}` | {' | '.join(cells)} | {set_up_s:.1f} |", flush=True)
    print("", *left_out, sep="\n")


if __name__ == "__main__":
    main()
