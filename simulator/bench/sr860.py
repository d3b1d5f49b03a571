"""SRS SR860 lock-in, or an SR865A where the carrier is beyond an SR860."""

import re
import time
from typing import ClassVar

import numpy as np

from hilsync.util.arrays import Bools, Complexes, Floats

from .grammar import Rejected, block, coded, real, switch, whole
from .lockin import SampleClock
from .scpi import Setting, command
from .session import Session
from .sr860_data import TOP_RATE_HZ, Capture, PacketFormat, Stream, table
from .srs import SrsLockIn, indices

_SCALES_V = [(1, 0.5, 0.2)[i % 3] * 10.0 ** -(i // 3) for i in range(28)]
_INPUT_RANGES_V = [1.0, 0.3, 0.1, 0.03, 0.01]
_HALVINGS = (0, 0, 0, 1, 2, 3, 4, 5, 5, 7, 9, 10, 12, *[13] * 9)
"""For each time constant, how often 1.25 MHz is halved to give the top sample rate."""
_NOISE_BANDWIDTHS = (1 / 4, 1 / 8, 3 / 32, 5 / 64)
_CONTENT = coded("X", "XY", "RT", "XYRT")
_QUANTITY = coded(
    *("X", "Y", "R", "THeta", "IN1", "IN2", "IN3", "IN4", "XNOise", "YNOise", "OUT1", "OUT2"),
    *("PHAse", "SAMp", "LEVel", "FInt", "FExt"),
)
_IMMEDIATE, _ON_TRIGGER, _EACH_TRIGGER = range(3)
_HEADROOM = 1.05
"""How far beyond the sensitivity an output or a data channel goes before it overloads."""


class SR860(SrsLockIn):
    LINE_END = rb"[\r\n]"
    NUMBER = "{:.10e}"
    TOP_HZ, SHORTEST_S, AUX, OVERLOAD_BITS = 4e6, 1e-6, range(4), 1 << 4
    SETTINGS: ClassVar = {
        "FREQ": Setting("FREQ[INT]", real(0.001, 4e6), 1e5),
        "PHAS": Setting("PHAS", real(-360e3, 360e3), 0.0),
        "HARM": Setting("HARM", whole(1, 99), 1),
        "SLVL": Setting("SLVL", real(0, 2), 0.0),
        "SOFF": Setting("SOFF", real(-5, 5), 0.0),
        "RSRC": Setting("RSRC", coded("INT", "EXT", "DUAL", "CHOP"), 1),
        "IVMD": Setting("IVMD", coded("VOLTage", "CURRent"), 0),
        "ISRC": Setting("ISRC", coded("A", "A-B"), 0),
        "ICPL": Setting("ICPL", coded("AC", "DC"), 0),
        "SYNC": Setting("SYNC", switch, 0),
        "ADVFILT": Setting("ADVFILT", switch, 1),
        "OFLT": Setting("OFLT", whole(0, 21), 11),
        "OFSL": Setting("OFSL", whole(0, 3), 1),
        "AUXV": Setting("AUXV", real(), 0.0, range(4)),
        "CDSP": Setting("CDSP", _QUANTITY, 0, range(4)),
        "COFA": Setting("COFA", switch, 0, range(3)),
        "COFP": Setting("COFP", real(-999.99, 999.99), 0.0, range(3)),
        "CEXP": Setting("CEXP", whole(0, 2), 0, range(3)),
        "CRAT": Setting("CRAT", switch, 0, range(3)),
        "CAPTURECFG": Setting("CAPTURECFG", _CONTENT, 2),
        "CAPTURELEN": Setting("CAPTURELEN", whole(1, 4096), 256),
        "STREAMCH": Setting("STREAMCH", _CONTENT, 2),
        "STREAMFMT": Setting("STREAMFMT", whole(0, 1), 1),
        "STREAMPORT": Setting("STREAMPORT", whole(1024, 65535), 1865),
        "STREAMOPTION": Setting("STREAMOPTION", whole(0, 3), 3),
        **indices(SCAL=28, IRNG=5, IGND=2, ICUR=2, RTRG=3, REFZ=2, REFM=2, TBMODE=2, OVRM=2),
        **indices(CAPTURERATE=21, STREAMRATE=21, STREAMPCKT=4),
    }
    block_end = b""
    _stream: Stream | None = None

    def power_on(self) -> None:
        super().power_on()
        self.auto_range()
        self.auto_scale()

    def reset(self) -> None:
        super().reset()
        self.shut_down()
        self._capture, self._mode = Capture(self["CAPTURECFG"], self["CAPTURELEN"]), _IMMEDIATE
        for display in range(4):
            self["CDSP", display] = display

    def shut_down(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None

    def identify(self) -> str:
        model = "SR860" if self.array.carrier_hz <= 500e3 else "SR865A"
        return f"Stanford_Research_Systems,{model},0{self.serial},v1.51"

    def greet(self, session: Session) -> None:
        if self.site.link == "socket":
            session.send(b"Welcome to the SR860 telnet server\r\n")

    @property
    def internal(self) -> bool:
        return bool(self["RSRC"] != 1)

    @property
    def limit_v(self) -> float:
        return _INPUT_RANGES_V[int(self["IRNG"])]

    def measure(self, times_s: Floats) -> tuple[Complexes, Bools]:
        """Offset and ratio change the X and Y that are read remotely. Expand does not."""
        z, overloaded = super().measure(times_s)
        return self._shown(0, z.real) + 1j * self._shown(1, z.imag), overloaded

    def _shown(self, quantity: int, volts: Floats) -> Floats:
        offset_v = self["COFA", quantity] * self["COFP", quantity] / 100 * _SCALES_V[self["SCAL"]]
        return np.asarray((volts - offset_v) / (self.AUX_IN_V if self["CRAT", quantity] else 1.0))

    def status(self, z: Complexes, overloaded: Bools) -> int:
        """The two analogue outputs give X and Y. Data channels overload only on X, Y or R."""
        status, most_v = super().status(z, overloaded), _HEADROOM * _SCALES_V[self["SCAL"]]
        shown = [self._shown(i, volts) for i, volts in enumerate((z.real, z.imag, np.abs(z)))]
        peaks_v = [float(np.abs(volts).max()) for volts in shown]
        for output in range(2):
            status |= (peaks_v[output] * 10 ** self["CEXP", output] > most_v) << output
        for channel in range(4):
            if (quantity := self["CDSP", channel]) < len(peaks_v):
                status |= (peaks_v[quantity] > most_v) << 8 + channel
        return status

    def parse(self, unit: str) -> tuple[str, str]:
        name, arguments = super().parse(unit)
        if not re.fullmatch(r"\*?[A-Za-z]+\??", name) or arguments.startswith("?"):
            raise Rejected(-113)
        setting = self.SETTINGS.get(name.upper())
        if setting and isinstance(setting.default, int) and "." in arguments:
            raise Rejected(-104)
        return name, arguments

    def changed(self, name: str) -> None:
        if name in ("CAPTURECFG", "CAPTURELEN"):
            self["CAPTURELEN"] += self["CAPTURELEN"] % 2
            self._capture = Capture(self["CAPTURECFG"], self["CAPTURELEN"])

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        self._capture.fill(now_s, self.measure)
        if self._stream:
            self._stream.send(now_s, self.measure, _SCALES_V[self["SCAL"]])

    @command("ARNG")
    def auto_range(self) -> None:
        self["IRNG"] = self.fitting(_INPUT_RANGES_V)

    @command("ASCL")
    def auto_scale(self) -> None:
        self["SCAL"] = self.fitting(_SCALES_V)

    @command("FREQEXT?")
    def read_external(self) -> float:
        return float(self.external_hz)

    @command("FREQDET?")
    def read_detection(self) -> float:
        return float(self["HARM"] * self.reference_hz())

    @command("ENBW?")
    def noise_bandwidth(self) -> float:
        return _NOISE_BANDWIDTHS[int(self["OFSL"])] / self.time_constant_s

    @command("TBSTAT?")
    def time_base(self) -> int:
        return 1

    @command("CUROVLDSTAT?")
    def overloads(self) -> int:
        return self.status(*super().measure(np.array([time.perf_counter()])))

    @command("ILVL?")
    def input_level(self) -> int:
        return round(4 * abs(complex(self.present()[0][0])) / self.limit_v)

    @command("OUTP?")
    def read_one(self, code: str) -> str:
        return self._snapshot([_QUANTITY(code)])

    @command("SNAP?")
    def snap(self, first: str, second: str, third: str | None = None) -> str:
        return self._snapshot([_QUANTITY(code) for code in (first, second, third) if code])

    @command("SNAPD?")
    def snap_displays(self) -> str:
        return self._snapshot([self["CDSP", display] for display in range(4)])

    def _snapshot(self, codes: list[int]) -> str:
        values = [*table(self.present()[0])[0], *[self.AUX_IN_V] * 4, 0.0, 0.0]
        values += [self["AUXV", 0], self["AUXV", 1]]
        values += [self["PHAS"], self["SLVL"], self["SOFF"], self["FREQ"], self.external_hz]
        return ",".join(self.NUMBER.format(values[code]) for code in codes)

    @command("CAPTURERATEMAX?", "STREAMRATEMAX?")
    def top_rate_hz(self) -> float:
        return TOP_RATE_HZ / (1 << _HALVINGS[int(self["OFLT"])])

    @command("CAPTURERATE?")
    def capture_rate_hz(self) -> float:
        return self.top_rate_hz() / (1 << int(self["CAPTURERATE"]))

    @command("CAPTURESTART")
    def start_capture(self, acquisition: str, trigger: str) -> None:
        continuous = bool(coded("ONEshot", "CONTinuous")(acquisition))
        self._mode = coded("IMMediate", "TRIGstart", "SAMPpertrig")(trigger)
        self._capture = Capture(self["CAPTURECFG"], self["CAPTURELEN"])
        self._capture.continuous, self._capture.active = continuous, True
        if self._mode == _IMMEDIATE or (continuous and self._mode == _ON_TRIGGER):
            self._begin_capture()

    def _begin_capture(self) -> None:
        self._capture.triggered = True
        self._capture.clock = SampleClock(time.perf_counter(), self.capture_rate_hz())

    @command("*TRG")
    def trigger(self) -> None:
        capture = self._capture
        if not capture.active or self._mode == _IMMEDIATE:
            return
        if self._mode == _EACH_TRIGGER:
            capture.triggered = True
            capture.store(self.present()[0])
        elif capture.continuous:
            self.stop_capture()
        elif not capture.triggered:
            self._begin_capture()

    @command("CAPTURESTOP")
    def stop_capture(self) -> None:
        self._capture.active = False

    @command("CAPTURESTAT?")
    def capture_status(self) -> int:
        return self._capture.status

    @command("CAPTUREBYTES?")
    def captured_bytes(self) -> int:
        return self._capture.size_bytes

    @command("CAPTUREPROG?")
    def captured_kilobytes(self) -> int:
        return 2 * int(np.ceil(self._stopped().size_bytes / 2048))

    @command("CAPTUREVAL?")
    def captured_sample(self, n: str) -> str:
        capture = self._capture
        index = whole(0, capture.size_bytes // (4 * len(capture.columns)) - 1)(n)
        return ",".join(map(self.NUMBER.format, capture.sample(index)))

    @command("CAPTUREGET?")
    def captured_block(self, offset: str, length: str) -> bytes:
        return block(self._stopped().read(whole(0, 4095)(offset), whole(1, 64)(length)))

    def _stopped(self) -> Capture:
        if self._capture.active:
            raise Rejected
        return self._capture

    @command("STREAM")
    def switch_stream(self, state: str) -> None:
        wanted = switch(state)
        self.shut_down()
        if not wanted:
            return
        if self.site.link != "vxi11" or not self.site.keys["address"].upper().startswith("TCPIP"):
            raise Rejected(-221)
        halvings = min(31, _HALVINGS[self["OFLT"]] + self["STREAMRATE"])
        content, integers = self["STREAMCH"], bool(self["STREAMFMT"])
        form = PacketFormat(content, integers, self["STREAMPCKT"], halvings, self["STREAMOPTION"])
        self._stream = Stream(form, self["STREAMPORT"], self.faults, time.perf_counter())

    @command("STREAM?")
    def streaming(self) -> int:
        return int(self._stream is not None)
