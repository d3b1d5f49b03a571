"""Alerts in a terminal: printed on standard error, and passed to the `--on-alert` program."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ..display.timeline.clock import time_of_day
from ..monitor import Alert, AlertKind, Monitor
from ..monitor.alert import Recovery
from ..monitor.alert_program import AlertProgram, context_of
from ..monitor.alerter import CALLER
from ..util import logs


@contextlib.contextmanager
def announcer(
    program: str | None, rig: Path | None, record: Path | None
) -> Iterator[Callable[[Monitor], Monitor]]:
    """Yields a function that has a monitor's alerts announced. Close the monitor within the block.

    A program that cannot be started is refused here, before any instrument is dialled.
    """
    context = context_of(rig, record)
    with contextlib.nullcontext() if program is None else AlertProgram(program, context) as call:

        def announced(monitor: Monitor) -> Monitor:
            if call is not None:
                monitor.runtime.alerter.listen(call)
            monitor.runtime.alerter.listen(_print, recoveries=True)
            return monitor

        yield announced


def _print(alert: Alert) -> None:
    if (alert.kind, alert.subject) == (AlertKind.ERROR, CALLER):
        return  # Such as output that cannot be written. The command ends with its own words for it.
    when = time_of_day(alert.unix_s, dated=True)
    logs.tell(f"{when} {'' if isinstance(alert, Recovery) else 'ALERT: '}{alert.text}")
