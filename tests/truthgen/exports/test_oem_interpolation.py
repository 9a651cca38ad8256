"""Validation: an OEM, interpolated as its header says, gives the truth of a dataset with other rows."""

import json
import re
import shutil

import numpy as np
import pytest
from astropy.time import Time
from nyx_space.anise import Almanac
from nyx_space.anise.astro import Ephemeris
from nyx_space.anise.time import Epoch
from oem import OrbitEphemerisMessage
from scipy.interpolate import BarycentricInterpolator

import truthgen
from navcore.columns import POSITION, TIME, stack
from navcore.dataset.tables import open_dataset
from navcore.doubts import ResultWarning
from truthgen.exports import export
from truthgen.exports.reflight import Reflight

pytestmark = pytest.mark.filterwarnings("error::navcore.doubts.ResultWarning")

PROMISED_M = 1.0
ORIGIN = np.datetime64("2000-01-01T12:00:00", "ns")
BURNS = {
    "burns": {
        "off": {"t_s": 1234.5678, "delta_v_m_s": [0.0, 50.0, 0.0]},
        "hard_by": {"t_s": 1234.57, "delta_v_m_s": [0.0, 5.0, 0.0]},
        "on": {"t_s": 3000, "delta_v_m_s": [9.0, 5.0, 0.0]},
    },
    "burn_errors": {"noise_m_s": 0.1, "scale": 0.02},
    "slews": {"times_s": [4444], "noise_m_s": 0.01},
}
MISSIONS = {
    "eccentric": {
        "duration_s": 86400,
        "step_s": 7200,
        "initial_state": {"position_m": [6.7e6, 0.0, 0.0], "velocity_m_s": [0.0, 4500.0, 9100.0]},
    },
    "a row in each period": {"duration_s": 56770, "step_s": 5677},
    "burns with errors": BURNS,
    "crowded rows": {"step_s": 60, "scoring": {"also_s": [600.000000001, 900.002, 1200.1, 5999.999]}},
    "rough thrust": {
        "spacecraft": {"mass_kg": 1000.0},
        "thrust": {
            "push": {
                "thrust_n": 90.0,
                "isp_s": 300.0,
                "direction": "velocity",
                "start_s": 310,
                "stop_s": 977.7,
            }
        },
        "thrust_errors": {"magnitude_white": 0.05, "hold_s": 20},
    },
}


@pytest.fixture
def pair(tmp_path):
    """A scenario's dataset, and the true times and positions of its run 1 at 400 other times."""

    def make(document, **options):
        dataset = truthgen.generate(document, tmp_path / "dataset", runs=2, **options)
        span_s = (dataset.manifest.stop_tai_ns - dataset.manifest.epoch_tai_ns) / 1e9
        finer = document | {"step_s": round(span_s / 401, 3), "scoring": {}}
        truth = truthgen.generate(finer, tmp_path / "finer", runs=2, **options).read("truth/state", 1)
        return dataset, (truth[TIME], stack(POSITION, truth))

    return make


@pytest.fixture
def worst_m(blocks_of):
    """By SciPy's Lagrange polynomial, through the rows about each time. A time in a gap is an error."""

    def measure(path, truth, skip_gaps=False):
        errors_m = np.full(len(truth[0]), np.nan)
        for metadata, rows in blocks_of(path):
            assert metadata["INTERPOLATION"] == "LAGRANGE"
            count, r_m = int(metadata["INTERPOLATION_DEGREE"]) + 1, 1e3 * rows[:, 1:4].astype(float)
            t_ns = (rows[:, 0].astype("datetime64[ns]") - ORIGIN).astype(np.int64)
            for i in np.flatnonzero((t_ns[0] <= truth[0]) & (truth[0] <= t_ns[-1])):
                near = np.clip(
                    np.searchsorted(t_ns, truth[0][i]) - count // 2, 0, len(t_ns) - count
                ) + np.arange(count)
                read_m = BarycentricInterpolator((t_ns[near] - truth[0][i]) / 1e9, r_m[near])(0.0)
                errors_m[i] = np.linalg.norm(read_m - truth[1][i])
        return np.nanmax(errors_m) if skip_gaps else errors_m.max()

    return measure


@pytest.mark.parametrize("name", MISSIONS)
def test_an_oem_interpolates_to_a_metre(scenario, pair, worst_m, tmp_path, name):
    dataset, truth = pair(scenario(**MISSIONS[name]))
    (path,) = export(dataset, tmp_path / "oem", "oem", runs=[1])
    assert worst_m(path, truth) < PROMISED_M
    assert list(path.parent.iterdir()) == [path]


def test_other_readers_interpolate_it_to_a_metre_up_to_each_burn(scenario, pair, tmp_path):
    dataset, (t_tai_ns, r_m) = pair(scenario(**BURNS))
    near_burns = [
        np.searchsorted(t_tai_ns, t_tai_ns[0] + s * 10**9) + side for s in (1234, 3000) for side in (-1, 0)
    ]
    message = OrbitEphemerisMessage.open(*export(dataset, tmp_path / "oem", "oem", runs=[1]))
    files = [str(path) for path in export(dataset, tmp_path / "nyx", "oem", runs=[1], reader="nyx")]
    parts, almanac = (
        [Ephemeris.from_ccsds_oem_file(file) for file in files],
        Almanac.from_ccsds_oem_file(files[0], -1000),
    )
    for i in [*near_burns, *range(7, 400, 50)]:
        date = str(ORIGIN + np.timedelta64(t_tai_ns[i], "ns"))
        assert np.linalg.norm(1e3 * message(Time(date, scale="tai")).position - r_m[i]) < PROMISED_M
        epoch = Epoch(f"{date} TAI")
        (orbit,) = (
            one.orbit_at(epoch, almanac) for one in parts if one.start_epoch() <= epoch < one.end_epoch()
        )
        assert np.linalg.norm(1e3 * np.array([orbit.x_km, orbit.y_km, orbit.z_km]) - r_m[i]) < PROMISED_M


