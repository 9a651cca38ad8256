"""A copy of a dataset to hand out, with its archive, checksums and Croissant metadata."""

import hashlib
import json
import shutil
import zipfile
from pathlib import Path

from pydantic import BaseModel

from navcore.dataset.contests import FEWEST_RUNS
from navcore.dataset.manifest import Manifest
from navcore.dataset.manifest_file import encode_manifest
from navcore.dataset.tables import (
    MANIFEST,
    TRUTH,
    Dataset,
    is_dataset_file,
    open_dataset,
    write_file,
)
from navcore.doubts import warn, warn_each
from navcore.errors import ConfigError, OutputError, UserError
from navcore.progress import Progress, silent, track
from navcore.storage.locations import Location
from navcore.storage.output import atomic_folder
from navcore.text.config import validate
from truthgen.campaigns.order import SMALLEST_SECRET
from truthgen.scenario.estimation import Prior
from truthgen.scenario.schema import TrajectorySource
from truthgen.sharing.croissant import croissant
from truthgen.sharing.filtering import run_navfilters
from truthgen.trajectories.settings.initial_state import Dispersion

ARCHIVE, CHECKSUMS, CROISSANT = "dataset.zip", "SHA256SUMS", "croissant.json"


class _VehicleSecrecy(BaseModel):
    dispersion: Dispersion = Dispersion()
    prior: Prior | None = None


class _Secrecy(BaseModel):
    """The tables that decide whether truth can be guessed. The whole scenario might name code to run."""

    trajectory: TrajectorySource | None = None
    dispersion: Dispersion = Dispersion()
    prior: Prior = Prior()
    vehicles: dict[str, _VehicleSecrecy] = {}


def publish(
    dataset: Dataset | str | Location,
    out: str | Path,
    *,
    blind: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Copy a dataset to the folder ``out``, and pack the same files in ``out/dataset.zip``.

    Parameters
    ----------
    blind
        Leave out the truth, the seed and the scenario. Estimates are then scored against the original.
        The EKF is run, to warn if knowledge of the scenario would help an entrant.
    """
    dataset, out = open_dataset(dataset), Path(out)
    if isinstance(dataset.path, Path) and dataset.path.resolve().is_relative_to(out.resolve()):
        raise OutputError(f"{out} holds the dataset itself; publish to another folder")
    manifest = _blinded(dataset.manifest) if blind else dataset.manifest
    # Only a published copy is replaced: an original may hold the only truth and the only record of its seed.
    is_earlier, was_published = is_dataset_file(out), (out / CROISSANT).is_file()
    with atomic_folder(
        out,
        overwrite,
        lambda file: was_published and (is_earlier(file) or str(file) in (ARCHIVE, CHECKSUMS, CROISSANT)),
    ) as folder:
        digests: dict[str, str] = {}
        for relative in track(manifest.checksums, "Copying", progress):
            digests |= write_file(folder, relative, dataset.verified_bytes(relative))
        digests |= write_file(folder, MANIFEST, encode_manifest(manifest))
        metadata = json.dumps(croissant(open_dataset(folder)), indent=1)
        digests |= write_file(folder, CROISSANT, metadata.encode() + b"\n")
        write_file(folder, CHECKSUMS, _checksums(digests))
        _pack(folder, [*digests, CHECKSUMS], progress)
        with (folder / ARCHIVE).open("rb") as file:
            digests[ARCHIVE] = hashlib.file_digest(file, "sha256").hexdigest()
        write_file(folder, CHECKSUMS, _checksums(digests))
    if blind and dataset.has_truth:
        _warn_of_leaks(dataset)
    return open_dataset(out)


def blind_refusals(manifest: Manifest) -> list[str]:
    """Each way in which a blind copy would give its truth away outright, with the mend."""
    if manifest.seed is None or manifest.scenario is None:
        return []
    if manifest.recorded_sensors:
        return _recorded_refusals(manifest, manifest.seed)
    scenario = validate(_Secrecy, manifest.scenario, "the manifest's scenario")
    spread = (*scenario.dispersion.position_sigma_m, *scenario.dispersion.velocity_sigma_m_s)
    descent = scenario.trajectory.descent if scenario.trajectory else None
    refusals = {
        "its seed could be guessed, and the truth made again from it; generate it with --seed secret": (
            manifest.seed < SMALLEST_SECRET
        ),
        "its truth is not dispersed, so every run flies the nominal path; give it a [dispersion]": not any(
            spread
        ),
        "every run lands on the site; set trajectory.descent.landing_sigma_m": (
            descent is not None and not descent.landing_sigma_m
        ),
        'its prior is the truth; set prior.mean to "drawn" or "nominal"': scenario.prior.mean == "truth",
    }
    for name, vehicle in scenario.vehicles.items():
        key, sigmas = f"vehicles.{name}", vehicle.dispersion
        refusals[f"{name} flies its nominal path in every run; give it a [{key}.dispersion]"] = not any(
            (*sigmas.position_sigma_m, *sigmas.velocity_sigma_m_s)
        )
        refusals[f'the prior of {name} is its truth; set {key}.prior.mean to "drawn" or "nominal"'] = (
            vehicle.prior is not None and vehicle.prior.mean == "truth"
        )
    return [reason for reason, applies in refusals.items() if applies]


def _recorded_refusals(manifest: Manifest, seed: int) -> list[str]:
    """Its one run is secret for as long as its ephemeris is."""
    refusals = {
        "its seed could be guessed, and the truth found from the prior; generate it with --seed secret": (
            manifest.truth_is_known and seed < SMALLEST_SECRET
        ),
        'its prior is the truth; set prior.mean to "drawn"': (
            validate(_Secrecy, manifest.scenario or {}, "the manifest's scenario").prior.mean == "truth"
        ),
    }
    return [reason for reason, applies in refusals.items() if applies]


def _warn_of_leaks(dataset: Dataset) -> None:
    if dataset.manifest.recorded_sensors:
        warn(
            "The truth of recorded data is an ephemeris that the manifest names among its inputs. The copy "
            "is blind only if entrants cannot get that file."
        )
        return
    if dataset.manifest.runs < FEWEST_RUNS:
        warn(f"With under {FEWEST_RUNS} runs, the worth of knowing the scenario cannot be measured.")
        return
    code = [f"--allow-code={source}" for source in dataset.code]
    try:
        warn_each(run_navfilters("leakage", dataset.path, *code))
    except UserError as error:
        warn(f"What knowledge of the scenario is worth to an entrant could not be measured; {error}.")


def _blinded(manifest: Manifest) -> Manifest:
    if manifest.seed is None or manifest.scenario is None:
        return manifest
    if reasons := blind_refusals(manifest):
        raise ConfigError("\n  ".join(["--blind: this dataset would give its truth away:", *reasons]))
    return Manifest(**dict(manifest.public_part()), files=manifest.checksums.without(TRUTH))


def _checksums(digests: dict[str, str]) -> bytes:
    """As `sha256sum --check` reads them."""
    return "".join(f"{digest}  {name}\n" for name, digest in sorted(digests.items())).encode()


def _pack(folder: Path, names: list[str], progress: Progress) -> None:
    """Parquet is compressed already. With no dates, the same dataset gives the same archive."""
    with zipfile.ZipFile(folder / ARCHIVE, "w") as archive:
        for name in track(sorted(names), "Packing", progress):
            info = zipfile.ZipInfo(name)
            info.external_attr, info.file_size = 0o644 << 16, (folder / name).stat().st_size
            with (folder / name).open("rb") as source, archive.open(info, "w") as target:
                shutil.copyfileobj(source, target)
