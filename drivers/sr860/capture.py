"""The SR860's capture buffer, which cannot be read while it fills."""

import math
import time
from collections.abc import Iterator

import numpy as np

from hilsync.interfaces.instruments import Feed, LinkError

from ..common.lockin import Readings
from ..common.srs import IDLE_S, LARGEST_V, reached
from ..common.srs_panel import Panel
from .packets import divided

_SAMPLE_BYTES = 8
_LARGEST_KB = 4096


class Capture:
    def __init__(self, panel: Panel, length_s: float) -> None:
        self._panel, self._link, self._length_s = panel, panel.link, length_s

    def start(self, rate_hz: float) -> Feed:
        panel = self._panel
        for _ in self._halt():
            pass
        if (top_hz := panel.watch("CAPTURERATEMAX?")) <= 0:
            raise self._link.nonsense("CAPTURERATEMAX?", f"{top_hz:g}")
        halvings, self._rate_hz = divided(top_hz, rate_hz)
        wanted_bytes = self._length_s * self._rate_hz * _SAMPLE_BYTES
        self._kilobytes = min(2 * math.ceil(wanted_bytes / 2048), _LARGEST_KB)
        self._samples = 1024 * self._kilobytes // _SAMPLE_BYTES
        self._span_s = self._samples / self._rate_hz
        panel.set("CAPTURECFG 1")
        panel.set(f"CAPTURELEN {self._kilobytes}")
        self._link.write(f"CAPTURERATE {halvings}")
        if not math.isclose(found_hz := panel.watch("CAPTURERATE?"), self._rate_hz, rel_tol=1e-3):
            raise LinkError(f"it captures at {found_hz:g} Hz in place of {self._rate_hz:g} Hz")
        self._steps = self._run()
        return Feed("iq", self._rate_hz, clocked=True, longest_s=self._span_s)

    def collect(self) -> list[Readings]:
        readings = next(self._steps)
        return [] if readings is None else [readings]

    def stop(self) -> None:
        self._link.write("CAPTURESTOP")

    def _run(self) -> Iterator[Readings | None]:
        """Yields None between exchanges, so that the status is checked and knobs can move."""
        while True:
            yield from self._fill()
            yield from self._halt()
            yield from self._fetch()
            # Lock-ins with the same settings keep to the same beat, so their captures overlap.
            cycle_s = 1.1 * self._span_s + 0.2
            due_s = math.ceil(time.perf_counter() / cycle_s) * cycle_s
            while not reached(due_s):
                yield None

    def _fill(self) -> Iterator[None]:
        self._link.write("CAPTURECFG 1")  # Clears what the last capture left.
        asked_s = time.perf_counter()
        self._link.write("CAPTURESTART ONE, IMM")
        self._began_s = math.inf
        while True:
            stored = self._link.integer("CAPTUREBYTES?", 0) / _SAMPLE_BYTES
            now_s = time.perf_counter()
            self._began_s = max(asked_s, min(self._began_s, now_s - stored / self._rate_hz))
            if stored >= self._samples and now_s - asked_s > 0.99 * self._span_s:
                return
            if now_s - asked_s > 1.1 * self._span_s + 1:
                raise LinkError("its capture has stopped filling")
            time.sleep(IDLE_S)
            yield None

    def _halt(self) -> Iterator[None]:
        """A capture runs on to the end of its block, which at the lowest rates is long."""
        self._link.write("CAPTURESTOP")
        end_s = time.perf_counter() + 5 * self._link.timeout_s
        while self._panel.choice("CAPTURESTAT?", 8) & 1:
            if time.perf_counter() > end_s:
                raise LinkError("an earlier capture has not ended yet")
            time.sleep(IDLE_S)
            yield None

    def _fetch(self) -> Iterator[Readings | None]:
        data, most = bytearray(), 1 if self._link.transport.is_serial else 64
        for offset in range(0, self._kilobytes, most):
            count = min(most, self._kilobytes - offset)
            data += self._link.block(f"CAPTUREGET? {offset}, {count}", 1024 * count)
            yield None
        rms = np.frombuffer(data, "<c8")
        with np.errstate(invalid="ignore", over="ignore"):
            if not (np.abs(rms) <= LARGEST_V).all():
                raise self._link.nonsense("CAPTUREGET?", "a sample is out of range")
        times_s = np.arange(rms.size) / self._rate_hz
        yield Readings(rms, times_s, self._began_s + float(times_s[-1]), restarted=True)
