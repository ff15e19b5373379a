"""The cache of compiled kernels, on a copy of the package."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba import TypingError

import jjlib
from jjlib._core import jit

CALLER = """from ._core.jit import kernel
from .model.bcs import distribution

@kernel
def call():
    return distribution(1.0, 0.0)
"""


def test_a_changed_callee_or_a_damaged_cache_compiles_again(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(jjlib.__file__).parent, tmp_path / "jjlib", ignore=ignored)
    (package / "__init__.py").write_text("")
    (package / "caller.py").write_text(CALLER)

    def run():
        code = "from jjlib.caller import call; print(call(), len(call.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        options = {"cwd": tmp_path, "env": environment, "text": True, "capture_output": True}
        done = subprocess.run([sys.executable, "-c", code], check=True, **options)
        return done.stdout.strip()

    assert [run(), run()] == ["1.0 0", "1.0 1"]
    callee = package / "model" / "bcs.py"
    callee.write_text(callee.read_text("utf-8").replace("sign(1.0", "sign(2.0"), "utf-8")
    assert run() == "2.0 0"
    for pattern in ("*.nbc", "*.nbi"):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert [run(), run()] == ["2.0 0", "2.0 1"]


def test_compiling_is_announced_once_and_only_to_a_watcher(monkeypatch, capsys):
    monkeypatch.setattr(jit._Cache, "save_overload", lambda *_: None)
    for watched in (False, True):
        monkeypatch.setattr(jit, "someone_is_watching", lambda watched=watched: watched)
        jit._announce.cache_clear()
        assert [jit.kernel(lambda: 1)(), jit.kernel(lambda: 2)()] == [1, 2]
        assert capsys.readouterr().err.count("compiling") == watched


@pytest.mark.parametrize("running", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(monkeypatch, running):
    monkeypatch.setattr(jit._Cache, "save_overload", lambda *_: None)
    (gc.enable if running else gc.disable)()
    try:
        assert jit.kernel(lambda: 3)() == 3
        with pytest.raises(TypingError):
            jit.kernel(lambda: object())()
        assert gc.isenabled() == running
    finally:
        gc.enable()
