"""An organiser publishes, a stranger filters, and the organiser scores."""

import hashlib
import json
import zipfile

import pandas as pd
import pytest
from click.testing import CliRunner

import navfilters
import truthgen
from navcore.errors import ConfigError, DataError, OutputError
from navfilters.report import page
from truthgen.cli import main


@pytest.fixture(scope="module")
def original(root, tmp_path_factory):
    out = tmp_path_factory.mktemp("private")
    arguments = ["generate", str(root / "examples/directions.toml"), "-o", str(out), "--seed", "secret"]
    assert CliRunner().invoke(main, [*arguments, "--runs", "2"]).exit_code == 0
    return truthgen.open_dataset(out)


def rezipped(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in change({name: old.read(name) for name in old.namelist()}).items():
            new.writestr(name, content)
    return target


def test_a_blind_copy_is_filtered_from_its_archive_and_scored_against_the_original(
    original, tmp_path, monkeypatch
):
    monkeypatch.setattr(page, "write_report", lambda scores, path: None)
    out = tmp_path / "public"
    assert CliRunner().invoke(main, ["publish", str(original.path), "-o", str(out), "--blind"]).exit_code == 0
    secrets = [
        str(original.manifest.seed),
        *(sha for name, sha in original.files.items() if "truth/" in name),
    ]
    for file in (path for path in out.rglob("*") if path.is_file()):
        assert "truth" not in file.relative_to(out).parts
        assert not any(secret.encode() in file.read_bytes() for secret in [*secrets, "true_anomaly"])
    navfilters.run(out / "dataset.zip", tmp_path / "answer", ["ekf"])
    assert (
        navfilters.score(original, tmp_path / "answer", tmp_path / "scores").filters["ekf"]["coverage"] == 1
    )
    with pytest.raises(DataError, match="has no truth"):
        navfilters.score(out, tmp_path / "answer", tmp_path / "no")
    with pytest.raises(DataError, match="blind copy"):
        truthgen.generate(out / "manifest.json", tmp_path / "no")


@pytest.mark.parametrize(
    ("seed", "changes", "message"),
    [
        (20261220, {"dispersion.position_sigma_m": 10.0}, "--seed secret"),
        ("secret", {}, "not dispersed"),
        ("secret", {"dispersion.position_sigma_m": 10.0, "prior.mean": "truth"}, "prior is the truth"),
    ],
)
def test_a_blind_copy_that_would_not_be_blind_is_refused(scenario, tmp_path, seed, changes, message):
    dataset = truthgen.generate(scenario(changes), tmp_path / "d", seed=seed)
    with pytest.raises(ConfigError, match=message):
        truthgen.publish(dataset, tmp_path / "out", blind=True)
    assert not (tmp_path / "out").exists()


def test_publishing_never_replaces_an_original(original, small_dataset):
    for source in (original, small_dataset):
        with pytest.raises(OutputError):
            truthgen.publish(source, original.path, overwrite=True)
    assert navfilters.verify(original.path)


def test_checksums_and_croissant_describe_the_files(original, tmp_path):
    for _ in range(2):
        out = truthgen.publish(original, tmp_path / "out", overwrite=True).path
    listed = dict(line.split("  ")[::-1] for line in (out / "SHA256SUMS").read_text().splitlines())
    files = [path for path in out.rglob("*") if path.is_file() and path.name != "SHA256SUMS"]
    assert listed == {
        f.relative_to(out).as_posix(): hashlib.sha256(f.read_bytes()).hexdigest() for f in files
    }
    records = json.loads((out / "croissant.json").read_text())["recordSet"]
    assert {one["name"]: [field["name"] for field in one["field"]] for one in records} == {
        table.relative_to(out).as_posix(): list(pd.read_parquet(table)) for table in out.glob("*/*")
    }


def test_an_archive_is_verified_in_place_and_nothing_is_unpacked(original, tmp_path):
    archive, prior = (
        truthgen.publish(original, tmp_path / "out").path / "dataset.zip",
        "onboard/prior/run-000001.parquet",
    )
    in_folder = rezipped(archive, tmp_path / "a.zip", lambda files: {f"top/{k}": v for k, v in files.items()})
    assert navfilters.verify(in_folder) == navfilters.verify(archive) == len(original.files)
    outside = original.manifest.model_copy(update={"files": {"../escaped": "0"}}).model_dump_json()
    for index, (change, message) in enumerate(
        (
            (lambda files: files | {prior: b"Q" + files[prior][1:]}, "has changed"),
            (lambda files: {k: v for k, v in files.items() if k != prior}, "not in the archive"),
            (lambda files: files | {"../escaped": b"", "manifest.json": outside}, "outside the dataset"),
        )
    ):
        with pytest.raises(DataError, match=message):
            navfilters.verify(rezipped(archive, tmp_path / f"{index}.zip", change))
    (tmp_path / "cut.zip").write_bytes(archive.read_bytes()[:-100])
    with pytest.raises(DataError, match="whole zip archive"):
        navfilters.verify(tmp_path / "cut.zip")
    assert not list(tmp_path.parent.rglob("escaped"))


def test_a_manifest_alone_regenerates_its_dataset(original, small_dataset, tmp_path):
    for index, dataset in enumerate((original, small_dataset)):
        (tmp_path / "alone.json").write_bytes((dataset.path / "manifest.json").read_bytes())
        assert truthgen.generate(tmp_path / "alone.json", tmp_path / str(index)).manifest == dataset.manifest


def test_regeneration_names_an_input_that_differs(scenario, tmp_path):
    table = tmp_path / "thrust.csv"
    table.write_text("t_s,thrust_n,x,y,z\n0,1,1,0,0\n60,0,1,0,0\n")
    document = scenario({"spacecraft.mass_kg": 100.0, "thrust.push": {"isp_s": 300.0, "table": table.name}})
    dataset = truthgen.generate(document, tmp_path / "d", data=[tmp_path])
    table.write_text(table.read_text().replace("60", "61"))
    with pytest.raises(DataError, match=r"thrust\.csv .* is not the manifest's"):
        truthgen.generate(dataset.path, tmp_path / "again", data=[tmp_path])
    again = truthgen.generate(dataset.path, tmp_path / "again", data=[tmp_path], allow_other_inputs=True)
    assert again.manifest.dataset_id != dataset.manifest.dataset_id
