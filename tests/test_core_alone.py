"""The paper's computations need nothing of the laboratory toolkit."""

import shutil
import subprocess
import sys
from pathlib import Path

import jjlib


def test_the_core_imports_with_the_toolkit_deleted(tmp_path):
    toolkit = shutil.ignore_patterns("lab", "dynamics", "cli", "report", "__pycache__")
    shutil.copytree(Path(jjlib.__file__).parent, tmp_path / "jjlib", ignore=toolkit)
    code = (
        "import jjlib.matrix, jjlib.superposition, jjlib.usc, jjlib.features; print(jjlib.__file__)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(printed.strip()).resolve().is_relative_to(tmp_path.resolve())
