"""The `skfcprog` command."""

from skfcprog.cli._main import main

__all__ = ["main"]
