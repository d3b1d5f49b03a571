"""What a driver is. A class may be any mixture of `Streamer`, `Digitiser` and `Outputs`.

It is built as `driver(settings, wiring)`, where `settings` is its own `Settings` table, and does no
I/O until `connect`. One thread makes every call, so a driver needs no locks. After a `LinkError`
that thread calls `close` and `connect` again, so a driver needs no retries either.

Channels count from 1, and arrays have one row for each of `wiring.channels`, in that order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..errors import HilsyncError
from ..util.arrays import Array, Floats
from .data import Kind, Record


class LinkError(HilsyncError):
    """An exchange failed, or its reply made no sense. Connecting afresh may cure it."""


class SetupError(HilsyncError):
    """The instrument answers, but is not set up for the job. The message says what to change."""


class Limiting(SetupError):
    """From `read_output`: the output is overloaded, so the load does not get the level that is set.

    The guard stops a ramp for it, but still steps `level` back to the safe value.
    """

    def __init__(self, problem: str, level: float) -> None:
        super().__init__(problem)
        self.level = level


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
    """ "alpha", "beta", "K", or "frequency:" and the oscillator's index, counted from 0."""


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


class Instrument(Protocol):
    def connect(self) -> str:
        """Open the link and return the identity, with the serial number. Changes no output."""

    def close(self) -> None:
        """Release the link, from any state. Changes no output."""


@dataclass(frozen=True)
class Feed:
    """What a `Streamer` is about to deliver."""

    kind: Kind
    rate_hz: float
    clocked: bool
    """The instrument's own clock spaces the samples. If not, `rate_hz` is only the aim."""
    reference_hz: float | None = None
    """The frequency at which I/Q or phase stands still."""
    bandwidth_hz: float | None = None
    """How far from that frequency an amplitude is still right within 1%."""
    longest_s: float | None = None
    """The longest stretch without a gap, if the instrument has to pause."""
    filter: tuple[float, int] | None = None
    """A lock-in's time constant in seconds, and its number of equal poles, for a calibration."""
    unit: str = "V"
    """Of the samples. "FS" is a share of full scale."""
    alone: bool = False
    """Its phases count from its own clock, so it cannot be joined with another instrument."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples from a `Streamer`."""

    samples: Array
    """[channels, n]. I/Q is complex, in peak volts: a lock-in's X + iY times √2."""
    times_s: Floats
    """[n], rising: on the instrument's clock from any origin, or `time.perf_counter()` if the
    feed is not clocked. Samples that were lost show as a jump."""
    received_s: float
    """The earliest `time.perf_counter()` at which the last sample was known to exist."""
    flags: Array | None = None
    """uint8 [channels], bits of `Flag`."""
    restarted: bool = False
    """The instrument's clock has a new origin, or an unknown number of samples is missing."""


@runtime_checkable
class Streamer(Protocol):
    """An instrument that delivers samples without end, such as a lock-in."""

    def start(self) -> Feed:
        """Set the acquisition up, from whatever state the instrument was left in, and begin."""

    def poll(self) -> list[Chunk]:
        """What has arrived. Waits up to about 20 ms if nothing has."""


@runtime_checkable
class Digitiser(Protocol):
    """An instrument that takes separate records of waveforms, such as an oscilloscope."""

    def prepare(self, duration_s: float | None) -> None:
        """Set the read-out up, and the record's length to about `duration_s` if one is given."""

    def arm(self, external: bool) -> None:
        """Begin one acquisition, and return once a trigger would be taken.

        If `external`, it must wait for another instrument's trigger, and never trigger itself.
        """

    def force(self) -> None:
        """Trigger now, unless that has happened."""

    def ready(self) -> bool:
        """Has the acquisition that `arm` began ended?

        Stays true after `fetch`, until the instrument is armed or runs of its own accord.
        """

    def fetch(self) -> Record: ...


@runtime_checkable
class Outputs(Protocol):
    """An instrument with knobs. Only the guard writes to them, in steps that it has checked."""

    def check_output(self, spec: OutputSpec) -> float:
        """The output's resolution, or zero. Called before each ramp, and changes nothing.

        Raises `SetupError` unless the output is on, in the right mode, and can reach both limits.
        """

    def read_output(self, spec: OutputSpec) -> float | None:
        """The value at the output, in `spec.unit`. None if the instrument cannot tell."""

    def write_output(self, spec: OutputSpec, value: float) -> None: ...


@dataclass(frozen=True)
class LoopReport:
    """A board's own account of its drive. The counts may start anywhere."""

    answered: int
    missed: int
    delay_s: float
    """From the taking of a sample to the drive that last answered one."""
    refused_v: float | None = None
    """A drive that was over the limit. Zero was sent in its place, and the answering stopped."""


@dataclass(frozen=True)
class FeedbackLaw:
    """drive = `matrix`·sample + `offset`, each as I, Q, I, Q… in peak volts."""

    matrix: Floats
    offset: Floats
    limit_v: float


@runtime_checkable
class FeedbackDevice(Protocol):
    """A `Streamer` of I/Q that also drives each oscillator, for coupling in software."""

    def answer_with(self, answer: FeedbackLaw | None) -> None:
        """Answer each sample at once from now on: with zero if it is overloaded. None ends that."""

    def echo(self, payload: bytes) -> float:
        """The seconds that `payload` takes there and back."""

    def loop_report(self) -> LoopReport:
        """The newest that has come. Does not wait."""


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
