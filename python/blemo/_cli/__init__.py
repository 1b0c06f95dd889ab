"""The command line."""

from blemo._cli.grammar import main

__all__ = ["main"]
