import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import navfilters
import truthgen
from navfilters.cli import main
from navfilters.report import lincov_page, page
from navfilters.scoring.tally import RTN
from tests.navfilters.model_checks import assembled, assert_jacobians, propagate, residuals, true_states


@pytest.fixture(autouse=True)
def no_pages(request, monkeypatch):
    if "command" not in request.node.name:
        monkeypatch.setattr(page, "write_report", lambda *given: None)
        monkeypatch.setattr(lincov_page, "write_lincov_page", lambda *given: None)


@pytest.fixture(scope="module")
def lunar_return(tmp_path_factory):
    return truthgen.generate("lunar-return-paper", tmp_path_factory.mktemp("d"), runs=1)


def test_the_command_gives_the_published_studys_figures_without_truth(lunar_return, tmp_path):
    """An independent prototype has 0.354, 0.147 and 0.152 deg."""
    blind = shutil.copytree(lunar_return.path, tmp_path / "blind", ignore=shutil.ignore_patterns("truth"))
    result = CliRunner().invoke(
        main, ["lincov", str(blind), "-o", str(tmp_path / "out"), "--sweep", "slew_noise=1,10"]
    )
    summary = json.loads((tmp_path / "out/lincov.json").read_text())
    angles = [
        summary["entry_fpa_3sigma_deg"][key]
        for key in ("onboard_fixed_time", "onboard_at_entry", "dispersion")
    ]
    assert angles == pytest.approx([0.354, 0.147, 0.152], rel=0.02)
    assert f"{angles[0]:.3f} deg" in result.output
    assert (tmp_path / "out/lincov.html").read_text().count("<img") == 3
    for parts in summary["budget"].values():
        assert sum(parts["sources"].values()) == pytest.approx(parts["total"], rel=1e-6)
    same, larger = summary["sweeps"]["slew_noise"]
    assert same["retuned"]["entry_fpa_3sigma_deg"] == pytest.approx(summary["entry_fpa_3sigma_deg"], rel=1e-6)
    assert (
        angles[2]
        < larger["retuned"]["entry_fpa_3sigma_deg"]["dispersion"]
        < larger["unchanged"]["entry_fpa_3sigma_deg"]["dispersion"]
    )
    wrong = CliRunner().invoke(main, ["lincov", str(blind), "-o", str(tmp_path / "none"), "--sweep", "slew"])
    assert (wrong.exit_code, "did you mean 'slew_" in wrong.output) == (1, True)


def test_a_sweep_equals_a_dataset_with_that_noise(lunar_return, tmp_path):
    """To 1 %, since the two are linearised along slightly different runs."""
    swept = navfilters.lincov(lunar_return, tmp_path / "a", sweeps={"random_acceleration": [3.0]}).summary
    louder = truthgen.generate(
        "lunar-return-paper",
        tmp_path / "d",
        runs=1,
        overrides={"forces.random_acceleration.density_m2_s3": 9 * 3.847e-8},
    )
    expected = navfilters.lincov(louder, tmp_path / "b").summary["entry_fpa_3sigma_deg"]
    assert swept["sweeps"]["random_acceleration"][0]["retuned"]["entry_fpa_3sigma_deg"] == pytest.approx(
        expected, rel=0.01
    )


@pytest.fixture(scope="module")
def monte_carlo(tmp_path_factory):
    return truthgen.generate(
        "translunar-optical", tmp_path_factory.mktemp("d"), runs=150, overrides={"duration_s": 30000}
    )


@pytest.mark.parametrize(
    "settings", [{}, {"bias_states": "consider"}, {"bias_states": "ignore", "noise_scales.earth_stars": 0.5}]
)
def test_true_errors_and_dispersions_agree_with_a_monte_carlo(
    monte_carlo, tmp_path, settings, assert_chi_square
):
    """Also for a filter that is wrong about its noise, whose own covariance LinCov must match too."""
    predicted = navfilters.lincov(monte_carlo, tmp_path / "l", overrides=settings).epochs
    measured = (
        navfilters.evaluate(
            monte_carlo,
            tmp_path / "m",
            ["ekf"],
            overrides=settings | {"editing_chi2": 400},
            references=False,
            report=False,
        )
        .details["ekf"]
        .epochs
    )
    for axis in RTN:
        assert_chi_square(
            (measured[f"{axis}_position_rmse_m"][-1] / predicted[f"error_{axis}_position_sigma_m"][-1]) ** 2,
            150,
        )
        assert measured[f"{axis}_position_sigma_m"][-1] == pytest.approx(
            predicted[f"onboard_{axis}_position_sigma_m"][-1], rel=0.05
        )
    radii_m = [
        np.linalg.norm([monte_carlo.read("truth/state", run)[f"{x}_m"][-1] for x in "xyz"])
        for run in range(150)
    ]
    assert_chi_square(np.var(radii_m, ddof=1) / predicted["dispersion_radial_position_sigma_m"][-1] ** 2, 149)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("translunar-optical-paper", {}),
        ("angles-geo", {"duration_s": 300000}),
        ("gps-nrho", {"duration_s": 40000}),
        ("lunar-orbit-lidar", {"prior.arcs_s": [[261000, 268000]]}),
        (
            "lunar-descent",
            {
                "sensors.imu.schedule.rate_hz": 2,
                "sensors.altimeter.schedule.rate_hz": 0.5,
                "terrain.map_px_per_deg": [4],
            },
        ),
    ],
)
@pytest.mark.slow
def test_it_follows_the_ekfs_own_covariance_on_every_kind_of_dataset(tmp_path, name, overrides):
    """Dense matrices here, square roots there; 2 % allows for the few measurements that the EKF edits out."""
    dataset = truthgen.generate(name, tmp_path / "d", runs=1, overrides=overrides)
    final = navfilters.lincov(dataset, tmp_path / "l").summary["final"]
    epochs = navfilters.evaluate(dataset, tmp_path / "m", ["ekf"]).details["ekf"].epochs
    sigma_m = np.linalg.norm([epochs[f"{axis}_position_sigma_m"][-1] for axis in RTN])
    assert [final[kind]["position_m"] for kind in ("onboard", "error")] == pytest.approx(
        [sigma_m] * 2, rel=0.02
    )


