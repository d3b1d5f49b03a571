"""`hilsync export`, and the arguments that `report` shares with it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument

from ..errors import InputError
from ..util.files import check_output
from ..util.text import printable
from .help import Heading, Task, described
from .options import Columns, From, Rate, SignalKind, To, file_options

Paths = Annotated[
    list[Path],
    Argument(
        metavar="FILE... OUT",
        help="A run file or other recordings, and then the file to write. Its suffix chooses the "
        "format.",
    ),
]
Out = Annotated[
    Path | None, Heading.OUTPUT.option("--out -o FILE", "The file to write, in place of OUT.")
]
Force = Annotated[bool, Heading.OUTPUT.option("--force", "Replace the file if it exists.")]


@described(
    Task.RECORDINGS,
    {
        "Write a run file as HDF5.": "hilsync export night.hilsync night.h5",
        "Write a part of it for MATLAB.": "hilsync export night.hilsync part.mat --from 1 --to 3",
        "Demodulate an oscilloscope's export, and write X and Y as a table.": (
            "hilsync export scope.csv amplitudes.csv"
        ),
    },
)
def export(
    paths: Paths,
    out: Out = None,
    start_s: From = 0.0,
    end_s: To = None,
    force: Force = False,
    rate: Rate = None,
    columns: Columns = None,
    kind: SignalKind = None,
) -> None:
    """Write a recording as HDF5, CSV or MAT, for other programs.

    OUT ends in .h5, .nc, .csv or .mat. It holds each oscillator's complex amplitude against time,
    and the events, which for CSV go into a second file. Raw waveforms are not exported.
    """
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
