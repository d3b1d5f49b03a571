"""`hilsync report`"""

from ..util.text import printable
from .export import End, Force, Out, Paths, Start, check_free, split_paths
from .options import Columns, Json, Rate, RecordedTopology, SignalKind, file_options, is_ring


def report(
    paths: Paths,
    out: Out = None,
    start_s: Start = 0.0,
    end_s: End = None,
    force: Force = False,
    rate: Rate = None,
    columns: Columns = None,
    kind: SignalKind = None,
    topology: RecordedTopology = None,
    as_json: Json = False,
) -> None:
    """Draw a run's states, locking and frequency stability on one page: .pdf or .png."""
    sources, target = split_paths(paths, out, (".pdf", ".png"))
    from ..figures.report import save_report
    from ..offline.convert import as_run
    from ..recording.slice import RunSlice
    from ..report.summary import RunSummary
    from .output import print_json

    ring = is_ring(topology)
    check_free([target], sources, force, named=out is not None)
    with as_run(sources, file_options(rate, columns, kind), windows=8) as run:
        summary = RunSummary.of(RunSlice.of(run, start_s, end_s), ring)
        save_report(summary, target)
    if as_json:
        print_json(summary.to_json())
    else:
        print(printable(f"Wrote {target}."))