@pytest.mark.parametrize("center", ["earth", "moon"])
def test_the_horizon_model_matches_the_truth(scenario, tmp_path, center):
    """The truth stretches the Earth into a sphere; the filter solves a quadratic."""
    sensor = {"type": "star_horizon", "schedule": {"period_s": 300}, center: {"height_bias_m": 1e-9}}
    state = {
        "center": center,
        "position_m": [9e6, 0, 5e6],
        "velocity_m_s": [0, 6000 if center == "earth" else 700, 0],
    }
    dataset = truthgen.generate(scenario(initial_state=state, sensors={"camera": sensor}), tmp_path / "d")
    assert set(dataset.read("measurements/camera", 0)["body"]) == {center}
    assert abs(residuals(assembled(dataset), dataset)).max() < 3e-8  # (v/c)^2
    assert_jacobians(assembled(dataset), dataset, [*[10.0] * 3, *[10.0] * 3], rel=1e-5, abs=2e-15)


def test_burn_error_states_have_the_partials_of_their_effects(scenario, tmp_path):
    document = scenario(
        burns={"a": {"t_s": 900, "delta_v_m_s": [30, -20, 10]}},
        burn_errors={"bias_m_s": 1e-3, "scale": 1e-4, "misalignment_rad": 1e-4},
        slews={"times_s": [500, 900], "bias_m_s": 1e-3},
    )
    dataset = truthgen.generate(document, tmp_path / "d")
    ekf, steps = assembled(dataset), np.array([*[1.0] * 3, *[1e-3] * 15])
    start = true_states(ekf, dataset)[0]
    moved, transition, _ = propagate(
        ekf.motion, start + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)]), 2000.0
    )
    assert transition * steps == pytest.approx((moved[1:19] - moved[19:]).T / 2, rel=1e-5, abs=1e-7)
    assert transition[:3, 6:].any(axis=0).all()


def test_an_estimate_that_misses_the_entry_gives_no_angles_and_says_so(tmp_path):
    """The entry is put 1,000 km underground, so that no estimate reaches it."""
    truthgen.generate("lunar-return-paper", tmp_path / "dataset", runs=1)
    manifest = json.loads((file := tmp_path / "dataset/manifest.json").read_text())
    manifest["plan"]["entry"]["radius_m"] -= 1e6
    file.write_text(json.dumps(manifest))
    summary = navfilters.lincov(tmp_path / "dataset", tmp_path / "out").summary
    assert set(summary["entry_fpa_3sigma_deg"].values()) == {None}
    assert "misses the entry altitude" in summary["warnings"][0]
    assert summary["final"]["onboard"]["position_m"] > 0


def test_azimuths_near_a_pole_count_as_the_settings_say(scenario, tmp_path):
    """The Earth is seen at the south pole of ICRF at first, so five sigma leave the first azimuths out."""
    sensor = {"type": "body_direction", "body": "earth", "sun_exclusion_deg": 0}
    sensor |= {"schedule": {"period_s": 60}, "errors": {"white_rad": 0.01}}
    start = {"position_m": [1e5, 0.0, 42164e3], "velocity_m_s": [3074.7, 0.0, 0.0]}
    prior = {"position_sigma_m": 1e3, "velocity_sigma_m_s": 0.1}
    document = scenario(duration_s=1800, initial_state=start, prior=prior, sensors={"earth": sensor})
    dataset, sizes_m = truthgen.generate(document, tmp_path / "d", runs=1), []
    for sigmas in (5, 0):
        found = navfilters.lincov(dataset, tmp_path / str(sigmas), overrides={"pole_sigmas": sigmas})
        assert found.summary["final"]["onboard"] == pytest.approx(found.summary["final"]["error"], rel=1e-9)
        sizes_m.append(found.summary["final"]["error"]["position_m"])
    assert sizes_m[1] < sizes_m[0]
