"""Home-built electronics that speak the binary protocol of docs/reference/drivers/serial.md."""

import math
import secrets
import struct
import time
from dataclasses import replace
from typing import Annotated, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from hilsync.errors import InputError
from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Chunk, Feed, LinkError, OutputSpec, SetupError, Wiring
from hilsync.interfaces.outputs import FeedbackLaw, LoopReport
from hilsync.interfaces.tables import Seconds

from ..common.base import LinkSettings, check_reach, check_wiring
from ..common.transport import transport_for
from .boot import Boot
from .frames import LONGEST_BODY, Decoder, Frame, encode
from .messages import (
    MOST_CHANNELS,
    REPLY,
    UNITS,
    VERSION,
    WRAP,
    Capabilities,
    KnobState,
    Refusal,
    Status,
    Type,
    ahead,
    unpack,
)
from .responder import Responder

_BAUD = 921_600
_POLL_S = 0.02
_ZERO_TRIES = 3
_RESTARTED = "the board restarted, so its outputs are as after power-up"
_TRIPPED = "the board's watchdog tripped, which zeroes the drive and takes the knobs to safety"


class BoardSettings(LinkSettings):
    timeout: Annotated[Seconds, Field(ge=0.05, le=600)] = 3.0
    watchdog: Annotated[Seconds, Field(ge=0.1, le=600)] = 2.0
    deadline: Annotated[Seconds, Field(ge=1e-6, le=600)] | None = None
    """For a drive frame, from the sample that it answers. By default one sample period."""


