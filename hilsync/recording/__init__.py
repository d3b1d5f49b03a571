"""Run files: writing them so that they survive anything, and reading them back."""

from os import PathLike

from .run import Run

__all__ = ["Run", "open"]


def open(path: str | PathLike[str]) -> Run:
    """A run file, finished or still being written. Nothing needs closing."""
    return Run(path)
