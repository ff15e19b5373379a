"""``python -m jjlib`` is the ``jjlib`` command."""

import sys

from .cli import main

sys.exit(main())
