"""`hilsync replay`"""

from typing import Annotated

from typer import Option

from ..errors import positive
from . import options


@options.reads_files
def replay(
    files: options.Files,
    speed: Annotated[
        str | None,
        Option(metavar="X", help="Times real time, or max. Default: 1, and max with --json."),
    ] = None,
    duration: options.Duration = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
) -> None:
    """Play a run or another recording in the terminal.

    `hilsync FILE` shows all of it in the window.
    """
    speed = speed or ("max" if as_json else "1")
    pace, seconds = (
        None if speed == "max" else positive("speed", speed),
        options.seconds_to_run(duration),
    )
    from ..monitor import Monitor
    from ..offline.convert import as_run
    from ..rig.replay import replay_rig
    from .live import watch

    with as_run(files, chosen) as run:
        watch(Monitor(replay_rig(run, pace, chosen.start_s, chosen.end_s)), seconds, as_json)
