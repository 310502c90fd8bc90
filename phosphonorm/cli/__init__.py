"""The ``phosphonorm`` command. Each command imports its libraries only when it runs."""

from phosphonorm.cli._main import main

__all__ = ["main"]
