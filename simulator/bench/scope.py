"""What the oscilloscopes have in common."""

import time
from typing import ClassVar

import numpy as np

from hilsync.util.arrays import Array

from .acquisition import Acquisition, Record, Sweep, step_above
from .emulator import Site
from .grammar import Rejected, choice, whole
from .scpi import Scpi

CHANNELS = range(1, 5)
channel_number = whole(1, 4)
channel_name = choice(*(f"CHANnel{n}" for n in CHANNELS))
_CYCLES_A_DIVISION = 5


class Scope(Scpi):
    """A subclass has the settings "shown", "scale", "offset", "time scale" and "source"."""

    DIGITISES = True
    MODEL: ClassVar[str]
    FIRMWARE: ClassVar[str]
    TIME_DIGITS: ClassVar[int] = 9
    """Those after the point with which the instrument states a time."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.model, self.firmware = self.MODEL, self.FIRMWARE

    def become(self, model: str, firmware: str | None = None) -> None:
        """Start afresh as another of the maker's models, with what is known to differ in it."""
        with self.lock:
            self.model, self.firmware = model, firmware or self.FIRMWARE
            self.power_on()

    def identify(self) -> str:
        return self.IDENTITY.format(model=self.model, serial=self.serial, firmware=self.firmware)

    @property
    def divisions(self) -> int:
        return 10

    def reset(self) -> None:
        super().reset()
        self["shown", 1] = 1
        self["time scale"] = step_above(_CYCLES_A_DIVISION / self.array.carrier_hz)
        for n in CHANNELS:
            self["scale", n] = step_above(self.peak_v(n) / 4)
        self.acquisition = Acquisition(self)
        self.run()

    def timing(self) -> tuple[int, float]:
        """The number of points in the next record, and the time between them."""
        raise NotImplementedError

    def automatic_timing(self, shortest_s: float, most: int) -> tuple[int, float]:
        """Enough points to draw the carrier well and no more, since each one has to be computed."""
        span_s = self.divisions * self["time scale"]
        wanted_s = min(span_s / 20_000, 1 / (25 * self.array.carrier_hz))
        interval_s = step_above(max(wanted_s, shortest_s, span_s / most))
        return max(2, round(span_s / interval_s)), interval_s

    def arm(self, repeating: bool = False) -> None:
        points, interval_s = self.timing()
        first_s = (self.random.random() - points // 2) * interval_s
        # Sampling at the times as they will be printed leaves no rounding error in them.
        stated = (float(f"{time_s:.{self.TIME_DIGITS}e}") for time_s in (interval_s, first_s))
        self.acquisition.arm(Sweep(points, *stated), repeating)

    def run(self) -> None:
        self.arm(repeating=True)

    def changed(self, name: str) -> None:
        if self.acquisition.repeating:
            self.run()

    def tick(self, now_s: float) -> None:
        self.acquisition.advance(now_s)

    def wait_for_record(self) -> None:
        def done() -> bool:
            self.tick(time.perf_counter())
            return self.acquisition.repeating or not self.acquisition.running

        self.wait_until(done)

    @property
    def channel(self) -> int:
        """The one that is being read out."""
        return int(self["source"][-1])

    @property
    def record(self) -> Record:
        if self.acquisition.record is None or not self["shown", self.channel]:
            raise Rejected(-230)
        return self.acquisition.record

    def codes(self, part: slice, step_v: float, zero: float, low: int, high: int) -> Array:
        """The samples through a converter that gives `zero` at 0 V."""
        codes = np.rint(self.record.volts(self.channel)[part] / step_v + zero)
        return np.asarray(np.clip(codes, low, high), np.int32)
