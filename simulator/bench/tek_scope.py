"""Tektronix MSO oscilloscope. As a DPO2000 or MSO2000 it starts with reduced, min/max records."""

from typing import ClassVar

import numpy as np

from hilsync.util.arrays import Array

from .grammar import Rejected, block, choice, coded, real, switch, whole
from .scope import CHANNELS, Scope, channel_number
from .scpi import Setting, command

_KINDS = {"RIB": ">i", "RPB": ">u", "SRI": "<i", "SRP": "<u", "FAS": ">i", "ASCI": ">i"}
_ENCODINGS = ("ASCIi", "FAStest", "RIBinary", "RPBinary", "SRIbinary", "SRPbinary")
_LONG = {"SEQ": "SEQUENCE", "RUNST": "RUNSTOP", "SAM": "SAMPLE", "NORM": "NORMAL", "MAN": "MANUAL"}
_LONG |= {choice(word)(word): word.upper() for word in (*_ENCODINGS, "REDUced")}
_ACQUISITIONS = ("SAMple", "PEAKdetect", "HIRes", "AVErage", "ENVelope")
_COMPOSITIONS = ("COMPOSITE_YT", "COMPOSITE_ENV", "SINGULAR_YT")
_REDUCED_POINTS = 1250
_SHORTEST_S = 4e-10
_length = whole(1000, 10_000_000)


