"""The lock-ins' reference, which has to follow the generator."""

import contextlib
from functools import partial

from ...acquire import InstrumentWorker
from ...acquire.streams import StreamSource
from ...errors import HilsyncError
from ...interfaces.instruments import FollowsReference, LinkError, SetupError
from ...rig import Rig
from ...util.units import with_prefix
from ..session import Session

_CLEAR = 4
"""Times the least change that a lock-in shows: a step of the generator that it cannot miss."""
_ROUNDING = 1e-9
"""Of the frequency: the last digit of a generator's read-back, which is no step."""
_ELSEWHERE = 1e-3
"""Of the frequency: far beyond the error of any time base."""


class References:
    """Those of the lock-ins that can be asked. Of any other instrument, a note tells."""

    def __init__(self, run: Session, rig: Rig) -> None:
        self._run, self._source = run, rig.source
        reading = [rig.stations[name] for name in sorted(rig.inputs)]
        self._workers = [each for each in reading if isinstance(each.driver, FollowsReference)]
        self._last: dict[str, tuple[float, float]] = {}
        """The generator's frequency and each lock-in's, when that was last seen to move."""
        self.notes = [
            f"{each.name} does not tell its reference, which is taken to follow the generator."
            for each in reading
            if each not in self._workers
        ]

    def follow(self) -> None:
        self._set_turning(False)
        try:
            for worker in self._workers:
                self._run.ask(partial(_tell, worker, True))
        except HilsyncError:
            self.release()
            raise

    def release(self) -> None:
        """A change of reference is a fault again."""
        self._set_turning(True)
        for worker in self._workers:
            with contextlib.suppress(LinkError):  # It has an alert of its own.
                _tell(worker, False)

    def check(self, generator_hz: float) -> None:
        """After a point. Raises if a reference has stayed behind."""
        for worker in self._workers:
            hertz, least_hz = self._run.ask(partial(worker.call, worker.driver.read_reference))
            if worker.name not in self._last and abs(hertz / generator_hz - 1) > _ELSEWHERE:
                self.notes.append(
                    f"{worker.name} detected at {_said(hertz)} with the generator at "
                    f"{_said(generator_hz)}. The frequencies here are the generator's."
                )
            began_hz, last_hz = self._last.setdefault(worker.name, (generator_hz, hertz))
            if abs(hertz - last_hz) > least_hz:
                self._last[worker.name] = generator_hz, hertz
            elif abs(generator_hz - began_hz) > _CLEAR * least_hz + _ROUNDING * generator_hz:
                raise SetupError(
                    f"{worker.name}: its reference has stayed at {_said(hertz)}, while the "
                    f"generator went from {_said(began_hz)} to {_said(generator_hz)}; "
                    "lock it to the generator's sync output"
                )

    def _set_turning(self, turning: bool) -> None:
        if isinstance(self._source, StreamSource):
            self._source.turning = turning


def _tell(worker: InstrumentWorker, following: bool) -> None:
    worker.call(partial(worker.driver.follow_reference, following))


def _said(hertz: float) -> str:
    return with_prefix(hertz, "Hz", 9)
