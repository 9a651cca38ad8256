"""Validation against NASA's ephemeris of Artemis I as flown, with the scenario of the page on imports."""

import re
import tomllib

import numpy as np
import pytest

import navfilters
import truthgen
from navcore.doubts import ResultWarning
from truthgen.campaigns.campaign import prepare


@pytest.fixture(scope="module")
def artemis(root):
    page = (root / "docs/reference/imports.md").read_text("utf-8")
    return tomllib.loads(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[0])


def test_the_ekf_follows_a_coast(artemis, shared, tmp_path):
    dataset = truthgen.generate(artemis, tmp_path / "d", runs=20, seed=1, data=[shared / "data/oem"])
    assert not dataset.has("onboard/thrust")
    assert not dataset.has("onboard/burns", 0)
    scores = navfilters.evaluate(dataset, tmp_path / "results", ["ekf"]).filters["ekf"]
    assert 0.3 < scores["anees"] < 3
    assert scores["position_rmse_m"] < 3000  # the prior alone would drift by 150 km


@pytest.mark.parametrize(
    ("name", "largest_burn_m_s"),
    # The return flyby and the translunar injection, from the steps of 60 s or more that they fill.
    [("Post_TLI_Orion_AsFlown_20221213_EPH_OEM.asc", 293), ("Artemis_II_OEM_2026_04_04_to_EI.asc", 389)],
)
def test_the_ekf_follows_a_whole_flight(artemis, shared, tmp_path, name, largest_burn_m_s):
    whole = {key: value for key, value in artemis.items() if key not in ("epoch", "duration_s")}
    with pytest.warns(ResultWarning, match="a burn of unknown shape"):
        dataset = truthgen.generate(
            whole | {"trajectory": {"oem": name}}, tmp_path / "d", runs=2, seed=1, data=[shared / "data/oem"]
        )
    thrust = dataset.read("onboard/thrust")
    gained_m_s = thrust["thrust_n"] * (thrust["stop_tai_ns"] - thrust["start_tai_ns"]) / 1e9
    burn = np.append(0, np.cumsum(thrust["start_tai_ns"][1:] - thrust["stop_tai_ns"][:-1] > 60e9))
    assert np.bincount(burn, gained_m_s).max() == pytest.approx(largest_burn_m_s, rel=0.01)
    scores = navfilters.evaluate(dataset, tmp_path / "results", ["ekf"]).filters["ekf"]
    assert (scores["coverage"], scores["lost_fraction"]) == (1, 0)
    assert 0.1 < scores["anees"] < 2  # the default process noise is more than a coast needs
    assert scores["rejected_fraction"] < 0.01


def test_our_propagator_stays_near_the_file_for_a_quiet_day(artemis, shared):
    flown = artemis | {"sensors": {}}
    ours = {key: value for key, value in flown.items() if key != "trajectory"} | {
        "initial_state": artemis["trajectory"],
        "forces": {"point_masses": ["sun"], "gravity": {"earth": {}, "moon": {}}},
    }
    ends = [
        prepare(truthgen.load_scenario(one), [shared / "data/oem"]).mission.nominal.state([86400.0])[0]
        for one in (flown, ours)
    ]
    drift = np.linalg.norm((ends[1] - ends[0])[:6].reshape(2, 3), axis=1)
    assert drift == pytest.approx([76.0, 1.8e-3], rel=0.05)  # as documented