class TekScope(Scope):
    IDENTITY = "TEKTRONIX,{model},C0{serial},CF:91.1CT FV:{firmware}"
    MODEL, FIRMWARE = "MSO54", "1.44.3.433"
    NUMBER = "{:.9E}"
    SETTINGS: ClassVar = {
        "header": Setting("HEADer", switch, 1),
        "verbose": Setting("VERBose", switch, 1),
        "shown": Setting("SELect:CH#", switch, 0, CHANNELS),
        "scale": Setting("CH#:SCAle", real(1e-3, 100), 0.1, CHANNELS),
        "offset": Setting("CH#:OFFSet", real(-100, 100), 0.0, CHANNELS),
        "position": Setting("CH#:POSition", real(-5, 5), 0.0, CHANNELS),
        "coupling": Setting("CH#:COUPling", choice("AC", "DC"), "DC", CHANNELS),
        "time scale": Setting("HORizontal[:MAIn][:MODe]:SCAle", real(4e-10, 1000), 4e-6),
        "length": Setting("HORizontal[:MODe]:RECOrdlength", _length, 10_000),
        "time mode": Setting("HORizontal:MODe", choice("AUTO", "MANual"), "AUTO"),
        "sweep": Setting("TRIGger:A:MODe", choice("AUTO", "NORMal"), "AUTO"),
        "trigger source": Setting("TRIGger:A:EDGE:SOUrce", str.upper, "CH1"),
        "type": Setting("ACQuire:MODe", choice(*_ACQUISITIONS), "SAM"),
        "stop after": Setting("ACQuire:STOPAfter", choice("RUNSTop", "SEQuence"), "RUNST"),
        "source": Setting("DATa:SOUrce", choice("CH1", "CH2", "CH3", "CH4"), "CH1"),
        "encoding": Setting("DATa:ENCdg", choice(*_ENCODINGS), "ASCI"),
        "resolution": Setting("DATa:RESOlution", choice("FULL", "REDUced"), "FULL"),
        "composition": Setting("DATa:COMPosition", choice(*_COMPOSITIONS), "SINGULAR_YT"),
        "width": Setting("DATa:WIDth", whole(1, 2), 1),
        "start": Setting("DATa:STARt", whole(1, 2**31), 1),
        "stop": Setting("DATa:STOP", whole(1, 2**31), 500),
    }

    def reset(self) -> None:
        super().reset()
        if self.model.startswith(("DPO20", "MSO20")):
            self["resolution"], self["composition"] = "REDU", "COMPOSITE_ENV"
            self["length"] = 100_000
            self.changed("length")

    def timing(self) -> tuple[int, float]:
        return self["length"], max(_SHORTEST_S, 10 * self["time scale"] / self["length"])

    def render(self, name: str, reply: bytes | str | float) -> bytes:
        if self["verbose"] and isinstance(reply, str):
            reply = _LONG.get(reply, reply)
        is_list = name.upper().startswith(":WFMO") and name.count(":") == 1
        named = self["header"] and not name.startswith(":*") and not is_list
        return (f"{name[:-1].upper()} ".encode() if named else b"") + super().render(name, reply)

    def complete(self) -> int:
        self.wait_for_record()
        return 1

    @command("ACQuire:STATE")
    def set_state(self, text: str) -> None:
        if coded("OFF", "ON", "STOP", "RUN")(text) % 2:
            self.arm(repeating=self["stop after"] != "SEQ")
        else:
            self.acquisition.stop()

    @command("ACQuire:STATE?")
    def read_state(self) -> int:
        return int(self.acquisition.running)

    @command("BUSY?")
    def busy(self) -> int:
        return int(self.acquisition.running and not self.acquisition.repeating)

    @command("TRIGger")
    def force(self, text: str) -> None:
        choice("FORCe")(text)
        self.acquisition.force()

    @command("TRIGger:STATE?")
    def trigger_state(self) -> str:
        if not self.acquisition.running:
            return "SAVE"
        return "READY" if self.acquisition.trigger_s is None else "TRIGGER"

    @command("HORizontal[:MODe]:SAMPLERate")
    def set_sample_rate(self, text: str) -> None:
        self["time scale"] = self["length"] / real(1, 1 / _SHORTEST_S)(text) / self.divisions
        self.changed("time scale")

    @command("HORizontal[:MODe]:SAMPLERate?")
    def sample_rate(self) -> float:
        return 1 / self.timing()[1]

    @command("HORizontal[:MODe]:RECOrdlength")
    def set_length(self, text: str) -> None:
        if self["time mode"] == "MAN":  # There the sample rate stays, and the scale gives way.
            self["time scale"] *= _length(text) / self["length"]
        self["length"] = _length(text)
        self.changed("length")

    @command("CH#:CLIPping?")
    def clipping(self, channel: str) -> int:
        n = channel_number(channel)
        centre_v = self["offset", n] - self["position", n] * self["scale", n]
        return int(abs(self.record.volts(n) - centre_v).max() > 5 * self["scale", n])

    @command("EVMsg?")
    def next_event(self) -> str:
        return self.next_error().lstrip("-") if self.errors else '0,"No events to report"'

    @command("ALLEv?")
    def all_events(self) -> str:
        return ",".join(self.next_event() for _ in range(len(self.errors) or 1))

    @command("DATa:COMPosition:AVAILable?")
    def compositions(self) -> str:
        return ",".join(_COMPOSITIONS)

    @command("WFMOutpre?")
    def preamble(self) -> str:
        """In the order of the programmer's manual's example. Families add fields of their own."""
        kind, is_text = _KINDS[self["encoding"]], self["encoding"] == "ASCI"
        fields: dict[str, str | float] = {
            "BYT_NR": self.width(),
            "BIT_NR": 8 * self.width(),
            "ENCDG": ("ASCII" if is_text else "BINARY")[: None if self["verbose"] else 3],
            "BN_FMT": "RP" if self._bias() else "RI",
            "BYT_OR": "LSB" if kind.startswith("<") else "MSB",
            "WFID": f'"Ch{self.channel}, {self["coupling", self.channel]} coupling, '
            f'{self.record.sweep.points} points, Sample mode"',
            "NR_PT": self.count_points(),
            "PT_FMT": "ENV" if self["composition"] == "COMPOSITE_ENV" else "Y",
            "XUNIT": '"s"',
            "XINCR": self.interval_s(),
            "XZERO": self.sub_sample_s(),
            "PT_OFF": self.trigger_point(),
            "YUNIT": '"V"',
            "YMULT": self.step_v(),
            "YOFF": self.zero_code(),
            "YZERO": self.offset_v(),
        }
        said = {k: self.NUMBER.format(v) if isinstance(v, float) else v for k, v in fields.items()}
        if self["header"]:
            return ":WFMOUTPRE:" + ";".join(f"{name} {value}" for name, value in said.items())
        return ";".join(map(str, said.values()))

    @command("WFMOutpre:BYT_Nr")
    def set_width(self, text: str) -> None:
        self["width"] = whole(1, 2)(text)

    @command("WFMOutpre:BYT_Nr?")
    def width(self) -> int:
        return int(self["width"])

    @command("WFMOutpre:NR_Pt?")
    def count_points(self) -> int:
        return len(self._part())

    @command("WFMOutpre:XINcr?")
    def interval_s(self) -> float:
        return self.record.sweep.interval_s * self._stride()

    @command("WFMOutpre:PT_Off?")
    def trigger_point(self) -> int:
        return (self.record.sweep.points // 2 - self._part().start) // self._stride()

    @command("WFMOutpre:XZEro?")
    def sub_sample_s(self) -> float:
        sweep, stride = self.record.sweep, self._stride()
        return sweep.first_s + sweep.points // 2 // stride * stride * sweep.interval_s

    @command("WFMOutpre:YMUlt?")
    def step_v(self) -> float:
        return float(self["scale", self.channel] / 25 / self._shift())

    @command("WFMOutpre:YOFf?")
    def zero_code(self) -> float:
        return float((25 * self["position", self.channel] + self._bias()) * self._shift())

    @command("WFMOutpre:YZEro?")
    def offset_v(self) -> float:
        return float(self["offset", self.channel])

    @command("CURVe?")
    def curve(self) -> bytes:
        part, shift, bias = self._part(), self._shift(), self._bias()
        zero = (self.zero_code() - self.offset_v() / self.step_v()) / shift
        window = slice(part.start, part.stop, part.step)
        codes = shift * self.codes(window, self.step_v() * shift, zero, bias - 127, bias + 127)
        if self["composition"] == "COMPOSITE_ENV":
            codes = _envelope(codes)
        if self["encoding"] == "ASCI":
            return ",".join(map(str, codes.tolist())).encode()
        return block(codes.astype(f"{_KINDS[self['encoding']]}{self['width']}").tobytes())

    def _part(self) -> range:
        first, last = sorted((self["start"], self["stop"]))
        if not (part := range(0, self.record.sweep.points, self._stride())[first - 1 : last]):
            raise Rejected
        return part

    def _stride(self) -> int:
        reduced = self["resolution"] == "REDU"
        return max(1, self.record.sweep.points // _REDUCED_POINTS) if reduced else 1

    def _shift(self) -> int:
        return 256 if self["width"] == 2 else 1

    def _bias(self) -> int:
        return 128 if _KINDS[self["encoding"]].endswith("u") else 0


def _envelope(codes: Array) -> Array:
    """Each pair of samples as its least and its greatest."""
    even = codes.size // 2 * 2
    return np.concatenate([np.sort(codes[:even].reshape(-1, 2)).ravel(), codes[even:]])
