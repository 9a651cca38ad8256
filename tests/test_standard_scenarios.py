"""The baseline filters on the standard scenarios, with fewer runs than `make reproduce` uses."""

import pytest

import navfilters
import truthgen
from navfilters.report import page


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "write_report", lambda scores, path: None)

    def scores(source, runs, filters=("ekf", "ukf"), **options):
        dataset = truthgen.generate(source, tmp_path / "dataset", runs=runs, **options)
        return navfilters.evaluate(dataset, tmp_path / "results", filters).filters

    return scores


def test_translunar_optical_is_consistent(evaluate):
    for scores in evaluate("translunar-optical", 50).values():
        assert 0.7 < scores["anees"] < 1.3
        assert scores["anis"] == pytest.approx(1, abs=0.03)  # 65,000 measurements: 0.006, and a few outliers
        assert scores["lost_fraction"] <= 0.04


def test_translunar_optical_paper_arcs(evaluate):
    """An independent prototype gives 17.9 and 102 km. With 200 runs the bands are three sigma wide."""
    for scores in evaluate("translunar-optical-paper", 200).values():
        first, second = scores["arc_ends"]
        assert 15e3 < first["position_rmse_m"] < 21e3
        assert 85e3 < second["position_rmse_m"] < 120e3
        assert 5 < 6 * first["anees"] < 7
        assert 5 < 6 * second["anees"] < 7


@pytest.mark.parametrize(("center", "altitude_m"), [("earth", 5e5), ("moon", 1.5e5)])
def test_default_filters_allow_for_the_gravity_that_they_leave_out(evaluate, scenario, center, altitude_m):
    elements = {
        "periapsis_altitude_m": altitude_m,
        "eccentricity": 0.001,
        "inclination_deg": 70,
        "true_anomaly_deg": 0,
    }
    sensor = {"body": center, "schedule": {"period_s": 60}, "errors": {"white_rad": 2e-6}}
    document = scenario(
        {"duration_s": 43200, f"forces.gravity.{center}.degree": 32, "dispersion.position_sigma_m": 1e3},
        initial_state={"center": center, "elements": elements},
        sensors={kind: sensor | {"type": kind} for kind in ("body_direction", "angular_diameter")},
        prior={"position_sigma_m": 100.0, "velocity_sigma_m_s": 0.1},
        filters={"naive": {"estimator": "ekf", "omitted_gravity_noise": 0}},
    )
    scores = evaluate(document, 5, filters=())
    assert 0.5 < scores["ekf"]["anees"] < 1.5
    assert 0.5 < scores["ukf"]["anees"] < 1.5
    assert scores["naive"]["anees"] > 100
