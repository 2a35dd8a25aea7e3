"""The `pytdnns` command. Each subcommand is a module with `add_arguments(parser)` and `execute(arguments)`."""

from .frame import main

__all__ = ["main"]
