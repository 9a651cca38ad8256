import os
import shutil
import subprocess
import sys


def test_editing_a_kernel_refreshes_the_cache_of_those_that_call_it(root, tmp_path):
    package = tmp_path / "navcore"
    package.mkdir()
    for name in ("__init__.py", "jit.py"):
        shutil.copy(root / "navcore" / name, package)
    header = "from navcore.jit import kernel\n"
    (package / "outer.py").write_text(
        header + "from navcore.inner import f\n@kernel\ndef g():\n    return f()\n"
    )

    def result_with(value):
        (package / "inner.py").write_text(header + f"@kernel\ndef f():\n    return {value}\n")
        code = "from navcore.outer import g; print(g(), sum(g.stats.cache_hits.values()))"
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment).split()

    assert [result_with(1), result_with(1), result_with(2)] == [[b"1", b"0"], [b"1", b"1"], [b"2", b"0"]]
