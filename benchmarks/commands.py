"""Wall time and peak memory of generating and evaluating a standard scenario, once kernels are compiled.

Usage: commands.py [NAME RUNS [FILTERS]], with commas between filters. The default is the work of `make demo`.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def generate_and_evaluate(name: str, runs: str, filters: str) -> None:
    programs, flags = Path(sys.executable).parent, [f"--filter={one}" for one in filters.split(",")]
    with tempfile.TemporaryDirectory() as folder:
        for command in (
            [programs / "truthgen", "generate", name, "-o", "dataset", "--runs", runs],
            [programs / "navfilters", "evaluate", "dataset", "-o", "results", *flags],
        ):
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def main(name: str = "translunar-optical", runs: str = "50", filters: str = "ekf,ukf") -> None:
    generate_and_evaluate(name, "1", filters)
    started = time.perf_counter()
    generate_and_evaluate(name, runs, filters)
    units_per_mb = 1e6 if sys.platform == "darwin" else 1e3
    peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / units_per_mb
    print(f"{name}, {runs} runs, {filters}: {time.perf_counter() - started:.1f} s, at most {peak_mb:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
