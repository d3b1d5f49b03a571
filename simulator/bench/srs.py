"""What the SR830 and the SR860 have in common."""

import math
import time
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from hilsync.interfaces.instruments import OutputSpec
from hilsync.util.arrays import Bools, Complexes, Floats

from .emulator import Levels
from .grammar import real, whole
from .lockin import Detector, LockIn
from .scpi import Scpi, Setting, command


def one_three(index: int) -> int:
    """1, 3, 10, 30, ..."""
    return int((1, 3)[index % 2] * 10 ** (index // 2))


def indices(**counts: int) -> dict[str, Setting]:
    """Settings that are only stored, each with that many choices."""
    return {name: Setting(name, whole(0, count - 1), 0) for name, count in counts.items()}


class SrsLockIn(Scpi, LockIn):
    """Its settings go by the names of their commands."""

    TOP_HZ: ClassVar[float]
    SHORTEST_S: ClassVar[float]
    AUX: ClassVar[range]
    OVERLOAD_BITS: ClassVar[int]
    AUX_IN_V = 0.5
    """At every aux input, so that a ratio has something to divide by."""

    def reset(self) -> None:
        super().reset()
        self.external_hz = self["FREQ"] = self.reference_within(self.TOP_HZ)
        self.latched = 0

    @property
    def internal(self) -> bool:
        raise NotImplementedError

    @property
    def limit_v(self) -> float:
        raise NotImplementedError

    @property
    def time_constant_s(self) -> float:
        return self.SHORTEST_S * one_three(self["OFLT"])

    def fitting(self, ranges_v: Sequence[float]) -> int:
        """The place of the smallest range that holds the signal."""
        enough = [each for each in ranges_v if each >= self.peak_v(1) / math.sqrt(2)]
        return ranges_v.index(min(enough, default=max(ranges_v)))

    def measure(self, times_s: Floats) -> tuple[Complexes, Bools]:
        detector = Detector(
            self.external_hz - self["HARM"] * self.reference_hz(),
            self["PHAS"],
            self.time_constant_s,
            self["OFSL"] + 1,
            self.limit_v,
        )
        z, overloaded = detector.read(self, 1, times_s)
        self.latched |= self.status(z, overloaded)
        return z, overloaded

    def status(self, z: Complexes, overloaded: Bools) -> int:
        """The overload bits that these readings raise."""
        return self.OVERLOAD_BITS * bool(overloaded.any())

    def present(self) -> tuple[Complexes, Bools]:
        return self.measure(np.array([time.perf_counter()]))

    def tick(self, now_s: float) -> None:
        self.external_hz = self.reference_within(self.TOP_HZ)
        self.present()  # An overload latches whether or not anyone is reading.

    def preset(self, spec: OutputSpec) -> None:
        self["AUXV", self.AUX[spec.channel - 1]] = spec.safe

    def levels(self) -> Levels:
        return {(n, "V"): round(self["AUXV", aux], 3) for n, aux in enumerate(self.AUX, 1)}

    def clear_status(self) -> None:
        super().clear_status()
        self.latched = 0

    @command("FREQ?")
    def reference_hz(self) -> float:
        return float(self["FREQ"] if self.internal else self.external_hz)

    @command("PHAS")
    def set_phase(self, text: str) -> None:
        self["PHAS"] = (self.SETTINGS["PHAS"].parse(text) + 180) % 360 - 180

    @command("APHS")
    def auto_phase(self) -> None:
        self.set_phase(str(self["PHAS"] + np.angle(self.present()[0][0], deg=True)))

    @command("AUXV")
    def set_aux(self, channel: str, text: str) -> None:
        self["AUXV", whole(self.AUX[0], self.AUX[-1])(channel)] = round(real(-10.5, 10.5)(text), 3)

    @command("OAUX?")
    def read_aux(self, channel: str) -> float:
        whole(self.AUX[0], self.AUX[-1])(channel)
        return self.AUX_IN_V

    @command("LIAS?")
    def read_status(self, bit: str | None = None) -> int:
        if bit is None:
            status, self.latched = self.latched, 0
            return status
        mask = 1 << whole(0, 15)(bit)
        was_set, self.latched = self.latched & mask, self.latched & ~mask
        return int(bool(was_set))

    @command("ERRS?")
    def read_faults(self, bit: str | None = None) -> int:
        return 0
