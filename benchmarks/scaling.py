"""How the real commands grow with runs, duration and workers, and how quickly they start.

Usage: python -m benchmarks.scaling [RUNS]. It needs two idle cores. Every time includes start-up, so with
few RUNS two workers gain little.
"""

import itertools
import sys
import tempfile
from pathlib import Path

from benchmarks.command_cost import Cost, cost_of

SCENARIO, FILTER = "translunar-optical", "ukf"
DAY_S, REPEATS = 86400, 2
ORBIT = f"""
name = "leo"
epoch = "2020-03-15T12:00:00 UTC"
duration_s = {DAY_S}
step_s = 60

[initial_state]
position_m = [6878137.0, 0.0, 0.0]
velocity_m_s = [0.0, 4728.5, 5965.9]

[dispersion]
position_sigma_m = [100.0, 100.0, 100.0]

[forces]
point_masses = ["sun", "moon"]

[forces.gravity.earth]
field = "EGM96"
degree = 32
order = 32
"""


def generate(scenario: str | Path, out: Path, runs: int, *options: str) -> Cost:
    return cost_of("truthgen", "generate", scenario, "-o", out, "--runs", runs, *options)


def campaign(folder: Path, runs: int, *options: str) -> dict[str, Cost]:
    """Each in a new folder, so that deleting an earlier one is not timed."""
    with tempfile.TemporaryDirectory(dir=folder) as name:
        dataset, results = Path(name, "dataset"), Path(name, "results")
        return {
            "generate": generate(SCENARIO, dataset, runs, *options),
            "evaluate": cost_of(
                "navfilters", "evaluate", dataset, "-o", results, "--filter", FILTER, *options
            ),
        }


def report(label: str, value: float, relation: str, target: float, details: str = "") -> None:
    is_met = value >= target if relation == "at least" else value <= target
    verdict = "met" if is_met else "MISSED"
    print(f"| {label} | {value:.2f} | {relation} {target}: {verdict} | {details} |", flush=True)


def report_ratio(label: str, first: float, second: float, unit: str, relation: str, target: float) -> None:
    report(label, first / second, relation, target, f"{first:.1f} {unit} over {second:.1f} {unit}")


def start_up(folder: Path, orbit: Path) -> None:
    for program in ("truthgen", "navfilters"):
        report(
            f"`{program} --help` (s)", min(cost_of(program, "--help") for _ in range(5)).seconds, "under", 0.4
        )
    best = min(generate(orbit, folder / f"one-{attempt}", 1) for attempt in range(3))
    report("One run of a one-day 32x32 orbit (s)", best.seconds, "under", 2.5)


def duration(folder: Path, orbit: Path, runs: int) -> None:
    long, short = (
        generate(orbit, folder / f"days-{days}", runs, f"--set=duration_s={days * DAY_S}") for days in (10, 1)
    )
    label = f"generate, 10 days of that orbit over 1, {runs} runs: time"
    report_ratio(label, long.seconds, short.seconds, "s", "at most", 11)


def runs_and_workers(folder: Path, runs: int) -> None:
    campaign(folder, 2)  # compiles whatever is not yet
    small, large, one, two = runs // 10, runs, "--workers=1", "--workers=2"
    costs: dict[tuple[str, int, str], Cost] = {}
    for _, count, workers in itertools.product(range(REPEATS), (small, large), (one, two)):
        for name, cost in campaign(folder, count, workers).items():
            costs[name, count, workers] = min(cost, costs.get((name, count, workers), cost))
    for name in ("generate", "evaluate"):
        few, many = costs[name, small, one], costs[name, large, one]
        label = f"{name}, {large} runs of {SCENARIO} over {small}"
        report_ratio(f"{label}: time", many.seconds, few.seconds, "s", "at most", 11)
        report_ratio(f"{label}: memory", many.peak_mb, few.peak_mb, "MB", "at most", 1.3)
        label, shared = f"{name}, {large} runs, one worker over two: time", costs[name, large, two]
        report_ratio(label, many.seconds, shared.seconds, "s", "at least", 1.7)
        print(f"| the same for {small} runs | {few.seconds / costs[name, small, two].seconds:.2f} | | |")


def main(runs: int = 4000) -> None:
    print("| Measure | Value | Target | From |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder, orbit = Path(name), Path(name, "orbit.toml")
        orbit.write_text(ORBIT)
        start_up(folder, orbit)
        duration(folder, orbit, max(runs // 10, 1))
        runs_and_workers(folder, max(runs, 10))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
