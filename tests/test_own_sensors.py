"""Users' sensors, from the scenario to the scores, and the rule that a dataset runs no code unasked."""

import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import navfilters
import truthgen
from navcore import user_code
from navfilters.cli import main
from navfilters.report import page

BEACONS = "beacons:Beacons"
HEADER = "import numpy as np\nfrom navfilters import UserSensor\n\nclass Own(UserSensor):\n"
RADIUS = """
quantities = {"radius": "m"}
def measure(self, at):
    return {"radius": np.linalg.norm(at.position_m, axis=1)}
"""
COMPASS = """
quantities, wraps = {"bearing": "rad", "cosine": ""}, ["bearing"]
uses_attitude, truth_only = True, ["offset_rad"]
offset_rad: float = 0.0
def measure(self, at):
    x, y, z = at.attitude.apply(at.body("sun")[0] - at.position_m, inverse=True).T
    return {"bearing": np.arctan2(y, x) + self.offset_rad, "cosine": z / np.sqrt(x * x + y * y + z * z)}
def noise(self, at):
    return {"cosine": 1e-4}
"""


@pytest.fixture(autouse=True)
def clean_imports(monkeypatch):
    monkeypatch.setattr(page, "write_report", lambda scores, path: None)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(user_code, "_added_folders", [])


@pytest.fixture(scope="module")
def beacons(root, tmp_path_factory):
    return truthgen.generate(root / "examples/beacons.toml", tmp_path_factory.mktemp("b") / "d", runs=2)


@pytest.fixture
def own(scenario, tmp_path, monkeypatch):
    """A dataset with a sensor of this class."""
    monkeypatch.chdir(tmp_path)

    def generate(body, keys=(), **tables):
        (tmp_path / "own_sensor.py").write_text(HEADER + textwrap.indent(body, "    "))
        errors = {"radius": {"white_m": 1.0}}
        sensor = {"type": "own_sensor:Own", "schedule": {"period_s": 100}, "errors": errors, **dict(keys)}
        document = scenario(sensors={"own": sensor}, duration_s=600, **tables)
        return truthgen.generate(document, tmp_path / "d", overwrite=True)

    return generate


@pytest.mark.slow
def test_the_example_generates_and_filters_in_workers(root, tmp_path, assert_chi_square):
    example = root / "examples/beacons.toml"
    shared, alone = (truthgen.generate(example, tmp_path / f"d{n}", workers=n) for n in (2, 1))
    assert shared.manifest.files == alone.manifest.files
    assert len((root / "examples/beacons.py").read_text().splitlines()) < 50
    options = ["--filter", "ekf", "--workers", "2", "--allow-code", BEACONS]
    assert (
        CliRunner().invoke(main, ["run", str(shared.path), "-o", str(tmp_path / "r"), *options]).exit_code
        == 0
    )
    scores = navfilters.score(shared.path, tmp_path / "r", tmp_path / "s", allow_code=BEACONS)
    ekf = scores.filters["ekf"]
    assert_chi_square(
        ekf["anis"], sum(2 * len(shared.read("measurements/beacons", run)["run"]) for run in range(8))
    )
    assert_chi_square(ekf["anees"], 6 * 8)  # a run's epochs count as one sample
    assert "beacons_range_bias_m" in navfilters.model(shared, 0).names
    assert scores.bound is not None


def test_the_example_agrees_with_geometry(beacons):
    """The range rate is the velocity along the line of sight, which is the range's gradient."""
    model, truth = navfilters.model(beacons, 0, {"bias_states": "ignore"}), beacons.read("truth/state", 0)
    measured = model.arcs[0].measurements[0]
    x = np.array([truth[name][0] for name in model.names])
    innovation, H, _ = measured.linearize(x)
    ranges = np.array([name == "beacons.range" for name in measured.names])
    lines = H[ranges, :3]
    assert np.linalg.norm(lines, axis=1) == pytest.approx(1, abs=1e-7)
    assert H[~ranges, 3:] == pytest.approx(lines, abs=1e-7)
    assert measured.predict(x)[~ranges] == pytest.approx(lines @ x[3:], abs=4.7)  # the Moon's surface speed
    assert abs(innovation[ranges]).max() < 5 * np.hypot(3, 5)


