"""`hilsync analyze`"""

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
    from ..offline.files import analyze_files
    from .output import print_snapshot

    snapshot, unit = analyze_files(files, chosen, topology)
    print_snapshot(snapshot, as_json, unit)
