"""FilterPy's UKF on a dataset, from docs/reference/dataset-format.md alone: nothing of truthgen is imported.

It shows that the page is enough. It suits examples/directions.toml: point masses, one arc, and
body_direction sensors with no light time or aberration.

python ukf_from_the_format.py DATASET estimates.csv
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.interpolate import CubicHermiteSpline

AXES = ["x", "y", "z", "vx", "vy", "vz"]
STATE = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]
UPPER = np.triu_indices(6)
UNITS = ["m2", "m2_s", "m2_s2"]
COVARIANCE = [f"cov_{AXES[i]}_{AXES[j]}_{UNITS[i // 3 + j // 3]}" for i, j in zip(*UPPER, strict=True)]
STEP_S = 300


class Models:
    def __init__(self, folder: Path) -> None:
        self.manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        self.gm_m3_s2 = self.manifest["dynamics"]["gm_m3_s2"]
        self.place_m = {}
        for body in self.gm_m3_s2:
            table = pd.read_parquet(folder / f"onboard/ephemeris_{body}")
            t_s = self.seconds(table.t_tai_ns)
            self.place_m[body] = CubicHermiteSpline(t_s, table[STATE[:3]], table[STATE[3:]])

    def seconds(self, t_tai_ns: np.ndarray) -> np.ndarray:
        return (t_tai_ns - self.manifest["epoch_tai_ns"]) / 1e9

    def rates(self, t_s: float, state: np.ndarray) -> np.ndarray:
        pull_m_s2 = np.zeros(3)
        for body, gm_m3_s2 in self.gm_m3_s2.items():
            body_m = self.place_m[body](t_s)
            pull_m_s2 += gm_m3_s2 * (body_m - state[:3]) / np.linalg.norm(body_m - state[:3]) ** 3
            if body != self.manifest["center"]:  # it pulls the centre too
                pull_m_s2 -= gm_m3_s2 * body_m / np.linalg.norm(body_m) ** 3
        return np.append(state[3:], pull_m_s2)

    def move(self, state: np.ndarray, dt_s: float, t_s: float) -> np.ndarray:
        steps = int(np.ceil(dt_s / STEP_S))
        for step in range(steps):
            h, t = dt_s / steps, t_s + step * dt_s / steps
            a = self.rates(t, state)
            b = self.rates(t + h / 2, state + h / 2 * a)
            c = self.rates(t + h / 2, state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + self.rates(t + h, state + h * c))
        return state

    def noise(self, dt_s: float) -> np.ndarray:
        shape = [[dt_s**3 / 3, dt_s**2 / 2], [dt_s**2 / 2, dt_s]]
        return self.manifest["dynamics"]["random_acceleration_m2_s3"] * np.kron(shape, np.eye(3))

    def miss_rad(self, state: np.ndarray, t_s: float, row: pd.Series) -> np.ndarray:
        """Predicted less measured, the short way round."""
        x, y, z = self.place_m[row.body](t_s) - state[:3]
        miss = np.array(
            [np.arctan2(y, x) - row.azimuth_rad, np.arctan2(z, np.hypot(x, y)) - row.elevation_rad]
        )
        return (miss + np.pi) % (2 * np.pi) - np.pi


def estimates(
    models: Models, prior: pd.Series, sightings: pd.DataFrame, due_ns: set[int]
) -> list[list[float]]:
    points = MerweScaledSigmaPoints(6, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(6, 2, 0.0, models.miss_rad, models.move, points)
    ukf.x = np.array([getattr(prior, column) for column in STATE])
    ukf.P[UPPER] = ukf.P[UPPER[::-1]] = [getattr(prior, column) for column in COVARIANCE]
    rows, t_s = [], models.seconds(prior.t_tai_ns)
    for t_ns in sorted(due_ns | set(sightings.t_tai_ns)):
        before_s, t_s = t_s, models.seconds(t_ns)
        ukf.Q = models.noise(t_s - before_s)
        ukf.predict(t_s - before_s, t_s=before_s)
        for row in sightings[sightings.t_tai_ns == t_ns].itertuples():
            ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
            ukf.update(
                np.zeros(2), np.diag([row.azimuth_sigma_rad, row.elevation_sigma_rad]) ** 2, t_s=t_s, row=row
            )
        if t_ns in due_ns:
            rows.append([prior.run, t_ns, *ukf.x, *ukf.P[UPPER]])
    return rows


def main(dataset: str, out: str) -> None:
    folder, rows = Path(dataset), []
    models, epochs = Models(folder), pd.read_parquet(folder / "onboard/scoring_epochs")
    sightings = pd.concat(
        pd.read_parquet(folder / "measurements" / name).assign(body=sensor["settings"]["body"])
        for name, sensor in models.manifest["sensors"].items()
    )
    # Unlike iterrows, itertuples keeps t_tai_ns an integer.
    for prior in pd.read_parquet(folder / "onboard/prior").itertuples():
        due_ns = set(epochs[epochs.run == prior.run].t_tai_ns)
        rows += estimates(models, prior, sightings[sightings.run == prior.run], due_ns)
    pd.DataFrame(rows, columns=["run", "t_tai_ns", *STATE, *COVARIANCE]).to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
