"""`python -m pytdnns` is the `pytdnns` command with Python's normal exit, which profilers need."""

import sys

from .cli.process import tuned_main

sys.exit(tuned_main())
