"""The SRS SR860, SR865 and SR865A lock-ins. Many of the SR830's commands mean other things here."""

import re
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from hilsync.errors import InputError
from hilsync.interfaces.instruments import Wiring
from hilsync.interfaces.tables import Seconds
from hilsync.util.addresses import unpadded

from ..common.srs import Snapshots, SRSLockin, SRSSettings
from .capture import Capture
from .packets import CLOCK_HZ
from .stream import UdpStream

_VXI11 = re.compile(r"TCPIP\d*::([^:,\s]+)(,\d+)?(::inst\d+)?(::INSTR)?", re.I)
_USUAL_RATE_HZ = CLOCK_HZ / 512
_INPUT_BIT = 4
"""The one overload that the input range cures. All the others are cured by the sensitivity."""


class SR860Settings(SRSSettings):
    mode: Literal["stream", "capture", "snapshot"] | None = None
    port: Annotated[int, Field(ge=1024, le=65535)] | None = None
    """The computer's UDP port for the stream."""
    length: Annotated[Seconds, Field(ge=0.01, le=3600)] = 2.5
    """Of one capture."""


class SR860(SRSLockin):
    Settings = SR860Settings
    IDENTITY = r"Stanford_Research_Systems, ?SR86[05]A?,"
    FIRST_AUX = 0
    PAIR = "SNAP? 0,1"
    PLAIN = ("SYNC 0", "ADVFILT 0", "OFSL 3")
    PLAIN_IF_KNOWN = (
        *(
            "COFA 0,0",
            "COFA 1,0",
            "CRAT 0,0",
            "CRAT 1,0",
        ),  # These change the X and Y that are read.
        *("CEXP 0,0", "CEXP 1,0", "CEXP 2,0"),  # These do not, but can overload an output.
    )
    TIME_CONSTANTS_S = tuple((1, 3)[i % 2] * 10.0 ** (i // 2 - 6) for i in range(22))
    STATUS = ("LIAS?", "CUROVLDSTAT?")
    OVERLOADS: ClassVar = {
        0: "the CH1 output",
        1: "the CH2 output",
        _INPUT_BIT: "the input range",
        6: "the synchronous filter",
        **{7 + n: f"data channel {n}" for n in range(1, 5)},
    }
    UNLOCKED = 1 << 3
    FREQUENCY, INTERNAL = "FREQDET?", ("RSRC?", 0)

    def __init__(self, settings: SR860Settings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        vxi11, serial = _VXI11.fullmatch(settings.address.strip()), self.link.transport.is_serial
        mode = settings.mode or ("stream" if vxi11 else "snapshot")
        self.rate_hz = settings.rate or _USUAL_RATE_HZ
        if mode == "snapshot":
            baud = (settings.baud or self.BAUD) if serial else None
            self.mode = Snapshots(self.panel, self.PAIR)
            self.rate_hz = settings.rate or Snapshots.usual_rate_hz(baud)
        elif mode == "capture":
            self.mode = Capture(self.panel, settings.length)
        elif vxi11:
            self.mode = UdpStream(self.panel, unpadded(vxi11[1]), settings.port or 0, self.sound)
        else:
            raise InputError(
                '"stream" needs a VXI-11 address, "TCPIP::HOST::INSTR"; '
                'give one, or choose "capture" or "snapshot"',
                "mode",
            )
        if self.rate_hz > (most_hz := 1000 if mode == "snapshot" else CLOCK_HZ):
            raise InputError(
                f"is {self.rate_hz:g} Hz; give at most {most_hz:.0f} Hz in {mode} mode", "rate"
            )

    def _harmonic(self) -> float:
        return 1.0

    def _widen(self, status: int) -> bool:
        if status >> _INPUT_BIT & 1 and self._step("IRNG", 5, 1):
            return True
        return bool(self._overloads(status & ~(1 << _INPUT_BIT))) and self._step("SCAL", 28, 2)

    def _step(self, name: str, choices: int, stride: int) -> bool:
        """Both scales count down from 1 V."""
        if (index := self.panel.choice(f"{name}?", choices)) == 0:
            return False
        self.link.write(f"{name} {max(index - stride, 0)}")
        return self.panel.choice(f"{name}?", choices) < index
