"""Compiled code is announced, and kept for the next run wherever there is room for it."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from sondage import progress
from sondage.compute.kernels import kernel

@kernel()
def double(x):
    return 2 * x

with progress.watch(tell=print):
    print(double(4) + double(0.5))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The user's cache is found as on Linux")
def test_code_is_compiled_once_even_if_its_own_folder_cannot_take_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    (tmp_path / "__pycache__").touch()  # unlike permissions, this also stops an administrator
    plain = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def run(cache):
        words, where = [sys.executable, tmp_path / "script.py"], {"XDG_CACHE_HOME": str(cache)}
        return subprocess.check_output(words, env=plain | where, text=True).splitlines()

    notice, result = run(tmp_path / "cache")
    assert (notice.split(".")[0], result) == ("Compiling", "9.0")
    assert run(tmp_path / "cache") == ["9.0"]
    assert run(tmp_path / "script.py" / "nowhere") == [notice, "9.0"]