def test_segments_meet_at_each_burn(exported, tracked, blocks_of):
    first, second, third = (rows for _, rows in blocks_of(exported / "tracked/oem/run-000001.oem"))
    epoch = ORIGIN + np.timedelta64(tracked.manifest.epoch_tai_ns, "ns")
    for before, after, t_s, jump_m_s in (
        (first, second, 1050, [10, 0, 0]),
        (second, third, 2050, [0, 20, 0]),
    ):
        assert before[-1, 0] == after[0, 0] == str(epoch + np.timedelta64(t_s, "s"))
        change = 1e3 * (after[0, 1:].astype(float) - before[-1, 1:].astype(float))
        np.testing.assert_allclose(change, [0, 0, 0, *jump_m_s], atol=1e-7)


def test_rows_that_will_do_are_written_as_they_are(scenario, blocks_of, tmp_path):
    kick = {"t_s": 600, "delta_v_m_s": [50.0, 0.0, 0.0]}
    dataset = truthgen.generate(
        scenario(duration_s=1200, step_s=60, burns={"kick": kick}), tmp_path / "dataset"
    )
    assert [len(rows) for _, rows in blocks_of(*export(dataset, tmp_path / "oem", "oem"))] == [11, 11]


@pytest.fixture
def imported(scenario, pair, tmp_path):
    """Truth from a file that only `data` finds."""

    def make(step_s, **tables):
        flown = truthgen.generate(scenario(step_s=30, **tables), tmp_path / "flown")
        (file,) = export(flown, tmp_path / "files", "oem")
        return pair(
            {"name": "imported", "step_s": step_s, "trajectory": {"oem": file.name}}, data=[file.parent]
        )

    return make


def test_imported_truth_is_read_again_or_bridged(imported, worst_m, tmp_path):
    dataset, truth = imported(step_s=1000)
    for name, data in (("found", [tmp_path / "files"]), ("bridged", [])):
        assert worst_m(*export(dataset, tmp_path / name, "oem", runs=[1], data=data), truth) < PROMISED_M


@pytest.mark.parametrize(("step_s", "tables"), [(300, BURNS), (4000, {"duration_s": 20000})])
def test_what_cannot_be_mended_is_warned_of_with_its_size(imported, worst_m, tmp_path, step_s, tables):
    dataset, truth = imported(step_s, **tables)
    with pytest.warns(ResultWarning, match=r"cannot find run-000000.oem.*--data") as caught:
        (path, _) = export(dataset, tmp_path / "oem", "oem")
    (sentence,) = json.loads((tmp_path / "oem/warnings.json").read_text())["warnings"]
    assert [sentence] == [str(one.message) for one in caught]
    estimate_m = float(re.search(r"error of up to ([\d,.]+) m", sentence)[1].replace(",", ""))
    assert worst_m(path, truth, skip_gaps=True) < 3 * estimate_m
    export(dataset, tmp_path / "oem", "oem", overwrite=True, data=[tmp_path / "files"])
    assert not (tmp_path / "oem/warnings.json").exists()


def test_another_flight_is_not_taken_for_the_truth(scenario, pair, worst_m, tmp_path):
    dataset, truth = pair(scenario(dispersion={"position_sigma_m": 1000.0}))
    manifest = shutil.copytree(dataset.path, tmp_path / "changed") / "manifest.json"
    document = json.loads(manifest.read_text())
    document["scenario"]["seed"] += 1
    manifest.write_text(json.dumps(document))
    assert worst_m(*export(manifest.parent, tmp_path / "oem", "oem", runs=[1]), truth) < PROMISED_M


def test_a_burn_that_a_hidden_fault_weakened_is_not_taken_as_commanded(scenario, blocks_of, tmp_path):
    kick, weak = {"t_s": 600, "delta_v_m_s": [0.002, 0.0, 0.0]}, {"type": "thrust", "factor": 0.25}
    document = scenario(duration_s=1200, step_s=60, burns={"kick": kick}, hidden={"weak": weak})
    (path,) = export(truthgen.generate(document, tmp_path / "dataset"), tmp_path / "oem", "oem")
    before, after = (rows[:, 4].astype(float) for _, rows in blocks_of(path))
    assert 1e3 * (after[0] - before[-1]) == pytest.approx(0.0005, abs=1e-7)


def test_an_older_dataset_is_flown_again_with_the_defaults_of_its_day(scenario, tmp_path):
    dataset = truthgen.generate(scenario(integrator={"split": False}), tmp_path / "dataset")
    document = json.loads((dataset.path / "manifest.json").read_text())
    del document["scenario"]["integrator"]["split"]
    (dataset.path / "manifest.json").write_text(json.dumps(document))
    flown = Reflight(open_dataset(dataset.path), [])._campaign(with_sensors=False)
    assert flown.scenario.integrator.split is False
