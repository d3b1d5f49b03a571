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
    """The keys of a rig's `[devices.NAME]` table that say how to reach an instrument.

    A driver with further keys derives its `Settings` from this class, which is a pydantic model.

    Attributes
    ----------
    address
        A VISA address, or the name of a serial port.
    timeout
        How many seconds a reply may take, from 0.05 to 600. The default is 2.
    baud
        A serial port's bits a second. By default it is the driver's `BAUD`.
    dtr
        Whether to raise DTR and RTS on a serial port, which restarts many microcontroller boards.
        If it is not given, the driver chooses the first level, and tries the other after silence.
    start_up
        How many seconds the instrument may need after the link opens. On a serial port they pass in
        silence.
    """

    address: str
    timeout: Annotated[Seconds, Field(ge=0.05, le=600)] = 2.0
    baud: Annotated[int, Field(ge=50, le=20_000_000)] | None = None
    dtr: bool = False
    start_up: Annotated[Seconds, Field(ge=0, le=600)] | None = None

    @property
    def may_switch_dtr(self) -> bool:
        """For hilsync's own use."""
        return "dtr" not in self.model_fields_set


class TextInstrument:
    """The base of a driver for an instrument that speaks lines of text, such as SCPI.

    It opens the link and checks who answers. A subclass sets the attributes in capitals, and adds
    the methods of a `Streamer`, a `Digitiser` or `Outputs`. examples/own-driver has a whole one.

    Parameters
    ----------
    settings
        The instrument's table in the rig file, as an instance of `Settings`.
    wiring
        The channels and outputs that the rig uses. It is also an attribute.

    Attributes
    ----------
    Settings
        The class of `settings`: `LinkSettings`, or one derived from it.
    IDENTITY
        A regular expression for the start of the answer to `*IDN?`.
    INPUTS
        The number of channels that it can read.
    OUTPUTS
        The number of outputs that can be knobs.
    UNITS
        The units that those outputs can have.
    BAUD
        A serial port's bits a second, unless the rig gives another.
    TERMINATOR
        What ends each command.
    DTR
        The level of DTR that is tried first. Low is harmless to a home-built instrument.
    link
        The connection. `link.write(command)` sends a command. `link.query(command)` also returns
        the reply as text, and `link.number`, `link.integer` and `link.numbers(command, count)` as
        numbers. `link.block` reads an IEEE 488.2 block. Each raises `LinkError` if it fails.

    Raises
    ------
    InputError
        If the rig asks for a channel, an output or a unit that the instrument does not have.
    """

    Settings: ClassVar[type[LinkSettings]] = LinkSettings
    IDENTITY: ClassVar[str]
    INPUTS: ClassVar[int] = 0
    OUTPUTS: ClassVar[int] = 0
    UNITS: ClassVar[tuple[str, ...]] = ("V",)
    BAUD: ClassVar[int] = 9600
    TERMINATOR: ClassVar[str] = "\n"
    DTR: ClassVar[bool] = False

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
        """Open the link, and check the instrument's identity. This changes no output.

        Returns
        -------
        str
            The answer to `*IDN?`.

        Raises
        ------
        HilsyncError
            If nothing answers, or another kind of instrument does.
        """
        return self.link.open(self.IDENTITY)

    def close(self) -> None:
        """Release the link, from any state. This changes no output."""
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