@pytest.mark.parametrize("name", ["ukf", "srmekf", "gsf", "rbpf", "rts", "batch"])
def test_every_estimator_takes_it(own, name, tmp_path):
    dataset = own(RADIUS, prior={"position_sigma_m": 300.0})
    navfilters.run(dataset, tmp_path / "r", [name])
    tables = pd.read_parquet(tmp_path / f"r/{name}/estimates"), pd.DataFrame(dataset.read("truth/state", 0))
    estimated_m, true_m = (np.linalg.norm(table[["x_m", "y_m", "z_m"]], axis=1) for table in tables)
    assert abs(estimated_m - true_m)[-1] < 5  # sigmas of one measurement


def test_an_attitude_sensor_with_a_setting_that_filters_are_not_told(own):
    keys = {"offset_rad": 3.0, "errors": {"bearing": {"white_rad": 1e-9}, "cosine": {"bias": 1e-9}}}
    dataset = own(COMPASS, keys, attitude={"down": {"type": "nadir"}}, prior={"mean": "truth"})
    assert "offset_rad" not in dataset.vehicle_data().manifest.model_dump_json()
    assert abs(dataset.read("measurements/own", 0)["bearing_rad"]).max() <= np.pi
    model = navfilters.model(dataset, 0)
    x, measured = model.arcs[0].mean, model.arcs[0].measurements[0]
    innovation, H, R = measured.linearize(x)
    assert innovation == pytest.approx([3.0, 0.0], abs=5e-4)
    assert R.diagonal() == pytest.approx([1e-18, 1e-8], rel=1e-9, abs=0)
    # A turn about the body's z axis takes as much off the bearing, and leaves the cosine from z alone.
    assert H[:, model.names.index("az_rad")] == pytest.approx([-1, 0], abs=1e-8)


def test_the_bias_of_a_quantity_with_no_unit_is_scored(own, tmp_path):
    errors = {"radius": {"white": 1.0, "bias": 3.0, "markov": 2.0, "markov_tau_s": 300.0}}
    dataset = own(RADIUS.replace('"m"', '""'), {"errors": errors})
    scores = navfilters.evaluate(dataset, tmp_path / "r", ["ekf"], references=False)
    biases = scores.filters["ekf"]["biases"]
    assert list(biases) == ["own_radius_bias", "own_radius_markov"]
    assert biases["own_radius_bias"]["sigma"] == pytest.approx(3.0, rel=0.05)  # the prior hides it


@pytest.mark.filterwarnings("error")
def test_right_partials_are_taken_without_a_warning(own):
    more = """
def jacobian(self, at):
    return {"radius": np.hstack([at.position_m / self.measure(at)["radius"][:, None], 0 * at.velocity_m_s])}
"""
    arc = navfilters.model(own(RADIUS + more), 0).arcs[0]
    assert np.linalg.norm(arc.measurements[0].linearize(arc.mean)[1]) == pytest.approx(1, abs=1e-14)


def test_a_class_may_give_its_own_prediction_and_partials(own):
    more = """
def predict(self, at):
    return {"radius": np.where(at.t_s > 0, np.nan, 7.0)}
def jacobian(self, at):
    return {"radius": np.tile(np.arange(6), (len(at.t_s), 1))}
"""
    with pytest.warns(
        navfilters.ResultWarning, match="partials of radius by (position|velocity) are over 5 %"
    ):
        arc = navfilters.model(own(RADIUS + more), 0).arcs[0]
    first, second = arc.measurements[:2]
    assert (first.predict(arc.mean).tolist(), first.linearize(arc.mean)[1].tolist()) == ([7], [[*range(6)]])
    assert not second.linearize(arc.mean)[1].any() and not second.edited(arc.mean, arc.covariance)


