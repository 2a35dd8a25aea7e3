"""`python -m pytdnns` is the `pytdnns` command."""

import sys

from .cli.process import command

sys.exit(command())
