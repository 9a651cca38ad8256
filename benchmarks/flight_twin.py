"""GRACE-B's receiver beside its simulated twin: the tables and the figure of docs/results/flight-and-twin.md.

python -m benchmarks.flight_twin --data DIR [--figure FILE]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import navfilters
import truthgen
from navcore.columns import ORBIT, POSITION
from navcore.doubts import collected
from navfilters.report.style import BLUE, ORANGE, STYLE

_SCENARIOS = {"Flight": "flight-grace-b", "Twin": "grace-b-twin"}
_FILTERS = ["ekf", "ukf", "rts", "code"]
_STEP_S, _FAULTY_M = 10, 8.0
_ELEVATIONS_DEG = [0, 15, 20, 25, 30, 40, 50, 60, 90]
_LAGS = np.array([1, 2, 3, 6, 12, 18, 30, 45, 60, 90])


def residuals(dataset: truthgen.Dataset) -> pd.DataFrame:
    """Ionosphere-free, against the true orbit. The receiver's clock is still in them."""
    model, truth = navfilters.model(dataset, 0), dataset.frame("truth/state").set_index("t_s")
    parts, x = [], np.zeros(len(model.names))
    for measured in model.arcs[0].measurements:
        x[: len(ORBIT)] = truth.loc[measured.t_s, list(ORBIT)]
        innovation, jacobian, _ = measured.linearize(x)
        code_m, phase_m = np.split(innovation, 2)
        up = x[: len(POSITION)] / np.linalg.norm(x[: len(POSITION)])
        elevation_deg = np.degrees(np.arcsin(-jacobian[: len(code_m), : len(POSITION)] @ up))
        parts.append(np.column_stack([code_m, phase_m, elevation_deg]))
    table = dataset.measurements("gps")[["t_s", "prn", "lock_time_s"]].copy()
    table[["code_m", "phase_m", "elevation_deg"]] = np.vstack(parts)
    table = table.sort_values(["prn", "t_s"])
    table["arc"] = ((table.t_s.diff() != _STEP_S) | (table.lock_time_s == 0)).cumsum()
    table["is_faulty"] = abs(table.code_m - table.groupby("t_s").code_m.transform("median")) > _FAULTY_M
    return table


def _without_clock(values_m: pd.Series, t_s: pd.Series) -> pd.Series:
    """Less each epoch's mean, and scaled for the degree of freedom that this takes."""
    epochs = values_m.groupby(t_s)
    count = epochs.transform("count").where(lambda count: count > 1)
    return (values_m - epochs.transform("mean")) * np.sqrt(count / (count - 1))


def curves(table: pd.DataFrame) -> dict[str, pd.Series]:
    """By the label of each one's axis."""
    sound = table[~table.is_faulty]
    code_m, bands = _without_clock(sound.code_m, sound.t_s), pd.cut(sound.elevation_deg, _ELEVATIONS_DEG)
    by_elevation = code_m.groupby(bands, observed=True).std()
    by_elevation.index = sound.elevation_deg.groupby(bands, observed=True).mean()
    correlations = [code_m.corr(code_m.groupby(sound.arc).shift(lag)) for lag in _LAGS]
    changes_m = [_without_clock(sound.phase_m.groupby(sound.arc).diff(lag), sound.t_s).std() for lag in _LAGS]
    lags_s = pd.Index(_STEP_S * _LAGS, name="Lag (s)")
    tracked = table.groupby("t_s").size().value_counts(normalize=True).sort_index()
    return {
        "Share of epochs": tracked.rename_axis("Satellites tracked"),
        "Code residual, RMS (m)": by_elevation.rename_axis("Elevation (deg)"),
        "Code residual, correlation": pd.Series(correlations, lags_s),
        "Change of phase, RMS (m)": pd.Series(changes_m, lags_s),
    }


def figures(table: pd.DataFrame, scores: navfilters.Scores) -> dict[str, str]:
    _, by_elevation, correlations, changes_m = curves(table).values()
    return {
        "Satellites tracked, mean": f"{table.groupby('t_s').size().mean():.1f}",
        "Arcs of unbroken phase": f"{table.arc.nunique()}",
        f"Codes over {_FAULTY_M:g} m out": f"{table.is_faulty.sum()}",
        "Code residual under 15 and over 60 degrees": "{:.2f} and {:.2f} m".format(
            *by_elevation.iloc[[0, -1]]
        ),
        "Its correlation after 10 and 300 s": f"{correlations[10]:.2f} and {correlations[300]:.2f}",
        "Change of phase residual in 10 and 300 s": f"{changes_m[10]:.3f} and {changes_m[300]:.3f} m",
    } | {
        f"`{name}`: RMSE, ANEES, ANIS": "{position_rmse_m:.3f} m, {anees:.2f}, {anis:.2f}".format(**one)
        for name, one in scores.filters.items()
    }


def draw(tables: dict[str, pd.DataFrame], path: Path) -> None:
    with matplotlib.rc_context(STYLE):
        grid = (figure := Figure((10, 2.6), layout="constrained")).subplots(1, 4)
        for (side, table), colour in zip(tables.items(), (BLUE, ORANGE), strict=True):
            for axes, (label, curve) in zip(grid, curves(table).items(), strict=True):
                axes.plot(curve, "o-", color=colour, markersize=3, label=side)
                axes.set(title=label, xlabel=curve.index.name)
        for axes in grid:
            axes.set_ylim(bottom=0)
        grid[0].legend()
        figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", action="append", default=[])
    parser.add_argument("--figure", type=Path)
    options, tables, columns = parser.parse_args(), {}, {}
    with tempfile.TemporaryDirectory() as name, collected(passes_on=False):
        started_s, folder = time.perf_counter(), Path(name)
        timed = truthgen.generate(_SCENARIOS["Flight"], folder / "timed", data=options.data)
        navfilters.run(timed, folder / "estimates", ["ekf"])
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"Import and EKF: {time.perf_counter() - started_s:.1f} s and {peak_mb:.0f} MB.\n")
        for side, scenario in _SCENARIOS.items():
            fine = {"step_s": _STEP_S, "scoring.step_s": 60}
            dataset = truthgen.generate(scenario, folder / side, data=options.data, overrides=fine)
            scores = navfilters.evaluate(dataset, folder / scenario, _FILTERS, references=False, report=False)
            tables[side] = residuals(dataset)
            columns[side] = figures(tables[side], scores)
    print("| | " + " | ".join(columns) + " |\n|---|---|---|")
    for label in columns["Flight"]:
        print(f"| {label} | " + " | ".join(column[label] for column in columns.values()) + " |")
    if options.figure:
        draw(tables, options.figure)


if __name__ == "__main__":
    main()
