"""Red Pitaya STEMlab 125-14, behind its SCPI server."""

from typing import ClassVar

import numpy as np

from hilsync.interfaces.instruments import OutputSpec

from .acquisition import Acquisition, Sweep
from .emulator import Levels
from .grammar import Rejected, block, choice, real, whole
from .scpi import Scpi, Setting, command

_CLOCK_HZ = 125e6
_BUFFER = 16384
_INPUTS = (1, 2)
_FULL_SCALE_V = {"LV": 1.0, "HV": 20.0}
_EDGES = [f"{source}_{edge}" for source in ("CH1", "CH2", "EXT", "AWG") for edge in ("PE", "NE")]
_SLOW_OUTPUT = choice(*(f"AOUT{n}" for n in range(4)))
_SLOW_PIN = choice(*(f"{kind}{n}" for kind in ("AOUT", "AIN") for n in range(4)))


class RedPitaya(Scpi):
    """Older servers send nothing after a block and newer ones CR LF: each boot takes the other."""

    IDENTITY = "REDPITAYA,INSTR2024,0,01-16"
    DIGITISES = True
    LINE_END = rb"\r\n"
    NAGLE = True
    NO_ERROR = '0,"No error"'
    NUMBER = "{:.6f}"
    SETTINGS: ClassVar = {
        "decimation": Setting("ACQ:DEC[:Factor]", whole(1, 65536), 1),
        "averaging": Setting("ACQ:AVG", choice("OFF", "ON"), "ON"),
        "gain": Setting("ACQ:SOUR#:GAIN", choice("LV", "HV"), "LV", _INPUTS),
        "units": Setting("ACQ:DATA:Units", choice("VOLTS", "RAW"), "VOLTS"),
        "format": Setting("ACQ:DATA:FORMAT", choice("ASCII", "BIN"), "ASCII"),
        "order": Setting("ACQ:DATA:BYTE:ORDER", choice("BEND", "LEND"), "BEND"),
        "delay": Setting("ACQ:TRig:DLY", whole(-_BUFFER // 2, 2**31), 0),
        "level": Setting("ACQ:TRig:LEV", real(-20, 20), 0.0),
    }
    reply_end = b"\r\n"
    block_end = b"\r\n"

    def power_on(self) -> None:
        self.block_end = b"" if self.block_end else b"\r\n"
        self.zero_outputs()
        super().power_on()
        for n in _INPUTS:
            self["gain", n] = self._jumper(n)

    @command("ACQ:RST")
    def reset(self) -> None:
        super().reset()
        self.acquisition = Acquisition(self)
        self._waiting = self._filled = False

    def _jumper(self, channel: int) -> str:
        return "LV" if self.peak_v(channel) <= 1.25 else "HV"

    def tick(self, now_s: float) -> None:
        before = self.acquisition.record
        self.acquisition.advance(now_s)
        self._filled |= self.acquisition.record is not before

    def preset(self, spec: OutputSpec) -> None:
        self._slow_v[spec.channel - 1] = max(0.0, min(1.8, spec.safe))

    def levels(self) -> Levels:
        return {(n, "V"): volts for n, volts in enumerate(self._slow_v, 1)}

    @command("SYSTem:BRD:Name?")
    def board(self) -> str:
        return "STEMlab 125-14"

    @command("SYSTem:VERSion?")
    def version(self) -> str:
        return "2.07-43" if self.block_end else "2.00-30"

    @command("ACQ:DEC")
    def set_decimation(self, text: str) -> None:
        if (factor := whole(1, 65536)(text)).bit_count() != 1:
            raise Rejected
        self["decimation"] = factor

    @command("ACQ:DEC:Factor")
    def set_any_decimation(self, text: str) -> None:
        if (factor := whole(1, 65536)(text)) < 16 and factor.bit_count() != 1:
            raise Rejected
        self["decimation"] = factor

    @command("ACQ:SRATe?")
    def sample_rate(self) -> str:
        return f"{_CLOCK_HZ / self['decimation']:10.0f} Hz"

    @command("ACQ:BUF:SIZE?")
    def buffer_size(self) -> int:
        return _BUFFER

    @command("ACQ:START")
    def start_acquiring(self) -> None:
        interval_s = self["decimation"] / _CLOCK_HZ
        first_s = (self["delay"] - _BUFFER // 2) * interval_s
        self.acquisition.arm(Sweep(_BUFFER, interval_s, first_s), enabled=False)
        self._waiting = self._filled = False

    @command("ACQ:STOP")
    def stop_acquiring(self) -> None:
        self.acquisition.stop()
        self._waiting = False

    @command("ACQ:TRig")
    def set_trigger(self, text: str) -> None:
        source = choice("NOW", "DISABLED", *_EDGES)(text)
        self._waiting = self.acquisition.running and source != "DISABLED"
        if source == "NOW":
            self.acquisition.force()
        elif self._waiting:
            self.acquisition.enable()

    @command("ACQ:TRig:STAT?")
    def trigger_state(self) -> str:
        """TD is also the answer when no trigger is armed."""
        return "WAIT" if self._waiting and self.acquisition.trigger_s is None else "TD"

    @command("ACQ:TRig:FILL?")
    def filled(self) -> int:
        return int(self._filled)

    @command("ACQ:SOUR#:DATA?")
    def data(self, channel: str) -> bytes | str:
        n, record = whole(1, 2)(channel), self.acquisition.record
        volts = record.volts(n) if record else np.zeros(_BUFFER)
        values = np.clip(np.rint(volts / _FULL_SCALE_V[self._jumper(n)] * 8192), -8192, 8191)
        kind = "i2"
        if self["units"] == "VOLTS":  # The setting only says how the jumpers are thought to be.
            values, kind = values / 8192 * _FULL_SCALE_V[self["gain", n]], "f4"
        if self["format"] == "ASCII":
            return "{" + ",".join(f"{value:.6g}" for value in values) + "}"
        return block(values.astype((">" if self["order"] == "BEND" else "<") + kind).tobytes())

    @command("ANALOG:RST")
    def zero_outputs(self) -> None:
        self._slow_v = [0.0] * 4

    @command("ANALOG:PIN")
    def set_pin(self, pin: str, text: str) -> None:
        self._slow_v[int(_SLOW_OUTPUT(pin)[-1])] = real(0, 1.8)(text)

    @command("ANALOG:PIN?")
    def read_pin(self, pin: str) -> float:
        name = _SLOW_PIN(pin)
        return self._slow_v[int(name[-1])] if name.startswith("AOUT") else 0.0
