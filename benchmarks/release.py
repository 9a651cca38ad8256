"""This code against commit 155395c, on the real commands and one core, with empty and warm kernel caches.

Each generates that commit's translunar-optical file and evaluates the EKF and the UKF on it, report included.
Both use this environment's libraries, and have their Python bytecode ready, as after `pip install`. Times are
CPU times, and the warm ones are the best of repeats that are taken in turn.
"""

import argparse
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

from benchmarks.command_cost import cost_of, print_heading, report

COMMIT, SCENARIO = "155395c", "datasets/translunar-optical.toml"
ROOT = Path(__file__).resolve().parent.parent
_IMPORTS = "import truthgen, navfilters.report.page; truthgen.generate, navfilters.evaluate"


def check_out(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"commit {COMMIT} is needed, so run this in a clone with its whole history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def environment_of(tree: Path, bytecode: Path, kernels: Path | None) -> dict[str, str]:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tree), str(tree / "filters")]),
        "PYTHONSAFEPATH": "1",  # or the current folder's packages would come first
        "PYTHONPYCACHEPREFIX": os.environ.get("PYTHONPYCACHEPREFIX", str(bytecode)),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    environment |= {"NUMBA_CACHE_DIR": str(kernels)} if kernels else {}
    cost_of("python", "-c", _IMPORTS, environment=environment)
    return environment


def campaign_s(environment: dict[str, str], scenario: Path, runs: int, out: Path) -> tuple[float, float]:
    """Of generating and of evaluating."""
    dataset, filters = out / "dataset", ("--filter=ekf", "--filter=ukf")
    generating = "truthgen", "generate", scenario, "-o", dataset, "--runs", runs
    evaluating = "navfilters", "evaluate", dataset, "-o", out / "results", *filters
    first, second = (cost_of(*words, environment=environment).cpu_s for words in (generating, evaluating))
    shutil.rmtree(out)
    return first, second


def _details(ours_s: tuple[float, float], theirs_s: tuple[float, float]) -> str:
    return "generate + evaluate: {:.1f} + {:.1f} s; at the commit, {:.1f} + {:.1f} s".format(
        *ours_s, *theirs_s
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--warm",
        type=Path,
        metavar="DIR",
        help="a checkout of the commit; skip the empty caches, and use the kernels that each has compiled",
    )
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = options.warm.resolve() if options.warm else check_out(folder / "release")
        environments = [
            environment_of(tree, folder / "bytecode", None if options.warm else folder / kernels)
            for tree, kernels in ((ROOT, "our-kernels"), (release, "their-kernels"))
        ]

        def both_s() -> list[tuple[float, float]]:
            return [campaign_s(one, release / SCENARIO, options.runs, folder / "out") for one in environments]

        print_heading()
        if not options.warm:
            ours_s, theirs_s = both_s()
            label = f"{options.runs} runs with an empty kernel cache: time over that of {COMMIT}"
            report(label, sum(ours_s) / sum(theirs_s), "under", 0.7, _details(ours_s, theirs_s))
        repeats = [both_s() for _ in range(options.repeats)]
        ours_s, theirs_s = (min(times_s, key=sum) for times_s in zip(*repeats, strict=True))
        label = f"{options.runs} runs with warm kernels: speed over that of {COMMIT}"
        report(label, sum(theirs_s) / sum(ours_s), "at least", 2, _details(ours_s, theirs_s))


if __name__ == "__main__":
    main()
