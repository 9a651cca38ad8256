"""What each kernel costs to compile, for one scenario and some filters, from an empty cache.

Usage: python -m benchmarks.compiling [SCENARIO [FILTER ...]]. A kernel's CPU time leaves out that of the
kernels which it calls. More than one version of a stage means that it was compiled for several types.
"""

import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

SHOWN = 25


def measure(folder: Path, scenario: str, filters: list[str]) -> list[tuple[str, str, float]]:
    """The kernel, the stage and the seconds, for each thing compiled."""
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")  # numba reads this when it is imported
    from numba.core import event

    import navfilters
    import truthgen

    costs, starts_s = [], []

    class Stopwatch(event.Listener):
        def on_start(self, _: event.Event) -> None:
            starts_s.append(self.unspent_s())

        def on_end(self, done: event.Event) -> None:
            function, stage = done.data["dispatcher"].py_func, done.data.get("stage", "numba's own")
            name = f"{function.__module__}.{function.__qualname__}"
            costs.append((name, stage, self.unspent_s() - starts_s.pop()))

        def unspent_s(self) -> float:
            return time.process_time() - sum(seconds for _, _, seconds in costs)

    with event.install_listener("numba:compile", Stopwatch()):
        dataset = truthgen.generate(scenario, folder / "dataset", runs=2)
        navfilters.evaluate(dataset, folder / "results", filters)
    return costs


def main(scenario: str = "translunar-optical", *filters: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        costs = measure(Path(folder), scenario, list(filters or ("ekf", "ukf")))
    seconds, versions = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for name, stage, spent_s in costs:
        for key in (("all", stage), (name, stage)):
            seconds[key] += spent_s
            versions[key] += 1
    print("| Kernel | Stage | Versions | CPU time, s |\n|---|---|---|---|")
    for (name, stage), spent_s in seconds.most_common(SHOWN):
        print(f"| {name} | {stage} | {versions[name, stage]} | {spent_s:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
