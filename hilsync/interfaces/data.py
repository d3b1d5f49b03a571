"""What a source of samples looks like. Simulators, files and instruments all present this."""

import enum
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

from .arrays import Array
from .model import Model

if TYPE_CHECKING:
    from .frames import Frame
    from .instruments import Record

Kind = Literal["waveform", "iq", "phase"]
KINDS: tuple[Kind, ...] = ("waveform", "iq", "phase")


class Flag(enum.IntFlag):
    """Why samples cannot be trusted."""

    GAP = 1
    OVERLOAD = 2
    STALE = 4
    SLOW = 8
    """The phase moves too far from one sample to the next."""
    UNREFERENCED = 16
    """The phase has no known relation to the others': a reference or a trigger is not shared."""


@dataclass(frozen=True)
class Stream:
    """What stays the same from one block to the next."""

    kind: Kind | Literal["records"]
    """ "records" are single amplitudes, each from one record, with unknown dead time between."""
    sample_rate_hz: float
    names: tuple[str, ...]
    origin: Literal["simulated", "file", "instrument", "emulated", "replay"]
    description: str
    carrier_hz: float | None = None
    """For waveforms, where to look for the oscillation. For I/Q and phases, their reference."""
    scale: float = 1.0
    """The signal's unit for each count of a sample."""
    window_s: float | None = None
    """A time over which this source's locking can be judged, where the source knows one."""
    bandwidth_hz: float | None = None
    """How far from the reference a lock-in's filter leaves an amplitude right within 1%."""
    seed: int | None = None
    """A simulator's."""
    rate_per_s: float | None = None
    """A simulator's slow time for each second."""


@dataclass(frozen=True)
class Block:
    """Consecutive samples of every channel."""

    samples: Array
    """[channels, n]: real for waveforms, complex for I/Q, radians for phases."""
    start: int
    """The first sample's number on the source's clock. A jump from the last block is a gap."""
    flags: Array | None = None
    """uint8 [channels], bits of `Flag`."""
    model: Model | None = None
    """The settings that the samples were taken under, where they are known."""
    taken: "Taken | None" = None
    """For a stream of records."""
    skew_s: float | None = None
    """About how far the times of different instruments may be apart, where there are several."""


@dataclass(frozen=True)
class Taken:
    """What one record tells besides its amplitudes."""

    time_s: float
    """About when it was taken: never well enough to carry a carrier's phase across."""
    span_s: float
    frequency_hz: Array
    """[channels], measured within the record. NaN where nothing oscillates."""
    records: "tuple[Record, ...]" = ()
    """Each instrument's waveforms, for a recorder that wants them."""
    growth_per_s: Array | None = None
    """[channels]: d(ln |z|)/dt within the record."""
    order: tuple[int, ...] = ()
    """Each oscillator's row among all the records' waveforms."""


@dataclass(frozen=True)
class OutputSpec:
    """One knob of a rig. Values are in `unit`: "V", "A", "Hz" or "deg"."""

    channel: int
    unit: str
    low: float
    high: float
    slew_per_s: float
    safe: float
    tunes: str | None = None
    """ "alpha", "beta", or "frequency:" and the oscillator's index, counted from 0."""


@dataclass(frozen=True)
class Wiring:
    """What a rig tells each of its devices."""

    topology: str | list[list[float]]
    carrier_hz: float | None
    channels: tuple[int, ...]
    """The device's channels that oscillators are read from, counted from 1.

    An instrument with none only serves as knobs. A simulator with none delivers all that it has.
    """
    outputs: tuple[OutputSpec, ...] = ()
    emulated: bool = False


@runtime_checkable
class Source(Protocol):
    """Constructors do no I/O. One thread calls `open`, `read` and `close`."""

    def open(self) -> Stream: ...

    def read(self) -> "Block | Frame | None":
        """The next block, or None if there is none within about 0.1 s. EOFError ends the run."""

    def close(self) -> None: ...


@runtime_checkable
class Tunable(Protocol):
    """A source whose α, β, K and frequencies can be set from any thread while it runs."""

    @property
    def model(self) -> Model: ...

    def tune(self, model: Model) -> None: ...
