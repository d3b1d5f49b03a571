"""What the drivers of instruments that speak lines of text have in common."""

from typing import Annotated, ClassVar

from pydantic import Field

from hilsync.errors import InputError
from hilsync.interfaces.instruments import OutputSpec, SetupError, Wiring
from hilsync.interfaces.tables import Seconds, Table
from hilsync.util.addresses import host_of

from .link import Link
from .start_up import NETWORK_S, StartUp
from .transport import transport_for

_START_UP_TIMEOUTS = 15
"""Whoever shortens a source's `timeout` below the default 2 s wants to hear sooner of silence."""


class LinkSettings(Table):
    address: str
    timeout: Annotated[Seconds, Field(ge=0.05, le=600)] = 2.0
    baud: Annotated[int, Field(ge=50, le=20_000_000)] | None = None
    dtr: bool = False
    """Raise DTR and RTS on a serial port, which restarts many microcontroller boards. If it is not
    given, the driver chooses the first level, and the other is tried after silence."""
    start_up: Annotated[Seconds, Field(ge=0, le=600)] | None = None
    """What the instrument may need after the link opens. On a serial port it passes in silence."""

    @property
    def may_switch_dtr(self) -> bool:
        return "dtr" not in self.model_fields_set


class TextInstrument:
    """Opens a link and checks who answers. A subclass adds what it can read or set."""

    Settings: ClassVar[type[LinkSettings]] = LinkSettings
    IDENTITY: ClassVar[str]
    """A regular expression for the start of the answer to *IDN?."""
    INPUTS: ClassVar[int] = 0
    OUTPUTS: ClassVar[int] = 0
    UNITS: ClassVar[tuple[str, ...]] = ("V",)
    BAUD: ClassVar[int] = 9600
    TERMINATOR: ClassVar[str] = "\n"
    DTR: ClassVar[bool] = False
    """The level that is tried first. Low is harmless to a home-built instrument."""

    def __init__(self, settings: LinkSettings, wiring: Wiring) -> None:
        check_wiring(wiring, self.INPUTS, self.OUTPUTS, self.UNITS)
        self.wiring = wiring
        dtr = settings.dtr or (self.DTR and settings.may_switch_dtr)
        transport = transport_for(settings.address.strip(), settings.baud or self.BAUD, dtr)
        transport.start_up = StartUp(
            self._start_up_s(settings), bool(wiring.outputs), settings.may_switch_dtr
        )
        self.link = Link(transport, settings.timeout, self.TERMINATOR)

    def connect(self) -> str:
        return self.link.open(self.IDENTITY)

    def close(self) -> None:
        self.link.close()

    def _start_up_s(self, settings: LinkSettings) -> float:
        if settings.start_up is not None:
            return settings.start_up
        if host_of(settings.address) is None:
            return 0.0
        return min(NETWORK_S, _START_UP_TIMEOUTS * settings.timeout) if self.OUTPUTS else NETWORK_S


def check_wiring(wiring: Wiring, inputs: int, outputs: int, units: tuple[str, ...]) -> None:
    for channel in wiring.channels:
        if channel > inputs:
            raise InputError(
                f"input {channel} is asked of a device with {inputs} input(s)", "input"
            )
    for spec in wiring.outputs:
        if spec.channel > outputs:
            raise InputError(
                f"output {spec.channel} is asked of a device with {outputs} output(s)", "output"
            )
        if spec.unit not in units:
            raise InputError(f"output {spec.channel} is in {' or '.join(units)}", "output")


def check_reach(spec: OutputSpec, low: float, high: float) -> None:
    """hilsync never switches range, because that can glitch an output."""
    if spec.low < low or spec.high > high:
        raise SetupError(
            f"output {spec.channel} reaches {low:g} to {high:g} {spec.unit} as it is set, but the "
            f"limits are {spec.low:g} to {spec.high:g}; narrow them, or change the range by hand"
        )
