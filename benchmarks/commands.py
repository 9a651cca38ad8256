"""Wall time and peak memory of generating and evaluating a standard scenario, once kernels are compiled.

Usage: python -m benchmarks.commands [NAME RUNS [FILTERS]], with commas between filters. The default is 50
runs of translunar-optical with the EKF and the UKF.
"""

import sys
import tempfile

from benchmarks.command_cost import Cost, cost_of


def generate_and_evaluate(name: str, runs: str, filters: str) -> list[Cost]:
    flags = [f"--filter={one}" for one in filters.split(",")]
    with tempfile.TemporaryDirectory() as folder:
        return [
            cost_of("truthgen", "generate", name, "-o", f"{folder}/dataset", "--runs", runs),
            cost_of("navfilters", "evaluate", f"{folder}/dataset", "-o", f"{folder}/results", *flags),
        ]


def main(name: str = "translunar-optical", runs: str = "50", filters: str = "ekf,ukf") -> None:
    generate_and_evaluate(name, "1", filters)
    seconds, peaks_mb = zip(*generate_and_evaluate(name, runs, filters), strict=True)
    print(f"{name}, {runs} runs, {filters}: {sum(seconds):.1f} s, at most {max(peaks_mb):.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
