"""A lab's own Python as a source. Unlike an instrument it can be made to wait, and it can end."""

from collections import deque

import numpy as np

from ..errors import HilsyncError
from ..estimate.demodulator import check_below_nyquist
from ..interfaces.data import Block, StreamInfo
from ..interfaces.instruments import Chunk
from ..util.units import with_prefix
from .own_driver import OwnDriver
from .streams import usual_window_s
from .worker import InstrumentWorker

_WAIT_S = 0.1
_MOST_JOINED_S, _MOST_JOINED = 0.1, 2**16
"""Small blocks cost less as one. A long one would hide a slip, and spread an overload."""


class OwnSource:
    def __init__(self, driver: OwnDriver, carrier_hz: float | None, unit: str) -> None:
        self._driver, self._carrier_hz, self._unit = driver, carrier_hz, unit
        self._rate_hz = driver.checker.rate_hz
        self.worker = InstrumentWorker(driver.name, driver)
        self.worker.streaming = True
        self._chunks: deque[Chunk] = deque()

    def open(self) -> StreamInfo:
        self.worker.wait_connected()
        name, checker = self._driver.name, self._driver.checker
        if checker.kind is None or checker.channels is None:
            raise self._driver.fatal or HilsyncError(f"{name}: stopped before any block")
        if checker.kind == "waveform" and self._carrier_hz is not None:
            check_below_nyquist(self._carrier_hz, self._rate_hz)
        return StreamInfo(
            kind=checker.kind,
            sample_rate_hz=self._rate_hz,
            names=tuple(str(i + 1) for i in range(checker.channels)),
            origin="instrument",
            description=f"{name} (Python), {with_prefix(self._rate_hz, 'S/s')}",
            carrier_hz=self._carrier_hz,
            window_s=usual_window_s(checker.kind, self._rate_hz),
            amplitude_unit=self._unit,
            signal_unit=self._unit,
            own_python=True,
        )

    def read(self) -> Block | None:
        if not self._chunks:
            if self._driver.exhausted:
                raise self._driver.fatal or EOFError
            self.worker.arrived.wait(_WAIT_S)
            self.worker.arrived.clear()
            self._chunks.extend(self.worker.take())
        if not self._chunks:
            return None
        run, most = [self._chunks.popleft()], min(_MOST_JOINED_S * self._rate_hz, _MOST_JOINED)
        start, n = self._start(run[0]), run[0].times_s.size
        while self._chunks and n < most and self._start(self._chunks[0]) == start + n:
            run.append(self._chunks.popleft())
            n += run[-1].times_s.size
        for chunk in run:
            self._driver.used(chunk)
        flags = np.bitwise_or.reduce([each.flags for each in run if each.flags is not None])
        return Block(np.hstack([each.samples for each in run]), start, flags)

    def close(self) -> None:
        """The worker belongs to the rig, and closes the driver."""

    def _start(self, chunk: Chunk) -> int:
        return round(float(chunk.times_s[0]) * self._rate_hz)
