"""Every block of every page, in order, in a folder of the page's own. `make test-manual` runs this.

A block whose first line is a comment with a file's name is saved as that file. Other TOML is a part of a
scenario, and neighbouring blocks of Python share a process, as cells of a notebook do. Two things are
changed: large campaigns are cut to 16 runs, and Dask gets a free port.
"""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tomllib
from itertools import groupby
from pathlib import Path

import pytest

import truthgen

ROOT = Path(__file__).parents[2]
FILE_NAME = re.compile(r"# ([\w-]+\.(?:toml|py))\n")


def blocks_of(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for are_cells, group in groupby(blocks, lambda one: one[0] == "python" and not FILE_NAME.match(one[1])):
        same = list(group)
        yield from [("python", "".join(text for _, text in same))] if are_cells else same


BLOCKS = {
    page.relative_to(ROOT).as_posix(): blocks
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if (blocks := list(blocks_of(page)))
}
# These lines cannot run inside a test. They are make targets, and `make check-install` tries the last.
RUN_ELSEWHERE = re.compile(r"^(make demo|make test|pip install \.(/filters)?)( +#.*)?\n", re.MULTILINE)


def run(command, folder, environment):
    """What the command leaves in the background ends with it."""
    process = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        assert process.wait(timeout=900) == 0, command[-1]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def as_tested(script):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        script = script.replace("8786", str(probe.getsockname()[1]))
    return re.sub(r"--runs \d{3,}(?!.*--dry-run)", "--runs 16", RUN_ELSEWHERE.sub("", script))


@pytest.mark.parametrize("page", BLOCKS)
def test_page(page, demo, shared, environment, tmp_path):
    shutil.copytree(demo, tmp_path / "out/demo")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "orion").symlink_to(shared / "data/oem")
    for number, (language, text) in enumerate(BLOCKS[page]):
        if named := FILE_NAME.match(text):
            (tmp_path / named[1]).write_text(text, "utf-8")
            assert any(Path(named[1]).stem in later for _, later in BLOCKS[page][number + 1 :]), "never used"
        elif language == "sh":
            run(["bash", "-e", "-c", as_tested(text)], tmp_path, environment)
        elif language == "python":
            run([sys.executable, "-c", text], tmp_path, environment)
        elif language == "toml":
            scenario = tomllib.loads(truthgen.standard_text("translunar-optical"))
            scenario |= {"burns": {}, "events": {}} | tomllib.loads(text)
            truthgen.generate(scenario, tmp_path / f"part-{number}", runs=1)
        else:
            assert not re.search(
                r"^\s*(truthgen|navfilters|dask|make|pip|python|import) ", text, re.MULTILINE
            )
