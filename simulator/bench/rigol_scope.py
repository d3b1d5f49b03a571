"""Rigol DS1000Z oscilloscope, which can become a DHO, an MHO or a DS1000E."""

import time
from typing import ClassVar

from .grammar import Rejected, block, choice, real, switch, whole
from .scope import CHANNELS, Scope, channel_name
from .scpi import Setting, command

_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
_DHO_DEPTHS = {"1K": 1000, "10K": 10_000, "100K": 100_000, "1M": 1_000_000, "10M": 10_000_000}
_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 2}
_MOST_AT_ONCE = {"BYTE": 250_000, "WORD": 125_000, "ASC": 15_625}
_MODES = {"NORM": 0, "MAX": 1, "RAW": 2}
_SCREEN = 1200
_MISCOUNTING = "00.04.02.SP4"
"""This firmware's preamble counts the screen's points in every mode."""
_ARMING_S = 0.02
"""For this long after :SINGle, the status and the data are still those of the last record."""


class RigolScope(Scope):
    IDENTITY = "RIGOL TECHNOLOGIES,{model},DS1ZA1161{serial},{firmware}"
    MODEL, FIRMWARE = "DS1104Z Plus", "00.04.04.SP4"
    NO_ERROR = '0,"No error"'
    NUMBER = "{:.6e}"
    TIME_DIGITS = 6
    SETTINGS: ClassVar = {
        "shown": Setting("CHANnel#:DISPlay", switch, 0, CHANNELS),
        "scale": Setting("CHANnel#:SCALe", real(1e-3, 100), 1.0, CHANNELS),
        "offset": Setting("CHANnel#:OFFSet", real(-100, 100), 0.0, CHANNELS),
        "coupling": Setting("CHANnel#:COUPling", choice("AC", "DC", "GND"), "DC", CHANNELS),
        "probe": Setting("CHANnel#:PROBe", real(0.01, 1000), 1.0, CHANNELS),
        "time scale": Setting("TIMebase[:MAIN]:SCALe", real(5e-9, 50), 1e-6),
        "time mode": Setting("TIMebase:MODE", choice("MAIN", "XY", "ROLL"), "MAIN"),
        "position": Setting("TIMebase[:MAIN]:OFFSet", real(0, 0), 0.0),
        "sweep": Setting("TRIGger:SWEep", choice("AUTO", "NORMal", "SINGle"), "AUTO"),
        "trigger": Setting("TRIGger:MODE", choice("EDGE"), "EDGE"),
        "trigger source": Setting("TRIGger:EDGe:SOURce", str.upper, "CHAN1"),
        "level": Setting("TRIGger:EDGe:LEVel", real(), 0.0),
        "slope": Setting("TRIGger:EDGe:SLOPe", choice("POSitive", "NEGative", "RFALl"), "POS"),
        "type": Setting(
            "ACQuire:TYPE", choice("NORMal", "PEAK", "AVERages", "HRESolution"), "NORM"
        ),
        "source": Setting("WAVeform:SOURce", channel_name, "CHAN1"),
        "format": Setting("WAVeform:FORMat", choice("BYTE", "WORD", "ASCii"), "ASC"),
        "mode": Setting("WAVeform:MODE", choice("NORMal", "MAXimum", "RAW"), "NORM"),
        "start": Setting("WAVeform:STARt", whole(1, _DEPTHS[-1]), 1),
        "stop": Setting("WAVeform:STOP", whole(1, _DEPTHS[-1]), _SCREEN),
    }

    @property
    def is_dho(self) -> bool:
        return self.model.startswith(("DHO", "MHO"))

    @property
    def divisions(self) -> int:
        return 10 if self.is_dho else 12

    def reset(self) -> None:
        self._depth: int | None = None
        """With one channel on. None is automatic."""
        self._arming_s: float | None = None
        super().reset()

    def timing(self) -> tuple[int, float]:
        shortest_s = 1e-9 * self._sharing()
        if self._depth is None:
            return self.automatic_timing(shortest_s, _DEPTHS[-2] // self._sharing())
        points = self._depth // self._sharing()
        return points, max(shortest_s, self.divisions * self["time scale"] / points)

    def _sharing(self) -> int:
        """How many ways the memory and the converter are split."""
        return 1 if self.is_dho else (1, 1, 2, 4, 4)[sum(self["shown", n] == 1 for n in CHANNELS)]

    def tick(self, now_s: float) -> None:
        if self._arming_s is not None and now_s >= self._arming_s:
            self._arming_s = None
            self.arm()
        super().tick(now_s)

    @command("RUN")
    def run(self) -> None:
        self._arming_s = None
        super().run()

    @command("STOP")
    def stop(self) -> None:
        self._arming_s = None
        self.acquisition.stop()

    @command("SINGle")
    def single(self) -> None:
        self.acquisition.stop()
        self["sweep"], self._arming_s = "SING", time.perf_counter() + _ARMING_S

    @command("TFORce")
    def force(self) -> None:
        self.acquisition.force()

    @command("TRIGger:STATus?")
    def status(self) -> str:
        if not self.acquisition.running:
            return "STOP"
        if self.acquisition.repeating:
            return "AUTO" if self["sweep"] == "AUTO" else "RUN"
        return "WAIT" if self.acquisition.trigger_s is None else "TD"

    @command("ACQuire:MDEPth")
    def set_depth(self, text: str) -> None:
        if not self.acquisition.running:
            raise Rejected(-221)
        depth = None
        if (text := text.upper()) != "AUTO":
            named = _DHO_DEPTHS.get(text) if self.is_dho else None
            depth = named or whole(1, _DEPTHS[-1])(text) * self._sharing()
        if depth not in (None, *(_DHO_DEPTHS.values() if self.is_dho else _DEPTHS)):
            raise Rejected(-224)
        self._depth = depth
        self.changed("depth")

    @command("ACQuire:MDEPth?")
    def read_depth(self) -> int | str:
        if self._depth is None:
            return "AUTO"
        return f"{self._depth:.4E}" if self.is_dho else self._depth // self._sharing()

    @command("ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return 1 / self.timing()[1]

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        if self.model.startswith(("DS1052E", "DS1102E", "DS1052D", "DS1102D")):
            raise Rejected(-113)
        count = len(self._page() if self.is_dho else self._samples())
        return (
            f"{_FORMATS[self['format']]},{_MODES[self['mode']]},"
            f"{_SCREEN if self.firmware == _MISCOUNTING else count},1,"
            f"{self.interval_s():.6e},{self.first_s():.6e},0,"
            f"{self.step_v():.6e},{self.origin()},{self.reference()}"
        )

    @command("WAVeform:XINCrement?")
    def interval_s(self) -> float:
        return self.record.sweep.interval_s * self._samples().step

    @command("WAVeform:XORigin?")
    def first_s(self) -> float:
        return self.record.sweep.first_s

    @command("WAVeform:XREFerence?")
    def first_point(self) -> int:
        return 0

    @command("WAVeform:YINCrement?")
    def step_v(self) -> float:
        return float(self["scale", self.channel] / 25 / (self._codes() // 256))

    @command("WAVeform:YORigin?")
    def origin(self) -> int:
        return round(float(self["offset", self.channel]) / self.step_v())

    @command("WAVeform:YREFerence?")
    def reference(self) -> int:
        return self._codes() // 2 - (not self.is_dho)

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        part = self._page()
        if len(part) > _MOST_AT_ONCE[self["format"]]:
            self.complain(Rejected())
            return block(b"", 9)
        zero, step_v = self.reference() + self.origin(), self.step_v()
        window = slice(part.start, part.stop, part.step)
        codes = self.codes(window, step_v, zero, 0, self._codes() - 1)
        if self["format"] == "ASC":
            return block(",".join(f"{volts:.6e}" for volts in (codes - zero) * step_v).encode(), 9)
        return block(codes.astype("<u2" if self["format"] == "WORD" else "u1").tobytes(), 9)

    def _samples(self) -> range:
        """The whole record only in the right mode and when stopped, or else the screen's points."""
        points = self.record.sweep.points
        raw = self["mode"] != "NORM" and not self.acquisition.running
        return range(points) if raw else range(0, points, max(1, points // _SCREEN))[:_SCREEN]

    def _page(self) -> range:
        return self._samples()[self["start"] - 1 : self["stop"]]

    def _codes(self) -> int:
        """How many there are. A DS1000Z's words only hold its bytes."""
        return 65536 if self.is_dho and self["format"] == "WORD" else 256
