"""The cache of compiled kernels, on a copy of the package."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import jjlib
from jjlib._core import jit, lanes

CALLER = """from ._core.jit import kernel
from .constants import FACTOR
from .model.bcs import distribution

@kernel
def call():
    return FACTOR * distribution(1.0, 0.0)
"""


def test_a_changed_callee_or_constant_or_a_damaged_cache_compiles_again(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(jjlib.__file__).parent, tmp_path / "copied", ignore=ignored)
    (package / "__init__.py").write_text("")
    (package / "caller.py").write_text(CALLER)
    (package / "constants.py").write_text("FACTOR = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run():
        """Import the copy afresh, as a new process would."""
        call = importlib.import_module("copied.caller").call
        outcome = f"{call()} {len(call.stats.cache_hits)}"
        for name in [name for name in sys.modules if name.partition(".")[0] == "copied"]:
            del sys.modules[name]
        return outcome

    assert [run(), run()] == ["1.0 0", "1.0 1"]
    callee = package / "model" / "bcs.py"
    callee.write_text(callee.read_text("utf-8").replace("np.sign(", "2 * np.sign("), "utf-8")
    assert run() == "2.0 0"
    (package / "constants.py").write_text("FACTOR = 10")  # A file that has no kernel.
    assert run() == "20.0 0"
    for pattern in ("*.nbc", "*.nbi"):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert [run(), run()] == ["20.0 0", "20.0 1"]


def test_the_digest_sees_a_file_that_only_moved(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "_core" / "jit.py"))
    (tmp_path / "a.py").write_text("FACTOR = 1")
    before = jit._sources.__wrapped__()
    (tmp_path / "a.py").rename(tmp_path / "b.py")
    assert jit._sources.__wrapped__() != before


def test_compiling_is_announced_once_and_only_to_a_watcher(monkeypatch, capsys):
    monkeypatch.setattr(jit._cache_class(), "save_overload", lambda *_: None)
    for watched in (False, True):
        monkeypatch.setattr(jit, "someone_is_watching", lambda watched=watched: watched)
        jit._announce.cache_clear()
        assert [jit.kernel(lambda: 1)(), jit.kernel(lambda: 2)()] == [1, 2]
        assert capsys.readouterr().err.count("compiling") == watched


def test_without_the_jit_jjlib_imports_and_says_what_cannot_run():
    code = (
        "import jjlib, jjlib.lab; junction = jjlib.Junction(1e-6, 0)\n"
        "print(round(jjlib.critical_current(junction), 4))\n"
        "jjlib.current_biased_iv(jjlib.Junction(0.4), 2.5)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, text=True, capture_output=True
    )
    assert done.stdout == "1.5708\n"
    assert "cannot run with NUMBA_DISABLE_JIT=1" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "missing", ["numba.core.caching.FunctionCache", "numba.core.cpu.CPUTargetOptions"]
)
def test_a_missing_private_part_of_numba_only_costs_time(monkeypatch, missing):
    def real_part(memory):
        return lanes.total(lanes.of(memory)[0]).real

    monkeypatch.delattr(missing)
    monkeypatch.setattr(jit, "_cache_class", jit._cache_class.__wrapped__)
    monkeypatch.setattr(jit, "_sources", lambda: os.urandom(8).hex())  # Never from the disk.
    compiled = jit.lean_kernel(real_part)
    monkeypatch.undo()  # numba itself needs them.
    assert compiled(lanes.pack(np.arange(8.0))) == 28
