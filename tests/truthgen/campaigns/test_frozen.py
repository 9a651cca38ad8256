"""What a scenario's digest covers, and which datasets belong to the frozen suite."""

import json
import tomllib

import pytest
from pydantic import create_model

from truthgen import load_scenario, standard_text
from truthgen.campaigns import frozen
from truthgen.campaigns.frozen import digest, frozen_suite, keys_of, membership
from truthgen.scenario.schema import Scenario

NAME = "hard-manoeuvre"


@pytest.mark.parametrize(
    ("changes", "split"),
    [
        ({}, "train"),
        ({"description": "Other words", "step_s": 1800.0, "filters.imm.noise_change_chance": 0.0}, "train"),
        ({"seed": 2**100}, "test"),
        ({"seed": 1}, "custom"),
        ({"runs": 2}, "custom"),
        ({"seed": 2**100, "runs": 2}, "custom"),
        ({"name": "mine"}, None),
        ({"sensors.radar.range_errors.white_m": 20.001}, None),
        ({"sensors.radar.range_errors.bias_m": 1.0}, None),
        ({"hidden.station-keeping.count": 1}, None),
        ({"filters.ekf.editing": False}, None),
        ({"scoring.skip_s": 0}, None),
        ({"forces.drag": {"area_m2": 1.0}}, None),
    ],
)
def test_only_the_frozen_scenario_belongs_to_the_suite(changes, split):
    record = membership(load_scenario(NAME, changes))
    expected = split and {"version": frozen_suite().version, "track": "hard", "split": split}
    assert (record and record.model_dump()) == expected


def test_every_scenario_still_belongs_when_it_is_made_from_its_manifest():
    for name, entry in frozen_suite().scenarios.items():
        stored = load_scenario(name, entry.from_files).model_dump(mode="json", exclude_none=True)
        assert membership(load_scenario(stored)).split == "train", name


def test_flight_files_of_another_span_do_not_belong():
    completed = frozen_suite().scenarios["flight-grace-b"].from_files
    assert not membership(load_scenario("flight-grace-b", completed | {"duration_s": 86400}))


def test_a_later_key_counts_only_where_it_is_set_and_a_changed_default_counts():
    document, scenario = tomllib.loads(standard_text(NAME)), load_scenario(NAME)
    keys = dict(keys_of(scenario))
    with_a_key = create_model("Later", __base__=Scenario, novelty=(float, 1.0))
    with_a_default = create_model("Later", __base__=Scenario, earth_orientation=(str, "model"))
    then = digest(scenario, keys)
    assert digest(with_a_key(**document), keys) == then
    assert digest(with_a_key(**document, novelty=2.0), keys) != then
    assert digest(with_a_default(**document), keys) != then
    assert digest(with_a_default(**document, earth_orientation="iers"), keys) == then


def test_a_stored_transfer_counts_but_for_its_notes(tmp_path, monkeypatch):
    scenario, files = load_scenario("gps-nrho-paper"), frozen._named_files()
    name, keys = scenario.trajectory.transfer, dict(keys_of(scenario))
    (path,) = (one for one in files[name] if one.suffix == ".json")
    stored, found = json.loads(path.read_text()), [digest(scenario, keys)]
    for number, change in enumerate(({"truthgen_version": "9"}, {"costates": stored["costates"][::-1]})):
        (copy := tmp_path / f"{number}.json").write_text(json.dumps(stored | change))
        monkeypatch.setitem(files, name, [copy if one == path else one for one in files[name]])
        found.append(digest(scenario, keys))
        path = copy
    assert found[0] == found[1] != found[2]
