"""Telling whoever wanted a recording that the file is a sweep."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ..options import FileOptions
from ..recording import Recording, read_recording
from ..sweeps import swept
from .measurements import holds_sweep


def refuse_sweep(paths: Sequence[Path], options: FileOptions) -> None:
    if paths and holds_sweep(paths[0], options):
        raise swept().restated(str(paths[0]))


def read_time_series(paths: Sequence[Path], options: FileOptions) -> Recording:
    """As `read_recording`, which knows the usual sweeps. Others fail there for another reason."""
    try:
        return read_recording(paths, options)
    except InputError as error:
        if error.remedy is None:
            refuse_sweep(paths, options)
        raise
