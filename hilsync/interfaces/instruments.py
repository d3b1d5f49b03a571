"""What a driver is. A class may be any mixture of `Streamer`, `Digitiser` and `Outputs`.

It is built as `driver(settings, wiring)`, where `settings` is its own `Settings` table, and does no
I/O until `connect`. One thread makes every call, so a driver needs no locks. After a `LinkError`
that thread calls `close` and `connect` again, so a driver needs no retries either.

Channels count from 1, and arrays have one row for each of `wiring.channels`, in that order.
`Outputs` is in `outputs.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..errors import HilsyncError
from ..util.arrays import Array, Floats
from .data import Kind, Record


class LinkError(HilsyncError):
    """An exchange with an instrument failed, or its reply made no sense.

    A driver raises it, and hilsync then connects afresh.
    """


class SetupError(HilsyncError):
    """The instrument answers, but is not set up for the job. The message says what to change."""


class Limiting(SetupError):
    """An output is overloaded, so that its load does not get the level that is set.

    A driver raises it from `read_output`. The guard stops a ramp for it, but still steps `level`
    back to the safe value.

    Parameters
    ----------
    problem
        The message.
    level
        The value that the output is set to, in the knob's unit. It is also an attribute.
    """

    def __init__(self, problem: str, level: float) -> None:
        super().__init__(problem)
        self.level = level


@dataclass(frozen=True)
class OutputSpec:
    """One knob of a rig, as its driver is told of it.

    Attributes
    ----------
    channel
        The instrument's output, counted from 1.
    unit
        "V", "A", "Hz" or "deg".
    low
        The lower limit, in `unit`.
    high
        The upper limit, in `unit`.
    slew_per_s
        The fastest that it may move, in `unit` a second. The guard sees to this.
    safe
        The safe value, in `unit`.
    tunes
        "alpha", "beta", "K", or "frequency:" and an oscillator's index, counted from 0. Or None.
    """

    channel: int
    unit: str
    low: float
    high: float
    slew_per_s: float
    safe: float
    tunes: str | None = None


@dataclass(frozen=True)
class Wiring:
    """What a rig tells each of its drivers.

    Attributes
    ----------
    topology
        The array's: "all", "ring", "chain" or a matrix.
    carrier_hz
        The array's carrier in hertz, or None if the rig gives none.
    channels
        The instrument's channels that oscillators are read from, counted from 1. A driver's arrays
        have a row for each, in this order. An instrument with none only serves as knobs, and a
        simulator with none delivers all that it has.
    outputs
        An `OutputSpec` for each of the instrument's outputs that is a knob.
    emulated
        Whether an emulator answers in the instrument's place.
    """

    topology: str | list[list[float]]
    carrier_hz: float | None
    channels: tuple[int, ...]
    outputs: tuple[OutputSpec, ...] = ()
    emulated: bool = False


class Instrument(Protocol):
    def connect(self) -> str:
        """Open the link and return the identity, with the serial number. Changes no output."""

    def close(self) -> None:
        """Release the link, from any state. Changes no output."""


@dataclass(frozen=True)
class Feed:
    """What a `Streamer` is about to deliver. Its `start` returns this.

    Attributes
    ----------
    kind
        "waveform", "iq" or "phase".
    rate_hz
        Samples a second in each channel.
    clocked
        Whether the instrument's own clock spaces the samples. If not, `rate_hz` is only the aim.
    reference_hz
        The frequency at which I/Q or a phase stands still, in hertz.
    bandwidth_hz
        How many hertz from that frequency an amplitude is still right within 1%.
    longest_s
        The longest stretch without a gap, in seconds, if the instrument has to pause.
    filter
        A lock-in's time constant in seconds, and its number of equal poles, for a calibration.
    unit
        The unit of the samples. "FS" is a share of full scale.
    alone
        Whether its phases count from its own clock, so that it cannot join another instrument.
    """

    kind: Kind
    rate_hz: float
    clocked: bool
    reference_hz: float | None = None
    bandwidth_hz: float | None = None
    longest_s: float | None = None
    filter: tuple[float, int] | None = None
    unit: str = "V"
    alone: bool = False


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples from a `Streamer`. Its `poll` returns a list of these.

    Attributes
    ----------
    samples
        As [channels, samples]. I/Q is complex, in peak volts: a lock-in's X + iY times √2.
    times_s
        Each sample's time in seconds, rising. It is on the instrument's clock from any origin, or
        `time.perf_counter()` if the feed is not clocked. Samples that were lost show as a jump.
    received_s
        The earliest `time.perf_counter()` at which the last sample was known to exist.
    flags
        The bits of `Flag` for each channel, as an array of uint8. None if all is well.
    restarted
        Whether the instrument's clock has a new origin, or an unknown number of samples is missing.
    """

    samples: Array
    times_s: Floats
    received_s: float
    flags: Array | None = None
    restarted: bool = False


@runtime_checkable
class Streamer(Protocol):
    """An instrument that delivers samples without end, such as a lock-in."""

    def start(self) -> Feed:
        """Set the acquisition up, from whatever state the instrument was left in, and begin.

        Returns
        -------
        Feed
            What `poll` will deliver.
        """

    def poll(self) -> list[Chunk]:
        """Collect what has arrived, waiting up to about 20 ms if nothing has.

        Returns
        -------
        list of Chunk
            In order. The list may be empty.
        """


@runtime_checkable
class Digitiser(Protocol):
    """An instrument that takes separate records of waveforms, such as an oscilloscope."""

    def prepare(self, duration_s: float | None) -> None:
        """Set the read-out up.

        Parameters
        ----------
        duration_s
            About how many seconds a record is to last, or None to leave that as it is.
        """

    def arm(self, external: bool) -> None:
        """Begin one acquisition, and return once a trigger would be taken.

        Parameters
        ----------
        external
            Whether it must wait for another instrument's trigger, and never trigger itself.
        """

    def force(self) -> None:
        """Trigger now, unless that has happened."""

    def ready(self) -> bool:
        """Tell whether the acquisition that `arm` began has ended.

        Returns
        -------
        bool
            It stays true after `fetch`, until the instrument is armed or runs of its own accord.
        """

    def fetch(self) -> Record:
        """Read the acquisition that has ended.

        Returns
        -------
        Record
            The waveforms of the rig's channels.
        """


@runtime_checkable
class FollowsReference(Protocol):
    """A lock-in that takes a change of its reference for a fault, unless it is told of it."""

    def follow_reference(self, following: bool) -> None:
        """While `following`, the reference is meant to move, and the `Feed` keeps its first one.

        This outlasts a reconnection. Raises `SetupError` if the reference cannot follow.
        """

    def read_reference(self) -> tuple[float, float]:
        """The frequency that it detects at now, and the least change that is sure to show."""


@runtime_checkable
class HasWatchdog(Protocol):
    """An instrument with a watchdog."""

    def keep_alive(self) -> None:
        """Called about every 20 ms while connected, between the other calls."""


class DriverThread(Protocol):
    """The one thread that calls a driver. Other threads hand it their work."""

    name: str
    driver: Any

    def call(self, work: Callable[[], Any]) -> Any: ...
