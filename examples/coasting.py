"""The least that a filter can be: it flies the prior on in two-body gravity and uses no measurement.

navfilters evaluate DATASET -o DIR --filter ekf --filter coasting:Coasting --set Coasting.tolerance=1e-9
"""

import numpy as np
from scipy.integrate import solve_ivp

from navfilters import VehicleData

STATE = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]


class Coasting:
    def __init__(self, data: VehicleData, tolerance: float = 1e-10) -> None:
        self.data, self.tolerance = data, tolerance
        self.gm_m3_s2 = data.manifest.dynamics.gm_m3_s2[data.manifest.center]

    def run(self, run: int) -> dict[str, np.ndarray]:
        prior = self.data.read("onboard/prior", run)
        t_tai_ns = self.data.read("onboard/scoring_epochs", run)["t_tai_ns"]
        t_s, start = (t_tai_ns - prior["t_tai_ns"][0]) / 1e9, [prior[column][0] for column in STATE]
        path = solve_ivp(self.rates, (0, t_s[-1]), start, "DOP853", t_s, rtol=self.tolerance)
        return {"t_tai_ns": t_tai_ns, **dict(zip(STATE, path.y, strict=True))}

    def rates(self, t_s: float, state: np.ndarray) -> np.ndarray:
        return np.append(state[3:], -self.gm_m3_s2 * state[:3] / np.linalg.norm(state[:3]) ** 3)
