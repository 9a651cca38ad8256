"""How the real commands grow with runs, duration and workers, and how quickly they start.

It needs two idle cores, and takes a quarter of an hour, most of it for the memory.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.command_cost import Cost, cost_of, print_heading, report, report_ratio

SCENARIO, DAY_S = "translunar-optical", 86400
BRIEF = """
name = "brief"
epoch = "2020-03-15T12:00:00 UTC"
duration_s = 600
step_s = 300
initial_state = { position_m = [42164e3, 0.0, 0.0], velocity_m_s = [0.0, 3074.7, 0.0] }
dispersion = { position_sigma_m = 100.0, velocity_sigma_m_s = 0.01 }
""" + "".join(
    f"""
[sensors.{name}]
type = "angular_diameter"
body = "{body}"
light_time = false
occultation = false
sun_exclusion_deg = 0
schedule.period_s = 300
errors.white_rad = 1e-4
"""
    for name, body in (("earth", "earth"), ("spare", "earth"), ("moon", "moon"))
)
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


def campaign(scenario: str | Path, runs: int, *, workers: int = 1, filter: str = "ukf") -> dict[str, Cost]:
    """Each in a new folder, so that deleting an earlier one is not timed."""
    with tempfile.TemporaryDirectory() as name:
        dataset, results, shared = Path(name, "dataset"), Path(name, "results"), f"--workers={workers}"
        return {
            "generate": generate(scenario, dataset, runs, shared),
            "evaluate": cost_of("navfilters", "evaluate", dataset, "-o", results, "--filter", filter, shared),
        }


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


def runs_and_workers(runs: int) -> None:
    campaign(SCENARIO, 2)  # compiles whatever is not yet
    few, many, few_shared, many_shared = (
        campaign(SCENARIO, count, workers=workers) for workers in (1, 2) for count in (runs // 10, runs)
    )
    for name in few:
        label = f"{name}, {runs} runs of {SCENARIO} over {runs // 10}: time"
        report_ratio(label, many[name].seconds, few[name].seconds, "s", "at most", 11)
        alone_s = many[name].seconds - few[name].seconds
        shared_s = many_shared[name].seconds - few_shared[name].seconds
        label = f"{name}, the further {runs - runs // 10} runs, one worker over two: time"
        report_ratio(label, alone_s, shared_s, "s", "at least", 1.7)


def memory(brief: Path, runs: int) -> None:
    campaign(brief, 2, filter="ekf")  # compiling would set the peak
    few, many = (campaign(brief, count, filter="ekf") for count in (runs // 10, runs))
    for name in few:
        label = f"{name}, {runs} brief runs over {runs // 10}: memory"
        report_ratio(label, many[name].peak_mb, few[name].peak_mb, "MB", "at most", 1.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="the most that are timed; 0 times nothing")
    parser.add_argument("--memory-runs", type=int, default=40_000, help="the most for memory; 0 skips it")
    options = parser.parse_args()
    print_heading()
    with tempfile.TemporaryDirectory() as name:
        folder, orbit, brief = Path(name), Path(name, "orbit.toml"), Path(name, "brief.toml")
        orbit.write_text(ORBIT)
        brief.write_text(BRIEF)
        if options.runs:
            start_up(folder, orbit)
            duration(folder, orbit, max(options.runs // 5, 1))
            runs_and_workers(max(options.runs, 10))
        if options.memory_runs:
            memory(brief, max(options.memory_runs, 10))


if __name__ == "__main__":
    main()
