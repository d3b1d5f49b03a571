"""`hilsync analyze`"""

from . import options


@options.reads_files
def analyze(files: options.Files, *, chosen: options.Chosen, as_json: options.Json = False) -> None:
    """Find frequencies, order and locking in a recording."""
    from ..offline.convert import run_among
    from ..offline.files import analyze_prepared, prepare
    from .output import print_snapshot

    run = run_among(files, chosen)
    print_snapshot(
        run.analyze(chosen.start_s, chosen.end_s)
        if run
        else analyze_prepared(prepare(files, chosen)),
        as_json,
    )
