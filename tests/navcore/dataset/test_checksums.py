import hashlib
import json
import pickle
import tempfile
import tracemalloc

import pytest

from navcore.dataset.checksums import Checksums
from navcore.dataset.manifest_file import encode_manifest, manifest_pieces, parse_manifest
from navcore.dataset.tables import TRUE_STATES, dataset_id, file_name
from navcore.errors import DataError
from navcore.storage.remembering import remembering

TABLES = ("measurements/a", "measurements/a.b", "measurements/a_b", "onboard/prior", "truth/state")


def listing(runs, others=()):
    names = [*(f"{table}/{file_name(run)}" for run in runs for table in TABLES), *others]
    return {name: hashlib.sha256(name.encode()).hexdigest() for name in names}


ODD = listing([0, 1, 2, 7, 5, 200_000, 1_000_000], ["README.md", "onboard/\xe9/all.parquet", 'onboard/"'])


def test_checksums_are_the_sorted_mapping_that_they_were_given():
    held = Checksums(ODD)
    assert list(held.items()) == sorted(ODD.items()) and len(held) == len(ODD)
    assert held == ODD == pickle.loads(pickle.dumps(held))
    assert f"truth/state/{file_name(3)}" not in held and f"truth/other/{file_name(0)}" not in held
    assert held.without("truth") == {name: ODD[name] for name in ODD if not name.startswith("truth/")}
    changes = {f"truth/state/{file_name(1)}": "1" * 64, "new": "2"}
    assert held | changes == ODD | changes and held == ODD
    assert list(held | changes) == sorted(ODD | changes) and len(held | changes) == len(ODD) + 1


@pytest.mark.parametrize("files", [{}, ODD, listing(range(300))])
def test_the_streamed_manifest_and_identity_are_those_of_whole_documents(small_dataset, files):
    manifest = small_dataset.manifest.model_copy(update={"files": Checksums(files)})
    raw = encode_manifest(manifest)
    assert raw == manifest.model_dump_json(indent=1).encode() + b"\n"
    for text in (raw, raw.replace(b"\n", b"\r\n"), json.dumps(json.loads(raw), sort_keys=True).encode()):
        assert parse_manifest(text.splitlines(keepends=True), small_dataset.path) == manifest
    given = sorted(item for item in files.items() if item[0].startswith(("onboard", "measurements")))
    assert dataset_id(files) == hashlib.sha256(json.dumps(given).encode()).hexdigest()[:32]


def test_a_listed_file_of_a_run_cannot_lie_outside(small_dataset):
    raw = encode_manifest(small_dataset.manifest).replace(b'"onboard/prior/', b'"onboard/../../')
    with pytest.raises(DataError, match="lies outside"):
        parse_manifest(raw.splitlines(keepends=True), small_dataset.path)


def test_a_manifest_is_written_and_read_in_less_memory_than_its_digests(small_dataset, tmp_path):
    manifest = small_dataset.manifest.model_copy(update={"files": Checksums(listing(range(4200)))})
    tracemalloc.start()
    with (tmp_path / "manifest.json").open("w+b") as file:
        file.writelines(manifest_pieces(manifest))
        file.seek(0)
        files = parse_manifest(file, tmp_path).checksums
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(files) == 21_000 and peak_bytes < 24 * len(files)
    assert files == listing(range(4200)) == pickle.loads(pickle.dumps(files))


def test_checksums_stay_in_memory_where_no_temporary_file_can_be_made(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert Checksums(files := listing(range(1030))) == files


def test_a_table_is_read_once_in_a_run_and_its_readers_do_not_share_arrays(small_dataset, monkeypatch):
    reads, verified = [], type(small_dataset).verified_bytes
    monkeypatch.setattr(
        type(small_dataset), "verified_bytes", lambda *given: reads.append(1) or verified(*given)
    )
    with remembering():
        small_dataset.read(TRUE_STATES, 0)["x_m"][:] = 0.0
        assert small_dataset.read(TRUE_STATES, 0)["x_m"].all() and len(reads) == 1
        with pytest.raises(DataError, match="no table truth/state"):
            small_dataset.vehicle_data().read(TRUE_STATES, 0)
    small_dataset.read(TRUE_STATES, 0)
    assert len(reads) == 2


def test_users_get_the_checksums_as_a_dict(small_dataset):
    stored = json.loads((small_dataset.path / "manifest.json").read_bytes())["files"]
    assert json.dumps(small_dataset.files) == json.dumps(small_dataset.manifest.files) == json.dumps(stored)
