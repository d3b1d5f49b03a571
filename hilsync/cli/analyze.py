"""`hilsync analyze`"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from ..errors import one_of
from . import options


@options.reads_files
def analyze(
    files: options.Files,
    topology: Annotated[
        str | None,
        Option(metavar="NAME", help="all, ring or chain. A locked ring has a winding number."),
    ] = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
) -> None:
    """Find frequencies, order and locking in a recording."""
    from ..model import TOPOLOGIES
    from ..offline.convert import run_among
    from ..offline.files import analyze_prepared, prepare
    from .output import print_snapshot

    if topology is not None:
        one_of("topology", topology, TOPOLOGIES)
    if run := run_among(files, chosen):
        snapshot = run.analyze(chosen.start_s, chosen.end_s)
    else:
        snapshot = analyze_prepared(prepare(files, chosen))
    print_snapshot(replace(snapshot, ring=topology == "ring") if topology else snapshot, as_json)
