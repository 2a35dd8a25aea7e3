"""`python -m pytdnns` is the `pytdnns` command."""

import sys

from .cli import main

sys.exit(main())
