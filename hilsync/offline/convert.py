"""Any recording as a run, so that replay, export and report need to know only runs."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..readers import FileOptions, Recording
from ..recording.recorder import Recorder
from ..recording.run import Run
from .run_files import run_among

__all__ = ["as_run", "converted", "run_among"]


@contextmanager
def as_run(paths: Sequence[Path], options: FileOptions, windows: int = 1) -> Iterator[Run]:
    """Other files go through the estimator, whole, into a temporary run.

    Their state is judged over one in `windows` of their length, if that is long enough.
    """
    with converted(paths, options, windows) as (run, _):
        yield run


@contextmanager
def converted(
    paths: Sequence[Path], options: FileOptions, windows: int
) -> Iterator[tuple[Run, Recording | None]]:
    """As `as_run`, with the samples that the run was made from, unless it was a run already."""
    if (run := run_among(paths, options)) is not None:
        yield run, None
        return
    from ..analysis.pipeline import Pipeline
    from .files import prepare

    prepared = prepare(paths, replace(options, start_s=0.0, end_s=None))
    stream, readout, plan = prepared.stream, prepared.readout, prepared.readout.plan
    if plan is None:
        raise InputError(
            "no oscillation was found on any channel", str(paths[0]), option="carrier_hz"
        )
    whole_s = readout.window_s or 0.0
    window_s = min(whole_s, max(whole_s / windows, 6 * plan.shortest_window_s))
    with tempfile.TemporaryDirectory(prefix="hilsync-", ignore_cleanup_errors=True) as folder:
        recorder = Recorder(Path(folder, paths[0].name), None, history=False)
        try:
            keep = partial(recorder.add_frame, stream)
            pipeline = Pipeline(stream, replace(readout, window_s=window_s), keep)
            for block in prepared.blocks(max(4 * plan.span, 2**16 // len(stream.names))):
                pipeline.push(block)
                recorder.wait_for_room()
        finally:
            recorder.close()
        yield Run(recorder.path), prepared.original
