"""Red Pitaya's SCPI server: the fast inputs as a digitiser, and the slow outputs as knobs."""

import time
from typing import Literal

import numpy as np

from hilsync.interfaces.data import Flag, Record
from hilsync.interfaces.instruments import LinkError, OutputSpec, Wiring
from hilsync.interfaces.tables import Hertz
from hilsync.util.arrays import Array

from .common.base import LinkSettings, check_reach
from .common.probing import SWITCH, ProbingInstrument, twice, word

_POINTS = 16384
_DECIMATIONS = [2**power for power in range(17)]
_FULL_SCALE_V = {"LV": 1.0, "HV": 20.0}
_CLIPPED = 0.98
"""Of full scale. Each board's calibration moves the rails a little."""
_WANTED_CYCLES = 500
_FILLED = "ACQ:TRIG:FILL?"
_OUTPUT_TOP_V, _OUTPUT_STEP_V = 1.8, 0.0125


class RedPitayaSettings(LinkSettings):
    high_voltage: list[Literal[1, 2, 3, 4]] = []
    """The inputs whose jumpers are at HV. The board cannot sense them."""
    trigger: Literal["EXT_PE", "EXT_NE"] = "EXT_PE"
    """The edge to wait for when another instrument leads."""
    clock: Hertz = 125e6


class RedPitaya(ProbingInstrument):
    Settings = RedPitayaSettings
    IDENTITY = r"RED ?PITAYA,"
    INPUTS, OUTPUTS = 4, 4
    TERMINATOR = "\r\n"

    def __init__(self, settings: RedPitayaSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._settings = settings
        self._jumpers = {n: "HV" if n in settings.high_voltage else "LV" for n in wiring.channels}
        self._decimation = 1
        self._listening = self._forced = self._confirmed = False
        self._triggered_s: float | None = None

    def prepare(self, duration_s: float | None) -> None:
        carrier_hz = self.wiring.carrier_hz
        duration_s = duration_s or (_WANTED_CYCLES / carrier_hz if carrier_hz else 0.0)
        wanted = min(duration_s * self._settings.clock / _POINTS / 2**0.5, _DECIMATIONS[-1])
        self._confirmed = False
        self.link.write("ACQ:RST")
        # Older servers take only some of the powers of two.
        for self._decimation in (each for each in _DECIMATIONS if each >= wanted):
            self.link.write(f"ACQ:DEC {self._decimation}")
            if twice(self.link.integer, "ACQ:DEC?") == self._decimation:
                return
        raise LinkError("it takes no decimation")

    def arm(self, external: bool) -> None:
        for command in (
            "ACQ:RST",  # Also resets the format and the units, so they follow it.
            f"ACQ:DEC {self._decimation}",
            "ACQ:AVG OFF",  # Averaging takes 1% off a carrier with 13 samples a cycle.
            *(f"ACQ:SOUR{n}:GAIN {jumper}" for n, jumper in self._jumpers.items()),
            "ACQ:DATA:UNITS VOLTS",
            "ACQ:DATA:FORMAT BIN",
            f"ACQ:TRIG:DLY {_POINTS // 2}",  # Samples from before the trigger could be stale.
            "ACQ:START",
            *([f"ACQ:TRIG {self._settings.trigger}"] if external else []),
        ):
            self.link.write(command)
        self._listening, self._forced, self._triggered_s = external, False, None
        # A reply can cost 40 ms. Only another instrument's trigger could overtake the commands.
        if external or not self._confirmed:
            if (decimation := self.link.integer("ACQ:DEC?")) != self._decimation:
                raise self.link.nonsense("ACQ:DEC?", f"{decimation} in place of {self._decimation}")
            self._confirmed = True

    def force(self) -> None:
        if not self._triggered():
            self.link.write("ACQ:TRIG NOW")
            self._listening = self._forced = True

    def ready(self) -> bool:
        if self.link.knows(_FILLED):  # After a forced trigger, this one question is enough.
            return (self._forced or self._triggered()) and word(self.link, _FILLED, SWITCH)
        if not self._triggered() or self._triggered_s is None:
            return False
        return time.monotonic() > self._triggered_s + 1.05 * _POINTS / self._rate_hz + 0.002

    def fetch(self) -> Record:
        shares = [self._read(channel) for channel in self.wiring.channels]
        volts, clipped = zip(*shares, strict=True)
        flags = np.array([Flag.OVERLOAD * each for each in clipped], np.uint8)
        return Record(np.stack(volts), self._rate_hz, 0.0, flags)

    def check_output(self, spec: OutputSpec) -> float:
        check_reach(spec, 0.0, _OUTPUT_TOP_V)
        return _OUTPUT_STEP_V

    def read_output(self, spec: OutputSpec) -> float | None:
        question = f"ANALOG:PIN? AOUT{spec.channel - 1}"
        return self.link.number(question) if self.link.knows(question) else None

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self.link.write(f"ANALOG:PIN AOUT{spec.channel - 1},{float(value)!r}")

    @property
    def _rate_hz(self) -> float:
        return self._settings.clock / self._decimation

    def _triggered(self) -> bool:
        """TD is also the answer while no trigger is armed, so it counts only once one is."""
        waiting = self._listening and self._triggered_s is None
        if waiting and word(self.link, "ACQ:TRIG:STAT?", {"TD": True, "WAIT": False}):
            self._triggered_s = time.monotonic()
        return self._triggered_s is not None

    def _read(self, channel: int) -> tuple[Array, bool]:
        """The volts, and whether they were clipped."""
        question = f"ACQ:SOUR{channel}:DATA?"
        volts = np.frombuffer(self.link.block(question, 4 * _POINTS), ">f4").astype(np.float32)
        full_v = _FULL_SCALE_V[self._jumpers[channel]]
        if not np.isfinite(volts).all() or (peak_v := float(np.abs(volts).max())) > 2 * full_v:
            raise self.link.nonsense(question, "samples far beyond the input's range")
        return volts, peak_v >= _CLIPPED * full_v