class SerialBoard:
    Settings = BoardSettings
    capabilities: Capabilities
    """Known once connected."""

    def __init__(self, settings: BoardSettings, wiring: Wiring) -> None:
        check_wiring(wiring, MOST_CHANNELS, MOST_CHANNELS, UNITS)
        self._settings, self._wiring = settings, wiring
        self._transport = transport_for(
            settings.address.strip(), settings.baud or _BAUD, settings.dtr
        )
        self._boot = Boot(self._transport, settings)
        # It outlasts a reconnection, so the board can tell this host from its successor.
        self._host = secrets.randbits(32)
        self._number = secrets.randbits(32)
        self._beat_s = min(settings.timeout, settings.watchdog, 2.0) / 5
        self._has_written = False
        self._rows = np.array(wiring.channels, int) - 1
        self.status: Status | None = None
        """The board's last report, which `keep_alive` renews."""
        self.lost = self.repeated = 0
        """Samples."""
        self._forget_link()

    def _forget_link(self) -> None:
        self.newest: int | None = None
        """The number of the last sample that `poll` returned."""
        self._responder: Responder | None = None
        self._refused_v: float | None = None
        self._decoder = Decoder()
        self._samples: list[Frame] = []
        self._answered = self._number
        self._streaming = self._watched = False
        self._limited: set[OutputSpec] = set()
        self._asked_s = self._sampled_s = -math.inf
        self._unanswered_since_s = math.inf

    def connect(self) -> str:
        self._forget_link()
        self._transport.open(self._settings.timeout)
        hello = self._boot.greet(self._hello)
        self.capabilities = board = Capabilities.parse(hello)
        try:
            check_wiring(self._wiring, board.inputs, board.knobs, UNITS)
        except InputError as error:
            raise SetupError(error.problem) from None
        self._boot.note_uptime(self.read_status().time_us / 1e6)
        return board.identity

    def close(self) -> None:
        self._transport.close()

    def start(self) -> Feed:
        self._request(Type.STREAM, b"\1")
        self._streaming, self._sampled_s = True, time.perf_counter()
        board = self.capabilities
        return Feed("iq", board.rate_hz, clocked=True, reference_hz=board.reference_hz)

    def poll(self) -> list[Chunk]:
        self._receive(0 if self._samples else _POLL_S)
        frames, self._samples = self._samples, []
        silent_s = time.perf_counter() - self._sampled_s
        if not frames and silent_s > self._settings.timeout + 2 / self.capabilities.rate_hz:
            raise LinkError(f"the board has sent no sample for {silent_s:.1f} s")
        return self._chunks([frame for frame in frames if self._is_new(frame.number)])

    def keep_alive(self) -> None:
        """Does not wait for the reply, which would hold the samples up."""
        now_s = time.perf_counter()
        if now_s - self._asked_s < self._beat_s:
            return
        self._receive(0)
        if now_s - self._unanswered_since_s > self._settings.timeout:
            raise LinkError(f"the board has not answered for {self._settings.timeout:g} s")
        self._send(self._numbered(Type.STATUS))
        self._asked_s, self._unanswered_since_s = now_s, min(self._unanswered_since_s, now_s)

    def check_output(self, spec: OutputSpec) -> float:
        knob = self._knob(spec)
        if knob.unit != UNITS.index(spec.unit):
            raise SetupError(f"output {spec.channel} is not in {spec.unit}; correct its limits")
        low, high = np.array([spec.low, spec.high], np.float32).tolist()
        check_reach(replace(spec, low=low, high=high), knob.low, knob.high)
        # Values travel in single precision, which can be coarser than the converter.
        return max(knob.resolution, float(np.spacing(np.float32(max(-low, high)))))

    def read_output(self, spec: OutputSpec) -> float:
        return self._knob(spec).value

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self._watch()
        if spec not in self._limited:
            limits = spec.low, spec.high, spec.slew_per_s, spec.safe
            self._request(Type.LIMITS, struct.pack("<B4f", spec.channel, *limits))
            self._limited.add(spec)
        self._request(Type.SET, struct.pack("<Bf", spec.channel, value))

    def write_drive(self, values: ArrayLike, answering: int) -> None:
        """Set every drive output, in complex peak volts, in answer to a sample such as `newest`.

        Nothing is waited for. `status` tells the delay, and a refusal is raised by a later call.
        """
        board, drive = self.capabilities, np.asarray(values, "<c8")
        if drive.shape != (board.drives,):
            raise InputError(f"give one value for each of {board.drives} outputs", "drive")
        if not (np.abs(drive) <= board.drive_limit_v).all():
            raise InputError(f"must be finite and at most {board.drive_limit_v:g} V", "drive")
        self._watch()
        body = struct.pack("<I", answering % WRAP) + drive.tobytes()
        self._send(self._numbered(Type.DRIVE, body))

    def answer_with(self, answer: FeedbackLaw | None) -> None:
        """An oscillator's drive output has the number of its input."""
        before, self._responder = self._responder, None
        if answer is not None:
            self._watch()
            self._responder, self._refused_v = (
                Responder(answer, self._rows, self.capabilities),
                None,
            )
        elif before is not None:
            self._zero_drive()

    def loop_report(self) -> LoopReport:
        status = self.status or self.read_status()
        missed = status.late + status.unanswered
        return LoopReport(status.drives, missed, status.delay_us / 1e6, self._refused_v)

    def echo(self, payload: bytes = b"") -> float:
        """The seconds that `payload` takes to the board and back."""
        if len(payload) > LONGEST_BODY:
            raise InputError(f"is too long; give at most {LONGEST_BODY} bytes", "payload")
        began_s = time.perf_counter()
        if self._request(Type.ECHO, payload) != payload:
            raise LinkError("the board echoes other bytes than it was sent; check its firmware")
        return time.perf_counter() - began_s

    def read_status(self) -> Status:
        return self._note(self._request(Type.STATUS))

    def _zero_drive(self) -> None:
        """A drive frame has no reply and may be lost, so only the board's count confirms it."""
        before = self.read_status().drives
        for _ in range(_ZERO_TRIES):
            self.write_drive(np.zeros(self.capabilities.drives), self.newest or 0)
            if self.read_status().drives != before:
                return
        raise LinkError("the board has not confirmed that its drive is off")

    def _hello(self) -> bytes | None:
        return self._ask(Type.HELLO, struct.pack("<BI", VERSION, self._host))

    def _knob(self, spec: OutputSpec) -> KnobState:
        return KnobState.parse(self._request(Type.KNOB, bytes([spec.channel])))

    def _watch(self) -> None:
        if not self._watched:
            times_s = self._settings.watchdog, self._settings.deadline or 0
            self._request(Type.WATCH, struct.pack("<II", *(round(1e6 * t) for t in times_s)))
            self._watched = self._has_written = True

    def _numbered(self, kind: Type, body: bytes = b"") -> Frame:
        self._number = (self._number + 1) % WRAP
        return Frame(kind, self._number, body)

    def _send(self, frame: Frame) -> None:
        self._transport.send(encode(frame), self._settings.timeout)

    def _request(self, kind: Type, body: bytes = b"") -> bytes:
        if (reply := self._ask(kind, body)) is None:
            raise LinkError(f"the board did not answer {kind.name} in {self._settings.timeout:g} s")
        return reply

    def _ask(self, kind: Type, body: bytes) -> bytes | None:
        """Asks again while it waits: no request does more for being repeated."""
        request, again_s = self._numbered(kind, body), -math.inf
        end_s = time.perf_counter() + self._settings.timeout
        while (now_s := time.perf_counter()) < end_s:
            if now_s >= again_s:
                self._send(request)
                again_s = now_s + self._beat_s
            if reply := self._receive(min(again_s, end_s) - now_s, request):
                return reply.body
        return None

    def _receive(self, timeout_s: float, request: Frame | None = None) -> Frame | None:
        """Deal with all that has come, and return the reply to `request` if that is among it."""
        reply = None
        frames = self._decoder.feed(self._transport.receive(1 << 16, timeout_s))
        if self._responder is not None:
            self._respond(self._responder, frames)
        for frame in frames:
            if request and (frame.type, frame.number) == (request.type | REPLY, request.number):
                reply = frame
            elif frame.type == Type.SAMPLE:
                if self._streaming:
                    self._samples.append(frame)
                    self._sampled_s = time.perf_counter()
            elif not self._is_pending(frame.number):
                continue  # A repeat, or meant for an earlier connection.
            elif frame.type == Type.STATUS | REPLY:
                self._note(frame.body)
            elif frame.type == Type.REFUSED:
                self._refused(*unpack("<BB", frame.body))
            if frame.type != Type.SAMPLE:
                self._answered = frame.number
        return reply

    def _respond(self, responder: Responder, frames: list[Frame]) -> None:
        """Before anything else is done with them, and only to the newest sample."""
        for frame in reversed(frames):
            if frame.type == Type.SAMPLE:
                if self.newest is None or ahead(frame.number, self.newest) > 0:
                    self._send(self._numbered(Type.DRIVE, responder.body_for(frame)))
                if responder.refused_v is not None:
                    self._responder, self._refused_v = None, responder.refused_v
                return

    def _is_pending(self, number: int) -> bool:
        return 0 < ahead(number, self._answered) <= ahead(self._number, self._answered)

    def _note(self, body: bytes) -> Status:
        before, self.status = self.status, Status.parse(body)
        self._unanswered_since_s = math.inf
        if before and self.status.time_us < before.time_us:
            self.status = None  # A board that restarts at each opening would never get further.
            raise LinkError(_RESTARTED)
        if before and self.status.trips != before.trips and self._has_written:
            raise LinkError(_TRIPPED)
        return self.status

    def _refused(self, kind: int, why: int) -> NoReturn:
        if why in (Refusal.NOT_GREETED, Refusal.NOT_WATCHED):
            self.status = None  # Or the next connection would report it again.
            raise LinkError(_RESTARTED if why == Refusal.NOT_GREETED else _TRIPPED)
        if why == Refusal.BUSY:
            raise LinkError("the board takes no write until its outputs are back at safety")
        name = next((each.name for each in Type if each == kind), kind)
        if why == Refusal.OUT_OF_RANGE:
            raise SetupError(f"the board refused {name} as outside its limits")
        raise SetupError(f"the board did not understand {name}; check its firmware")

    def _is_new(self, number: int) -> bool:
        step = 1 if self.newest is None else ahead(number, self.newest)
        if step > 0:
            self.newest, self.lost = number, self.lost + step - 1
        else:
            self.repeated += 1
        return step > 0

    def _chunks(self, frames: list[Frame]) -> list[Chunk]:
        """Lost samples need no mark: they show as a jump in the board's time."""
        layout = np.dtype(
            [("us", "<u8"), ("over", "<u4"), ("z", "<c8", (self.capabilities.inputs,))]
        )
        if any(len(frame.body) != layout.itemsize for frame in frames):
            raise LinkError("a sample has not as many inputs as the board claims")
        rows = self._rows
        taken = np.frombuffer(b"".join(frame.body for frame in frames), layout)
        taken = taken[np.isfinite(taken["z"][:, rows]).all(axis=1)]
        if not taken.size:
            return []
        overloaded = int(np.bitwise_or.reduce(taken["over"])) >> rows.astype(np.int64) & 1
        flags = (overloaded * Flag.OVERLOAD).astype(np.uint8)
        samples = taken["z"][:, rows].T.astype(complex)
        return [Chunk(samples, taken["us"] * 1e-6, self._sampled_s, flags)]
