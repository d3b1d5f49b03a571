"""Any recording as a run, so that replay, export and report need to know only runs."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..readers import FileOptions
from ..recording.format import is_run_file
from ..recording.recorder import Recorder
from ..recording.run import Run


def run_among(paths: Sequence[Path], options: FileOptions) -> Run | None:
    """The run, if that is what `paths` name."""
    if not any(map(is_run_file, paths)):
        return None
    if len(paths) > 1:
        raise InputError("a run file cannot be joined with other files; give it alone")
    for field, value in vars(options).items():
        if field not in ("start_s", "end_s") and value != getattr(FileOptions(), field):
            raise InputError("does not apply to a run file, which describes itself", field)
    return Run(paths[0])


@contextmanager
def as_run(paths: Sequence[Path], options: FileOptions, windows: int = 1) -> Iterator[Run]:
    """Other files go through the estimator, whole, into a temporary run.

    Their state is judged over one in `windows` of their length, if that is long enough.
    """
    if (run := run_among(paths, options)) is not None:
        yield run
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
        recorder = Recorder(Path(folder, paths[0].name), None)
        try:
            keep = partial(recorder.add_frame, stream)
            pipeline = Pipeline(stream, replace(readout, window_s=window_s), keep)
            for block in prepared.blocks(max(4 * plan.span, 2**16 // len(stream.names))):
                pipeline.push(block)
                recorder.wait_for_room()
        finally:
            recorder.close()
        yield Run(recorder.path)
