"""A home-built board that speaks the protocol of docs/reference/drivers/serial.md."""

import math
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hilsync.interfaces.instruments import OutputSpec
from hilsync.util.arrays import Complexes

from .emulator import Emulator, Levels
from .serial_board_wire import packed, unpacked
from .session import Session

_RATE_HZ = 500.0
_DRIVE_LIMIT_V = 1.0
_MOST_CHANNELS = 32
_UNITS = {"V": (10.0, 1e-4), "A": (0.1, 1e-6), "Hz": (1e8, 1e-3), "deg": (360.0, 1e-3)}
"""In the protocol's order, with the reach and the resolution of such a knob."""
_MALFORMED, _NOT_GREETED, _NOT_WATCHED, _OUT_OF_RANGE, _BUSY = range(1, 6)
_HELLO, _DRIVE, _SAMPLE = 1, 8, 0x40
_LONGEST_STEP_S = 0.02


class _Refused(Exception):
    """With the protocol's code for the reason."""


@dataclass
class _Knob:
    unit: str
    value: float = 0.0
    limits: tuple[float, float] | None = None
    slew: float = 0.0
    safe: float = 0.0
    written: bool = False
    retreating: bool = False


class SerialBoard(Emulator):
    """It has as many inputs and knobs as the rig uses, and a drive output for each input.

    With a start-up time it restarts whenever its port is opened, into a bootloader that waits for
    so long after the last byte.
    """

    _loading_until_s: float | None = None

    def power_on(self) -> None:
        units = {spec.channel: spec.unit for spec in self.site.knobs}
        count = min(max(units, default=2), _MOST_CHANNELS)
        self._knobs = {n: _Knob(units.get(n, "V")) for n in range(1, count + 1)}
        self._inputs = min(max(self.site.inputs, default=2), _MOST_CHANNELS)
        self.drive = np.zeros(self._inputs, complex)
        """The last drive, in peak volts."""
        self._apply(self.drive)
        self.trips = 0
        self._booted_s = self._now_s = self._fed_s = self._driven_s = time.perf_counter()
        self._host: int | None = None
        self._owner: int | None = None
        self._answered: int | None = None
        self._streaming = self._watched = False
        self._watchdog_s = self._deadline_s = math.inf
        self._request = self._sample = self._damaged = 0
        self._drives = self._late = self._unanswered = self._delay_us = self._worst_us = 0

    def preset(self, spec: OutputSpec) -> None:
        self._knobs[spec.channel].value = spec.safe

    def levels(self) -> Levels:
        return {(n, knob.unit): knob.value for n, knob in self._knobs.items()}

    def greet(self, session: Session) -> None:
        if self.site.start_up_s:
            self.power_on()
            self.update_outputs()
            self._loading_until_s = time.perf_counter() + self.site.start_up_s

    def tick(self, now_s: float) -> None:
        if self._loading_until_s is not None:
            if now_s >= self._loading_until_s:
                self._loading_until_s = None
                self.power_on()
            return
        step_s, self._now_s = min(now_s - self._now_s, _LONGEST_STEP_S), now_s
        for knob in self._knobs.values():
            if knob.retreating:
                way, stride = knob.safe - knob.value, knob.slew * step_s
                knob.retreating = stride < abs(way)
                knob.value = (
                    knob.value + math.copysign(stride, way) if knob.retreating else knob.safe
                )
                self.update_outputs()
        tripped = self._armed and now_s - self._fed_s > self._watchdog_s
        if tripped:
            self.trips, self._watched = self.trips + 1, False
            for knob in self._knobs.values():
                knob.retreating, knob.written, knob.limits = knob.written, False, None
        if self._answered is not None and (tripped or now_s - self._driven_s > self._watchdog_s):
            self._answered = None
            self._apply(np.zeros_like(self.drive))
        self._take_samples(int((now_s - self._booted_s) * _RATE_HZ))

    def receive(self, session: Session, data: bytes) -> None:
        if self._loading_until_s is not None:
            self._loading_until_s = time.perf_counter() + self.site.start_up_s
            return
        *wires, rest = (bytes(session.unread) + data).split(b"\0")
        session.unread[:] = rest[:1024]
        for wire in filter(None, wires):
            if (frame := unpacked(wire)) is None:
                self._damaged += 1
            elif frame[0] < _SAMPLE:
                self._answer(session, *frame)

    @property
    def _armed(self) -> bool:
        return self._answered is not None or any(
            knob.written and abs(knob.value - knob.safe) > _UNITS[knob.unit][1]
            for knob in self._knobs.values()
        )

    @property
    def _retreating(self) -> bool:
        return any(knob.retreating for knob in self._knobs.values())

    def _take_samples(self, newest: int) -> None:
        numbers = np.arange(max(self._sample, newest - int(_RATE_HZ)), newest) + 1
        self._sample = newest
        if not self._streaming or not numbers.size:
            return
        channels, times_s = range(1, self._inputs + 1), self._booted_s + numbers / _RATE_HZ
        z = np.array([self.signal(n, times_s) for n in channels]).T.copy()
        iq = z.view(float) + self.random.normal(0, self.array.noise_v, (len(z), 2 * self._inputs))
        reach_v = np.repeat([2 * self.peak_v(n) for n in channels], 2)
        clipped = (np.abs(iq) >= reach_v).reshape(len(z), -1, 2).any(axis=2)
        masks = clipped @ (1 << np.arange(self._inputs, dtype=np.int64))
        for number, mask, row in zip(numbers, masks, np.clip(iq, -reach_v, reach_v), strict=True):
            body = struct.pack(f"<QI{row.size}f", round(1e6 * number / _RATE_HZ), mask, *row)
            self.broadcast(packed(_SAMPLE, int(number) % 2**32, body))

    def _answer(self, session: Session, kind: int, number: int, body: bytes) -> None:
        if self._host is not None and kind != _HELLO:
            step = (number - self._request) % 2**32
            if step >= 2**31 or (step == 0 and kind == _DRIVE):
                return
        self._request = number
        try:
            reply = self._obey(kind, body)
        except _Refused as refusal:
            session.send(packed(0xFF, number, bytes([kind, *refusal.args])))
        else:
            if kind != _DRIVE:
                session.send(packed(kind | 0x80, number, reply or b""))
        if self._host == self._owner:
            self._fed_s = self._now_s

    def _obey(self, kind: int, body: bytes) -> bytes | None:
        requests: dict[int, tuple[str, Callable[..., bytes | None]]] = {
            _HELLO: (f"BI{max(len(body) - 5, 0)}x", self._hello),
            2: ("?", self._stream),
            3: ("", self._status),
            4: ("B", self._describe),
            5: ("II", self._watch),
            6: ("Bffff", self._limit),
            7: ("Bf", self._set),
            _DRIVE: (f"I{2 * self._inputs}f", self._drive),
            9: (f"{len(body)}s", bytes),
        }
        if self._host is None and kind != _HELLO:
            raise _Refused(_NOT_GREETED)
        if kind not in requests or struct.calcsize("<" + requests[kind][0]) != len(body):
            raise _Refused(_MALFORMED)
        layout, handler = requests[kind]
        return handler(*struct.unpack("<" + layout, body))

    def _hello(self, version: int, host: int) -> bytes:
        self._host, self._streaming = host if version == 1 else None, False
        counts = bytes([1, self._inputs, len(self._knobs), self._inputs])
        figures = struct.pack("<ffQ", _RATE_HZ, _DRIVE_LIMIT_V, round(1e6 * self.array.carrier_hz))
        return counts + figures + f"hilsync,emulated-board,{self.serial}".encode()

    def _stream(self, on: bool) -> None:
        self._streaming = on

    def _status(self) -> bytes:
        time_us = round(1e6 * (self._now_s - self._booted_s))
        counts = self.trips, self._damaged, self._drives, self._late, self._unanswered
        state = struct.pack("<QBB", time_us, self._armed, self._retreating)
        return state + struct.pack("<7I", *counts, self._delay_us, self._worst_us)

    def _describe(self, channel: int) -> bytes:
        knob = self._knob(channel)
        (reach, resolution), unit = _UNITS[knob.unit], list(_UNITS).index(knob.unit)
        return struct.pack("<Bffff", unit, -reach, reach, resolution, knob.value)

    def _watch(self, watchdog_us: int, deadline_us: int) -> None:
        successor = self._host != self._owner
        if self._retreating or (successor and self._armed):
            raise _Refused(_BUSY)
        if not watchdog_us:
            raise _Refused(_OUT_OF_RANGE)
        for knob in self._knobs.values() if successor else ():
            knob.limits, knob.written = None, False
        self._owner, self._watched = self._host, True
        self._watchdog_s, self._deadline_s = watchdog_us / 1e6, deadline_us / 1e6 or 1 / _RATE_HZ

    def _limit(self, channel: int, low: float, high: float, slew: float, safe: float) -> None:
        knob = self._knob(channel)
        self._require_watch()
        reach = float(np.float32(_UNITS[knob.unit][0]))
        if not (-reach <= low <= safe <= high <= reach and 0 < slew < math.inf):
            raise _Refused(_OUT_OF_RANGE)
        knob.limits, knob.slew, knob.safe = (low, high), slew, safe

    def _set(self, channel: int, value: float) -> None:
        knob = self._knob(channel)
        self._require_watch()
        if knob.limits is None:
            raise _Refused(_NOT_WATCHED)
        if not knob.limits[0] <= value <= knob.limits[1]:
            raise _Refused(_OUT_OF_RANGE)
        knob.value, knob.written = value, True
        self.update_outputs()

    def _drive(self, answering: int, *iq: float) -> None:
        self._require_watch()
        drive, age = np.array(iq).view(complex), (self._sample - answering) % 2**32
        if age >= 2**31 or not (np.abs(drive) <= 1.0000005 * _DRIVE_LIMIT_V).all():
            raise _Refused(_OUT_OF_RANGE)
        sample = self._sample - age
        if self._answered is not None:
            self._unanswered += max(0, sample - self._answered - 1)
        self._answered, self._driven_s = sample, self._now_s
        self._apply(drive)
        delay_s = self._now_s - self._booted_s - sample / _RATE_HZ
        self._delay_us = min(round(1e6 * delay_s), 2**32 - 1)
        self._worst_us = max(self._worst_us, self._delay_us)
        self._late += delay_s > self._deadline_s
        self._drives += 1

    def _apply(self, drive: Complexes) -> None:
        wired = {n: index for n, index in self.site.inputs.items() if n <= drive.size}
        self.drive = drive
        self.array.drive(list(wired.values()), drive[np.array(list(wired), int) - 1])

    def _knob(self, channel: int) -> _Knob:
        if channel not in self._knobs:
            raise _Refused(_MALFORMED)
        return self._knobs[channel]

    def _require_watch(self) -> None:
        if not self._watched or self._host != self._owner:
            raise _Refused(_NOT_WATCHED)
