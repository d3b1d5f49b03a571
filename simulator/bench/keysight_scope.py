"""Keysight InfiniiVision oscilloscope. As an Infiniium, its codes are signed."""

from typing import ClassVar

from .grammar import block, choice, real, switch, whole
from .scope import CHANNELS, Scope, channel_name, channel_number
from .scpi import Setting, command

_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
_INFINIIUM_FORMATS = {"ASC": 0, "BYTE": 1, "WORD": 2}
_TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}
_DEPTH = 2_000_000
_MEASUREMENT_RECORD = 62_500
_RUNNING, _OTHER_BITS = 8, 4096


class KeysightScope(Scope):
    IDENTITY = "KEYSIGHT TECHNOLOGIES,{model},MY551{serial},{firmware}"
    MODEL, FIRMWARE = "DSO-X 3024T", "07.50.2021102830"
    SETTINGS: ClassVar = {
        "shown": Setting("CHANnel#:DISPlay", switch, 0, CHANNELS),
        "scale": Setting("CHANnel#:SCALe", real(1e-3, 50), 5.0, CHANNELS),
        "offset": Setting("CHANnel#:OFFSet", real(-100, 100), 0.0, CHANNELS),
        "coupling": Setting("CHANnel#:COUPling", choice("AC", "DC"), "DC", CHANNELS),
        "probe": Setting("CHANnel#:PROBe", real(1e-3, 1e4), 1.0, CHANNELS),
        "time scale": Setting("TIMebase[:MAIN]:SCALe", real(1e-9, 50), 1e-4),
        "time mode": Setting("TIMebase:MODE", choice("MAIN", "WINDow", "XY", "ROLL"), "MAIN"),
        "position": Setting("TIMebase:POSition", real(0, 0), 0.0),
        "sweep": Setting("TRIGger:SWEep", choice("AUTO", "NORMal"), "AUTO"),
        "trigger": Setting("TRIGger:MODE", choice("EDGE"), "EDGE"),
        "trigger source": Setting("TRIGger[:EDGE]:SOURce", str.upper, "CHAN1"),
        "level": Setting("TRIGger[:EDGE]:LEVel", real(), 0.0),
        "slope": Setting("TRIGger[:EDGE]:SLOPe", choice("POSitive", "NEGative"), "POS"),
        "type": Setting("ACQuire:TYPE", choice("NORMal", "PEAK", "AVERage", "HRESolution"), "NORM"),
        "mode": Setting("ACQuire:MODE", choice("RTIMe", "SEGMented"), "RTIM"),
        "source": Setting("WAVeform:SOURce", channel_name, "CHAN1"),
        "format": Setting("WAVeform:FORMat", choice("BYTE", "WORD", "ASCii"), "ASC"),
        "unsigned": Setting("WAVeform:UNSigned", switch, 1),
        "order": Setting("WAVeform:BYTeorder", choice("LSBFirst", "MSBFirst"), "MSBF"),
        "points": Setting("WAVeform:POINts", whole(100, 8_000_000), 1000),
        "points mode": Setting("WAVeform:POINts:MODE", choice("NORMal", "MAXimum", "RAW"), "NORM"),
    }

    def reset(self) -> None:
        self._armed = 0
        super().reset()

    def timing(self) -> tuple[int, float]:
        return self.automatic_timing(5e-10, _DEPTH)

    @command("RUN")
    def run(self) -> None:
        super().run()

    @command("STOP")
    def stop(self) -> None:
        self.acquisition.stop()

    @command("SINGle")
    def single(self) -> None:
        self.arm()
        self._armed = 1

    @command("DIGitize")
    def digitize(self, *channels: str) -> None:
        for name in channels:
            self["shown", int(channel_name(name)[-1])] = 1
        self.single()
        self.wait_for_record()

    @command("TRIGger:FORCe", "*TRG")
    def force(self) -> None:
        self.acquisition.force()

    @command("AER?")
    def read_armed(self) -> str:
        armed, self._armed = self._armed, 0
        return f"{armed:+d}"

    @command("OPERegister:CONDition?")
    def condition(self) -> str:
        return f"{_OTHER_BITS | _RUNNING * self.acquisition.running:+d}"

    @command("TIMebase[:MAIN]:RANGe")
    def set_time_range(self, text: str) -> None:
        self["time scale"] = real(1e-8, 500)(text) / self.divisions
        self.changed("time scale")

    @command("TIMebase[:MAIN]:RANGe?")
    def time_range(self) -> float:
        return float(self.divisions * self["time scale"])

    @command("CHANnel#:RANGe")
    def set_range(self, channel: str, text: str) -> None:
        self["scale", channel_number(channel)] = real(8e-3, 400)(text) / 8

    @command("CHANnel#:RANGe?")
    def read_range(self, channel: str) -> float:
        return float(8 * self["scale", channel_number(channel)])

    @command("ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return 1 / self.timing()[1]

    @command("ACQuire:POINts?")
    def acquired_points(self) -> int:
        return self.timing()[0]

    @command("WAVeform:POINts?")
    def count_points(self) -> int:
        return len(range(0, self.record.sweep.points, self._stride()))

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        sweep, (step_v, reference) = self.record.sweep, self._vertical()
        formats = _INFINIIUM_FORMATS if self._is_infiniium() else _FORMATS
        return (
            f"{formats[self['format']]:+d},{_TYPES[self['type']]:+d},{self.count_points():+d},+1,"
            f"{sweep.interval_s * self._stride():+.9E},{sweep.first_s:+.9E},+0,"
            f"{step_v:+.9E},{self['offset', self.channel]:+.9E},{reference:+d}"
        )

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        step_v, offset_v = self._step_v(), self["offset", self.channel]
        # Code 0 is kept for a hole in the record.
        codes = self.codes(
            slice(None, None, self._stride()), step_v, 128 - offset_v / step_v, 1, 255
        )
        if self["format"] == "ASC":
            volts = (codes - 128) * step_v + offset_v
            return block(",".join(f"{value: .5e}" for value in volts).encode(), 8)
        width = 2 if self["format"] == "WORD" else 1
        kind = f"{'<' if self['order'] == 'LSBF' else '>'}{'u' if self._unsigned() else 'i'}{width}"
        codes = (codes - (0 if self._unsigned() else 128)) * 256 ** (width - 1)
        return block(codes.astype(kind).tobytes(), 8)

    def _stride(self) -> int:
        """Asking for fewer points skips samples. The record stays as long as it was."""
        raw = self["points mode"] != "NORM" and not self.acquisition.running
        most = self["points"] if raw else min(self["points"], _MEASUREMENT_RECORD)
        return int(-(-self.record.sweep.points // most))

    def _step_v(self) -> float:
        return float(8 * self["scale", self.channel] / 250)

    def _vertical(self) -> tuple[float, int]:
        shift = 256 if self["format"] == "WORD" else 1
        return self._step_v() / shift, 128 * shift * self._unsigned()

    def _unsigned(self) -> bool:
        return bool(self["unsigned"]) and not self._is_infiniium()

    def _is_infiniium(self) -> bool:
        return self.model.startswith(("DSO9", "DSOX9", "MSO9", "MSOX9", "DSA"))
