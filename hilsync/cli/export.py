"""`hilsync export`, and the arguments that `report` shares with it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from ..util.files import check_output
from ..util.text import printable
from .options import Columns, Rate, SignalKind, file_options

Paths = Annotated[
    list[Path],
    Argument(metavar="RUN... OUT", help="A run file or other recordings, then the file to write."),
]
Out = Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="In place of OUT.")]
Start = Annotated[float, Option("--from", metavar="S", help="Start here, on the run's clock.")]
End = Annotated[float | None, Option("--to", metavar="S", help="End here.")]
Force = Annotated[bool, Option("--force", help="Replace a file that exists.")]


def export(
    paths: Paths,
    out: Out = None,
    start_s: Start = 0.0,
    end_s: End = None,
    force: Force = False,
    rate: Rate = None,
    columns: Columns = None,
    kind: SignalKind = None,
) -> None:
    """Write a run as HDF5 (.h5, .nc), CSV or MAT."""
    sources, target = split_paths(paths, out, (".h5", ".nc", ".csv", ".mat"))
    from ..offline.convert import as_run
    from ..recording import export as formats
    from ..recording.slice import RunSlice

    check_free(files := formats.files_for(target), sources, force, named=out is not None)
    with as_run(sources, file_options(rate, columns, kind)) as run:
        formats.export(RunSlice.of(run, start_s, end_s), target)
    print(printable(f"Wrote {' and '.join(map(str, files))}."))


def split_paths(
    paths: list[Path], out: Path | None, suffixes: Sequence[str]
) -> tuple[list[Path], Path]:
    *sources, target = paths if out is None else [*paths, out]
    if not sources:
        raise InputError(f"give one file to write, such as out{suffixes[0]}")
    check_output(str(target), target, suffixes)
    return sources, target


def check_free(files: Sequence[Path], sources: list[Path], force: bool, named: bool) -> None:
    for file in filter(os.path.lexists, files):
        if file.exists() and any(each.exists() and file.samefile(each) for each in sources):
            raise InputError("is the run itself; choose another name", str(file))
        if not named and file.suffix.lower() == sources[0].suffix.lower():
            raise InputError("exists, and may be a measurement; name the output with -o", str(file))
        if not force:
            raise InputError("exists; choose another name, or replace it with --force", str(file))
