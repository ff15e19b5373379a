"""The version of jjlib, recorded in every result.

It ends in the time of the commit, so each main is above the last with nothing to remember.
"""

import subprocess
import time
from contextlib import suppress
from pathlib import Path

_SERIES = "0.2"
_STAMP = "$Format:%ct$"  # `git archive` and hatch_build.py put the time of the commit here.


def commit_time() -> int:
    """Seconds since 1970. A bare copy of the files has only the time of its newest one."""
    if _STAMP.isdigit():
        return int(_STAMP)
    package = Path(__file__).parents[1]
    if (package.parent / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "log", "-1", "--no-show-signature", "--format=%ct"]
            return int(subprocess.check_output(command, cwd=package, stderr=subprocess.DEVNULL))
    return int(max(path.stat().st_mtime for path in package.rglob("*.py")))


__version__ = f"{_SERIES}.{time.strftime('%Y%m%d%H%M%S', time.gmtime(commit_time()))}"
