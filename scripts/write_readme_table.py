"""Write the README's leaderboard from the frozen scores in datasets/baselines.json."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
START, STOP = "<!-- scripts/write_readme_table.py -->", "<!-- end -->"
DIFFICULTIES = {
    "hard-noise": "Glare on star sightings",
    "hard-manoeuvre": "Unannounced burns",
    "hard-sensor-step": "Jumps in station delays",
    "hard-terrain": "A 10 km prior, and only an altimeter",
}


def rmse(scores: dict) -> str:
    size_m = float(f"{scores['position_rmse_m']:.3g}")
    return f"{size_m / 1e3:g} km" if size_m >= 1e3 else f"{size_m:g} m"


def table() -> str:
    suite, baselines = (
        json.loads((ROOT / f"datasets/{name}.json").read_text()) for name in ("suite", "baselines")
    )
    lines = [
        f"| Scenario of suite version {suite['version']} | Difficulty | Runs | Tuned EKF "
        "| Best built-in filter | Cramer-Rao bound |",
        "|---|---|---|---|---|---|",
    ]
    for name, difficulty in DIFFICULTIES.items():
        filters, bound = baselines[name]["filters"], baselines[name]["bound"]
        best = min(filters, key=lambda one: filters[one]["position_rmse_m"])
        lines.append(
            f"| `{name}` | {difficulty} | {suite['scenarios'][name]['runs']} | {rmse(filters['ekf'])} "
            f"| **{rmse(filters[best])}** (`{best}`) | {rmse(bound)} |"
        )
    return "\n\n".join([START, "\n".join(lines), STOP])


if __name__ == "__main__":
    readme = ROOT / "README.md"
    readme.write_text(re.sub(f"(?s){START}.*{STOP}", table(), readme.read_text("utf-8")), "utf-8")
