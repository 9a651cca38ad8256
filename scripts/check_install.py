"""Install each distribution as a user would, away from the checkout, and use it offline and read-only.

The wheels are built from the source distributions of the working tree, and the git URL gives its last commit.
Dependencies are the newest that fit, not those of the lock file. Needs only Python, git and a package index.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from sandbox import Sandbox, has_namespaces

ROOT = Path(__file__).resolve().parents[1]
SCENARIO = "angles-geo"
COMPILING, NOT_KEPT = "Compiling kernels", "Set NUMBA_CACHE_DIR"
ASTRONOMY = {"truthgen", "astropy", "boinor", "pyerfa", "rasterio", "skyfield", "spiceypy"}
LARGEST_SDIST_BYTES = 3_000_000  # about twice truthgen's, so that stray data shows
STARTED = time.monotonic()


def require(holds: bool, claim: str, evidence: object = "") -> None:
    if not holds:
        raise SystemExit(f"FAILED: {claim}\n{evidence}")
    print(f"{time.monotonic() - STARTED:4.0f} s  ok: {claim}", flush=True)


def new_environment(path: Path, requirement: str | Path) -> Path:
    subprocess.run([sys.executable, "-m", "venv", path], check=True)
    subprocess.run([path / "bin/pip", "install", "--quiet", "--no-compile", requirement], check=True)
    return path


def installed(scratch: Path, name: str, requirement: str | Path) -> Sandbox:
    sandbox = Sandbox(
        new_environment(scratch / name, requirement), scratch / f"{name}-home", scratch / "work"
    )
    sandbox.folder.mkdir(exist_ok=True)
    sandbox.seal()
    return sandbox


def build_wheels(scratch: Path) -> tuple[Path, Path]:
    """Of truthgen and of truthgen-filters. With no option, `build` makes each from its unpacked sdist."""
    build = [new_environment(scratch / "builder", "build>=1.3") / "bin/pyproject-build", "--quiet"]
    for project in (ROOT, ROOT / "filters"):
        subprocess.run([*build, "--outdir", scratch / "dist", project], check=True)
    sizes = {path.name: path.stat().st_size for path in scratch.glob("dist/*.tar.gz")}
    require(len(sizes) == 2 and max(sizes.values()) < LARGEST_SDIST_BYTES, "both sdists are small", sizes)
    (full,), (filters,) = scratch.glob("dist/truthgen-*.whl"), scratch.glob("dist/truthgen_filters-*.whl")
    return full, filters


def check_contents(wheel: Path, packages: set[str]) -> None:
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        licences = [archive.read(name) for name in names if name.endswith(".dist-info/licenses/LICENSE")]
    found = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    require(found == packages, f"{wheel.name} holds only its packages", found)
    require(licences == [(ROOT / "LICENSE").read_bytes()], "and the licence")


def generate(sandbox: Sandbox, dataset: str, home: Path | None = None) -> str:
    return sandbox.run("truthgen", "generate", SCENARIO, "-o", dataset, "--runs", "2", home=home)


def evaluate(sandbox: Sandbox, dataset: str, results: str) -> tuple[str, float]:
    """What was printed, and the EKF's position error in metres."""
    output = sandbox.run("navfilters", "evaluate", dataset, "-o", results, "--filter", "ekf")
    folder = sandbox.folder / results
    scores = json.loads((folder / "scores.json").read_text(encoding="utf-8"))["filters"]["ekf"]
    require(scores["coverage"] == 1 and (folder / "report.html").is_file(), f"{results}: scored and reported")
    return output, scores["position_rmse_m"]


def check_wheel(sandbox: Sandbox) -> float:
    generated = generate(sandbox, "dataset")
    evaluated, error_m = evaluate(sandbox, "dataset", "wheel-results")
    suite = json.loads((sandbox.folder / "dataset/manifest.json").read_bytes())["suite"]
    require(suite is not None, "the installed scenario is the frozen one")
    first = COMPILING in generated and COMPILING in evaluated and NOT_KEPT not in generated + evaluated
    require(first, "the first runs say that they compile", generated + evaluated)
    again = generate(sandbox, "dataset-again") + evaluate(sandbox, "dataset-again", "wheel-results-again")[0]
    require(COMPILING not in again, "the second runs compile nothing", again)
    homeless = generate(sandbox, "dataset-homeless", home=sandbox.environment)
    require(NOT_KEPT in homeless, "with a read-only home too, it works and says what to set", homeless)
    return error_m


def require_same_score(error_m: float, expected_m: float, claim: str) -> None:
    # The same code on the same machine; the margin is for a dependency that is resolved differently.
    require(math.isclose(error_m, expected_m, rel_tol=1e-6), claim, f"{error_m} m against {expected_m} m")


def main(scratch: Path) -> None:
    print("Isolation:", "private namespaces" if has_namespaces() else "file modes and blocked sockets")
    full_wheel, filters_wheel = build_wheels(scratch)
    check_contents(full_wheel, {"truthgen", "navcore", "navfilters"})
    check_contents(filters_wheel, {"navcore", "navfilters"})
    expected_m = check_wheel(installed(scratch, "wheel", full_wheel))

    from_git = installed(scratch, "git", f"git+{ROOT.as_uri()}")
    generate(from_git, "git-dataset")
    require_same_score(evaluate(from_git, "git-dataset", "git-results")[1], expected_m, "the git URL agrees")

    alone = installed(scratch, "filters", filters_wheel)
    listing = "import importlib.metadata as m; print(*(d.name.lower() for d in m.distributions()))"
    present = ASTRONOMY.intersection(alone.run("python", "-c", listing).split())
    require(not present, "truthgen-filters brings no astronomy library", present)
    require_same_score(
        evaluate(alone, "dataset", "filters-results")[1], expected_m, "the filters alone agree"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="truthgen-install-") as folder:
        main(Path(folder).resolve())
