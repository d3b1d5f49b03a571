"""`hilsync replay`"""

from typing import Annotated

from ..errors import positive
from . import options
from .help import Heading, Task, described


@described(
    Task.RECORDINGS,
    {
        "Play a run file ten times as fast as it was recorded.": (
            "hilsync replay night.hilsync --speed 10"
        ),
        "Play a part of another program's recording.": (
            "hilsync replay scope.csv --from 0.5 --to 1.5"
        ),
    },
)
@options.reads_files
def replay(
    files: options.Files,
    speed: Annotated[
        str | None,
        Heading.RUNNING.option(
            "--speed X",
            "How many times faster than real time to play, or max.",
            "1; max with --json",
        ),
    ] = None,
    duration: Annotated[float | None, options.duration_option("until the recording ends")] = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
) -> None:
    """Play a recording in the terminal, as if it were live.

    The view is that of run. To see the whole recording at once, open it in the window with `hilsync
    FILE`.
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
