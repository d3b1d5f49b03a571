"""A run file as a rig, so that a `Monitor` can play it."""

from ..analysis.pipeline import Readout
from ..errors import InputError
from ..recording.follow import Follower
from ..recording.replay import Replay
from ..recording.run import Run
from ..recording.slice import event_text
from .load import Rig


def replay_rig(
    run: Run,
    speed: float | None = 1.0,
    start_s: float = 0.0,
    end_s: float | None = None,
    hold: bool = False,
) -> Rig:
    """`speed` is signal time for each second, or None for as fast as possible.

    With `hold`, the source waits at the end for a seek, rather than end the run.
    """
    return _rig_of(Replay(_with_amplitudes(run), speed, start_s, end_s, hold))


def following_rig(run: Run) -> Rig:
    return _rig_of(Follower(_with_amplitudes(run)))


def _with_amplitudes(run: Run) -> Run:
    first_s = run.span_s[0]
    if run.names and run.read(first_s, first_s).z.size:
        return run
    yet = "" if "ended" in run.meta else " yet"
    alerts = [f"; its last alert was: {event_text(each)}" for each in run.events("alert")[-1:]]
    raise InputError(f"holds no amplitudes{yet}{''.join(alerts)}", str(run.path))


def _rig_of(source: Replay) -> Rig:
    return Rig(source, Readout(setup=source.run.setup, ring=source.run.is_ring))
