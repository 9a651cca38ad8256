"""Translunar coast (Shaver, 2018).

1000 runs. The thesis shows plots only, and starts its filters at the true state; the banded rows start from drawn errors.
"""

import math
from collections.abc import Iterator, Sequence

from benchmarks.papers.study import Row, judged, trial

NAME = "translunar-optical-paper"


def rows(data: Sequence[str]) -> Iterator[Row]:
    with trial(NAME, runs=1, overrides={"burns": {}}) as unchanged:
        altitude_m = unchanged.dataset.read("truth/events", 0)["altitude_m"][0]
        yield judged("Perilune, elements unchanged", "reaches the Moon", altitude_m / 1e3, "km", 1072, 1372)
    with trial(NAME) as study:
        altitude_m = study.dataset.read("truth/events", 0)["altitude_m"][0]
        yield judged("Perilune, retargeted", "", altitude_m / 1e3, "km", 199, 201)
        yield judged(
            "Retargeting burn", "", math.hypot(*study.dataset.manifest.burns[0]["delta_v_m_s"]), "m/s", high=3
        )
        for name, scores in study.evaluate(["ekf", "ukf"]).filters.items():
            for hours, end, published, band in zip(
                (6, 12), scores["arc_ends"], ("plots", "worse"), ((15, 21), (85, 120)), strict=True
            ):
                label = f"{name.upper()}, end of the {hours} h arc"
                yield judged(f"{label}: position RMSE", published, end["position_rmse_m"] / 1e3, "km", *band)
                yield judged(f"{label}: NEES", "", 6 * end["anees"], "", 5, 7)
    with trial(NAME, overrides={"prior.mean": "truth"}) as study:
        ends = study.evaluate(["ekf"]).filters["ekf"]["arc_ends"]
        ours = "; ".join(
            f"{end['position_rmse_m'] / 1e3:.1f} km, {end['velocity_rmse_m_s']:.1f} m/s" for end in ends
        )
        yield Row("EKF started at the truth, both arcs", "plots", ours)
