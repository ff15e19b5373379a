"""Stamp a wheel or an sdist with the time of its commit, since it leaves git behind."""

import re
import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

VERSION_FILE = "jjlib/_core/version.py"


class Stamp(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        source, stamped = Path(self.root, VERSION_FILE), Path(self.folder.name, "version.py")
        seconds = runpy.run_path(str(source))["commit_time"]()
        text = re.sub(r'_STAMP = ".*?"', f'_STAMP = "{seconds}"', source.read_text("utf-8"))
        stamped.write_text(text, "utf-8")
        build_data["force_include"][str(stamped)] = VERSION_FILE

    def finalize(self, *_: Any) -> None:
        self.folder.cleanup()
