"""Taking the array back to its settings from before a sweep, which may end on the boundary."""

import contextlib
from collections.abc import Collection, Iterator

from ..errors import HilsyncError
from ..monitor.setpoints import Setpoint, SetpointResolver
from .session import Session


@contextlib.contextmanager
def returning(
    run: Session, start: SetpointResolver, knobs: Collection[str], restore: bool | None
) -> Iterator[None]:
    """`start` is where the sweep first began, even if it is now resumed. `restore` is `sweep`'s."""
    guard, values = run.monitor.guard, {}
    for name in knobs:
        (low, high), value = guard.knobs[name].limits, start.values.get(name)
        if value is None or not low <= value <= high:  # It was unreadable, or its limits are new.
            value = guard.heading[name]
        if value is not None:
            values[name] = value
    home = Setpoint(values, start.model, tune=not knobs and start.cal_map is None)
    try:
        yield
    except Exception:
        if restore or (restore is None and not run.progress.aborted):
            _go_back(run, home)
        raise
    if restore is not False:
        _go_back(run, home)


def _go_back(run: Session, home: Setpoint) -> None:
    """Not after Safe or a trip, when the knobs are the guard's. A failure here costs no result."""
    guard = run.monitor.guard
    if guard.tripped or not home.knobs.keys() <= set(guard.armed):
        return
    run.say("Going back to the settings from before the sweep.", "sweep")
    try:
        guard.set_all(run.runtime.apply(home))
    except HilsyncError as error:  # The guard raises the alert, if it is one.
        run.say(f"The settings were not put back: {error}.", "sweep")
    else:
        run.say("Back at the settings from before the sweep.", "sweep")
