"""The ``shotr`` command. No numerical library is loaded until a command runs."""

from napari_shotr.cli.entry import main

__all__ = ["main"]
