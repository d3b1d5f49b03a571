"""`hilsync analyze`"""

from dataclasses import replace

from . import options


@options.reads_files
def analyze(
    files: options.Files,
    topology: options.RecordedTopology = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
) -> None:
    """Find frequencies, order and locking in a recording."""
    from ..offline.convert import run_among
    from ..offline.files import analyze_prepared, prepare
    from .output import print_snapshot

    ring = options.is_ring(topology)
    if run := run_among(files, chosen):
        snapshot = run.analyze(chosen.start_s, chosen.end_s)
    else:
        snapshot = analyze_prepared(prepare(files, chosen))
    print_snapshot(snapshot if ring is None else replace(snapshot, ring=ring), as_json)
