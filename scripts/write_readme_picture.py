"""Draw the README's picture from the scores that `make demo` writes."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from navcore.columns import TIME
from navfilters import open_dataset
from navfilters.report.style import BLUE, ORANGE, STYLE

ROOT = Path(__file__).parents[1]
FILTERS = {"ekf": ("Tuned EKF", ORANGE), "robust": ("Robust filter", BLUE)}


def norm_km(epochs: pd.DataFrame, kind: str) -> np.ndarray:
    columns = [f"{axis}_position_{kind}_m" for axis in ("radial", "along_track", "cross_track")]
    return np.linalg.norm(epochs[columns], axis=1) / 1e3


def main() -> None:
    manifest = open_dataset(ROOT / "out/demo/dataset").manifest
    by_filter = pd.read_parquet(ROOT / "out/demo/results/epochs.parquet").groupby("filter")
    figure = Figure(figsize=(7.5, 2.5), layout="constrained")
    axes = figure.subplots()
    for name, (label, colour) in FILTERS.items():
        epochs = by_filter.get_group(name)
        hours = (epochs[TIME] - manifest.epoch_tai_ns) / 3600e9
        axes.plot(hours, norm_km(epochs, "rmse"), color=colour, label=label)
    axes.plot(hours, norm_km(epochs, "bound"), ":", color="black", label="Cramer-Rao bound")
    axes.set(xlabel="Hours from translunar injection", ylabel="Position RMSE (km)", xlim=0, ylim=0)
    axes.set_title(f"{manifest.name}, {manifest.runs} runs")
    axes.legend(loc="upper left")
    figure.savefig(ROOT / "docs/pictures/demo.png", dpi=130)


if __name__ == "__main__":
    with matplotlib.rc_context(STYLE):
        main()
