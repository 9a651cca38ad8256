import os
import shutil
import subprocess
import sys

import pytest

from navcore.compiled import ahead

HEADER = "from navcore.compiled.jit import kernel\n"


@pytest.fixture
def package(root, tmp_path):
    """A package whose kernel `outer.g` calls `inner.f`."""
    package = tmp_path / "navcore"
    shutil.copytree(root / "navcore/compiled", package / "compiled", ignore=shutil.ignore_patterns("__*"))
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(
        HEADER + "from navcore import compiled, inner\n@kernel\ndef g():\n    return inner.f()\n"
    )
    set_result(package, 1)
    return package


def set_result(package, value):
    (package / "inner.py").write_text(HEADER + f"@kernel\ndef f():\n    return {value}\n")


def run(package, function="outer.g", **variables):
    """The kernel's result, how many stages were compiled for it, and any warning, in a new process."""
    code = f"""
from numba.core import event
from navcore import inner, outer
with event.install_recorder("numba:compile") as recorder:
    print({function}(), sum("stage" in one.data for _, one in recorder.buffer) // 2)
"""
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    environment |= {"PYTHONDONTWRITEBYTECODE": "1", **variables}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return (*map(int, done.stdout.split()), done.stderr)


def test_the_cache_is_refreshed_when_a_called_kernel_changes_or_a_file_is_damaged(package):
    assert [run(package), run(package)] == [(1, 3, ""), (1, 0, "")]  # two bodies, and machine code for one
    set_result(package, 2)
    assert run(package) == (2, 3, "")
    (cached,) = package.glob("__pycache__/outer.g.wrapper.*.nbc")
    cached.write_bytes(cached.read_bytes()[:-100])
    assert run(package) == (2, 1, "")


def test_kernels_run_and_say_what_to_do_when_no_folder_can_be_written(package):
    # Files where the folders should be stop even root. scripts/check_install.py covers the user's cache.
    (package / "__pycache__").touch()
    result, stages, warning = run(package, HOME=str(package / "outer.py"))
    assert (result, stages) == (1, 3)
    assert warning.count("Set NUMBA_CACHE_DIR") == 1


def test_functions_that_numba_named_alike_in_two_processes_stay_apart(package):
    """Each process counts its functions from 1, so the two closures get the same name."""
    (package / "inner.py").write_text(
        HEADER
        + """
from numba.extending import overload

def constant(value):
    def stub(): ...
    overload(stub)(lambda: lambda: value)
    return stub

one, ten = constant(1), constant(10)

@kernel
def first():
    return one()

@kernel
def second():
    return ten()

@kernel
def f():
    return first() + second()
"""
    )
    assert [run(package, f"inner.{name}")[0] for name in ("first", "second", "f")] == [1, 10, 11]


@pytest.mark.skipif(ahead.cores() < 2, reason="needs two cores")
@pytest.mark.parametrize(("fate", "stages"), [("work.result()", 2), ("ahead._helper._process.kill()", 4)])
def test_a_helper_compiles_what_is_wanted_by_address_and_is_not_missed_if_it_dies(package, fate, stages):
    (package / "inner.py").write_text(f"""
import numpy as np
from navcore.compiled import ahead
from navcore.compiled.jit import address_of, call, kernel

@kernel
def fill(values):
    values[0] = 7.0

@kernel
def ask(address, values):
    call(address, (values,))
    return int(values[0])

def f():
    with ahead.second_core():
        address = address_of(fill, np.zeros(1))
        ((work, _),) = ahead.waiting
        {fate}
        return ask(address, np.zeros(1))
""")
    assert run(package, "inner.f") == (7, stages, "")
