"""A run in the formats that other programs read."""

from pathlib import Path

from ...util.files import replacing
from ..slice import RunSlice
from .arrays import write_hdf5, write_mat
from .csv import write_amplitudes, write_events


def files_for(path: Path) -> list[Path]:
    """Every file that an export to `path` writes."""
    beside = path.with_name(f"{path.stem}.events{path.suffix}")
    return [path, beside] if path.suffix.lower() == ".csv" else [path]


def export(part: RunSlice, path: Path) -> None:
    """The format is the suffix's: .csv, .mat, or else HDF5."""
    with replacing(path) as draft:
        if path.suffix.lower() == ".mat":
            write_mat(part, draft)
        elif path.suffix.lower() == ".csv":
            events = draft.with_suffix(".events.part")
            try:  # Neither file takes its name until both are whole.
                write_amplitudes(part, draft)
                write_events(part, events)
                events.replace(files_for(path)[1])
            finally:
                events.unlink(missing_ok=True)
        else:
            write_hdf5(part, draft)