@pytest.mark.parametrize(
    ("body", "keys", "message"),
    [
        ("gain: float = 1.0" + RADIUS, {"gian": 2}, "sensors.own.gian: unknown key; did you mean 'gain'"),
        ("gain: float" + RADIUS, {"gain": "x"}, "sensors.own.gain: should be a valid number"),
        ("errors: int = 0" + RADIUS, {}, "cannot have a setting 'errors'"),
        (RADIUS, {"errors": {"radious": {}}}, "did you mean 'radius'"),
        (RADIUS, {"errors": {"radius": {"white_rad": 1.0}}}, "errors.radius: white_rad: unknown key"),
        (RADIUS, {"type": "pathlib:Path"}, "subclass of navfilters.UserSensor"),
        ("pass", {}, "needs its quantities"),
        (RADIUS + "bodies = ['vulcan']", {}, "no 'vulcan'"),
        (RADIUS.replace(", axis=1", ""), {}, r"shape \(7,\).*not float64 of shape \(\)"),
        (RADIUS.replace("at.position_m", "at.attitude"), {}, "uses_attitude = True"),
        (RADIUS.replace("at.position_m", "at.position"), {}, r"AttributeError.*own_sensor.py, line 8"),
        (RADIUS.replace("axis=1)", "axis=1) * np.nan"), {}, "radius is not finite 0 s after"),
        (RADIUS.replace("at.position_m,", "at.position_m / np.linalg.norm(at.position_m),"), {}, "alone"),
        (RADIUS + "def visible(self, at): return False", {}, "every sample is lost"),
    ],
)
def test_a_mistake_is_named(own, body, keys, message):
    with pytest.raises(navfilters.UserError, match=message):
        own(body, keys)


def test_an_error_in_the_model_comes_out_of_the_compiled_filter(own, tmp_path):
    dataset = own(RADIUS + "def predict(self, at): return 1 / 0")
    with pytest.raises(navfilters.UserError, match=r"Own.predict: ZeroDivisionError.*own_sensor.py, line 9"):
        navfilters.run(dataset, tmp_path / "r", ["ekf"])


def test_a_dataset_runs_no_code_unless_allowed(own, tmp_path):
    ran = tmp_path / "ran"
    tables = {"seed": 2**90, "dispersion": {"position_sigma_m": 10.0}}
    dataset = own(f"open({str(ran)!r}, 'w').close()" + RADIUS, **tables)
    navfilters.run(dataset, "r", ["ekf"])
    path, _ = dataset.path, sys.modules.pop("own_sensor")
    ran.unlink()

    navfilters.verify(path)
    assert navfilters.score(path, "r", "s").bound is None
    navfilters.run(path, "others", ["ekf"], overrides={"sensors": []})
    truthgen.export(path, "e", "csv")
    truthgen.publish(path, "p", blind=True)
    for call in (
        lambda: truthgen.generate(path, "again"),
        lambda: truthgen.generate(path / "manifest.json", "again", allow_code="own_sensor:Other"),
        lambda: truthgen.estimate_size(path),
        lambda: truthgen.sweep(path, "again", {"step_s": [100, 200]}),
        lambda: navfilters.evaluate(path, "again"),
        lambda: navfilters.lincov(path, "again"),
        lambda: navfilters.model(path, 0),
    ):
        with pytest.raises(navfilters.UserError, match="--allow-code own_sensor:Own"):
            call()
    assert not ran.exists()

    assert truthgen.generate(path, "again", allow_code="own_sensor:Own").files == dataset.files
    assert ran.exists()
    with (tmp_path / "own_sensor.py").open("a") as file:
        file.write("# edited\n")
    with pytest.raises(navfilters.UserError, match="inputs differ"):
        truthgen.generate(path, "edited", allow_code="own_sensor:Own")
    with pytest.warns(navfilters.ResultWarning, match="not the one that generated this dataset"):
        navfilters.model(path, 0, allow_code="own_sensor:Own")


def test_it_filters_without_the_generator(root, beacons, tmp_path):
    shutil.copy(root / "examples/beacons.py", tmp_path)
    program = "import sys; sys.modules.update(truthgen=None); from navfilters.cli import main; main()"
    options = ["-o", "r", "--filter", "ekf", "--allow-code", BEACONS]
    subprocess.run([sys.executable, "-c", program, "run", beacons.path, *options], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("r/ekf/estimates/*"))) == beacons.manifest.runs
