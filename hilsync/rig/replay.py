"""A run file as a rig, so that a `Monitor` can play it."""

from ..analysis.pipeline import Readout
from ..errors import InputError
from ..recording.follow import Follower
from ..recording.replay import Replay
from ..recording.run import Run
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
    if not run.names:
        raise InputError("holds no amplitudes", str(run.path))
    return _rig_of(Replay(run, speed, start_s, end_s, hold))


def following_rig(run: Run) -> Rig:
    return _rig_of(Follower(run))


def _rig_of(source: Replay) -> Rig:
    return Rig(source, Readout(setup=source.run.setup, ring=source.run.is_ring))
