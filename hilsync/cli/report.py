"""`hilsync report`"""

import sys

from ..util.lazy import uncollected
from ..util.text import printable
from .export import Force, Out, Paths, check_free, split_paths
from .help import Task, described
from .options import (
    Columns,
    From,
    Json,
    Rate,
    RecordedTopology,
    SignalKind,
    To,
    file_options,
    is_ring,
)


@described(
    Task.RECORDINGS,
    {
        "Sum up a run file on one page.": "hilsync report night.hilsync night.pdf",
        "Draw another program's recording, and print the report's numbers.": (
            "hilsync report scope.csv scope.png --json"
        ),
    },
)
def report(
    paths: Paths,
    out: Out = None,
    start_s: From = 0.0,
    end_s: To = None,
    force: Force = False,
    rate: Rate = None,
    columns: Columns = None,
    kind: SignalKind = None,
    topology: RecordedTopology = None,
    as_json: Json = False,
) -> None:
    """Sum up a recording on one page, as PDF or PNG.

    The page shows the state, the order parameter, the frequencies and the slips against time, which
    pairs were locked, and the Allan deviation and phase noise. OUT ends in .pdf or .png.
    """
    sources, target = split_paths(paths, out, (".pdf", ".png"))
    with uncollected():
        from ..offline.convert import as_run
        from ..recording.slice import RunSlice
        from ..report.summary import RunSummary

    ring = is_ring(topology)
    check_free([target], sources, force, named=out is not None)
    with as_run(sources, file_options(rate, columns, kind), windows=8) as run:
        summary = RunSummary.of(RunSlice.of(run, start_s, end_s), ring)
        # Only now, so that Matplotlib's memory is not added to that of the pass over the run.
        with uncollected():
            from ..figures.report import save_report

        save_report(summary, target)
        if as_json:  # Its events are read from the run, which may be a temporary one.
            sys.stdout.writelines(summary.json_text())
            print()
        else:
            print(printable(f"Wrote {target}."))
