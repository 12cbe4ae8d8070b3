"""The `mse` command: words in, calls to the workflows, and an exit status out."""

from mse.cli.commands import main, program

__all__ = ["main", "program"]
