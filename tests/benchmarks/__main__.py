"""``make bench``, or ``make bench PARTS="speed scaling"``."""

import platform
import sys

from jjlib._core import parallel
from jjlib.cli import runner
from tests.benchmarks import (
    barriers,
    channels_study,
    dynamics_study,
    error_hunt,
    error_study,
    fits,
    rcsj_study,
    release,
    speed,
    strangers,
)

PARTS = {
    "speed": speed.report,
    "release": release.report,
    "release-fits": release.report_fits,
    "book": release.report_book,
    "scaling": speed.report_scaling,
    "errors": error_study.report,
    "channels": channels_study.report,
    "stepping": dynamics_study.report_speed,
    "sweeps": dynamics_study.report_errors,
    "capacitors": dynamics_study.report_capacitors,
    "rcsj": rcsj_study.report_speed,
    "noise": rcsj_study.report_errors,
    "hunt": error_hunt.report,
    "barriers": barriers.report,
    "strangers": strangers.report,
    "fits": fits.report,
}

print(
    f"Python {platform.python_version()}, {platform.machine()}, {parallel.worker_count(None)} cores"
)
for name in sys.argv[1:] or PARTS:
    runner.require_known("part", name, PARTS)
    print(f"\n== {name}", flush=True)
    PARTS[name]()
