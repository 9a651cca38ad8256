"""Write datasets/baselines.json from the output of `truthgen suite`. Usage: write_baselines.py DIR"""

import json
import sys
from pathlib import Path

import pandas as pd

BASELINES = Path(__file__).parents[1] / "datasets/baselines.json"
SCORES = ("position_rmse_m", "velocity_rmse_m_s", "nll", "anees", "coverage", "lost_fraction")


def main(suite: str) -> None:
    baselines = {}
    for board in json.loads(Path(suite, "leaderboard/leaderboard.json").read_text())["datasets"]:
        # A run does not depend on the others, so a test can afford to repeat the first.
        first = pd.read_parquet(Path(suite, board["name"], "results/runs.parquet")).query("run == 0")
        filters = {
            row.filter: {key: board["filters"][row.filter][key] for key in SCORES}
            | {"first_run": {"position_mse_m2": row.position_mse_m2, "anees": row.anees}}
            for row in first.itertuples()
        }
        baselines[board["name"]] = {"runs": board["runs"], "bound": board["bound"], "filters": filters}
    rounded = json.loads(json.dumps(baselines), parse_float=lambda text: float(f"{float(text):.6g}"))
    BASELINES.write_text(json.dumps(rounded, indent=1) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
