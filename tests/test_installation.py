"""Both distributions, built as wheels and used away from the checkout."""

import json
import shutil
import subprocess
import sys
import zipfile


def test_the_filter_suite_alone_runs_on_a_dataset_without_truth(root, small_dataset, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    programs = tmp_path / "env/bin"
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", root / "filters"], check=True)
    listed = json.loads(subprocess.check_output([programs / "pip", "list", "--format", "json"]))
    assert not {"truthgen", "astropy", "pyerfa", "spiceypy", "skyfield"} & {
        package["name"] for package in listed
    }

    shutil.copytree(small_dataset.path, tmp_path / "blind", ignore=shutil.ignore_patterns("truth"))
    subprocess.run(
        [programs / "navfilters", "run", "blind", "--filter", "ekf", "-o", "out"], cwd=tmp_path, check=True
    )
    assert len(list((tmp_path / "out/ekf/estimates").iterdir())) == 4


def test_the_full_wheel_carries_its_data_inside_the_package(root, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, root], check=True
    )
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "truthgen",
        "navcore",
        "navfilters",
    }
    code = (
        "from truthgen.packaged import *; print(CATALOGS / 'EGM96.gfc'); print(SCENARIOS / 'angles-geo.toml')"
    )
    for line in subprocess.check_output([sys.executable, "-c", code], cwd=site, text=True).splitlines():
        assert (site / line).is_relative_to(site.resolve() / "truthgen")
        assert (site / line).is_file()
