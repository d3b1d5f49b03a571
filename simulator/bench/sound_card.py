"""A card of 16 bits that hears the bench's array, as tones or as a click in each cycle."""

import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from hilsync.errors import InputError
from hilsync.util.arrays import Floats
from hilsync.util.units import quantity

from .emulator import Emulator, Site, UsualArray
from .session import Session
from .sounddevice_stand_in import PACKET

_RATE = "48 kHz"
_COUNTS = 2**15
_RING_HZ, _RING_S = 2500.0, 0.003
"""The pitch of a click, and the time in which it dies away."""
_FEWEST_FRAMES = 64
_FORKS = UsualArray(440.0)
_METRONOMES = UsualArray(3.0, {"quality": 30.0})
"""A metronome's amplitude settles within some ten ticks, where the bench's usual pace is 0.1 s."""


class SoundCard(Emulator):
    """One volt is full scale. Samples that a fault spoils are lost, which shows as an overflow."""

    LINK = "socket"

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._rate_hz = quantity(site.keys.get("rate", _RATE), ("Hz",), _RATE)[0]
        self._clicks = bool(site.keys.get("clicks"))
        pitch_hz = _RING_HZ if self._clicks else self.array.carrier_hz
        if site.inputs and self._rate_hz <= 2 * pitch_hz:
            raise InputError("is too low for the sound; give over twice its pitch", "rate")
        self._recording: dict[Session, int] = {}
        """How many channels each client takes."""

    @classmethod
    def usual_array(cls, keys: Mapping[str, Any]) -> UsualArray:
        return _METRONOMES if keys.get("clicks") else _FORKS

    def power_on(self) -> None:
        self._began_s, self._sent = time.perf_counter(), 0

    def execute(self, session: Session, line: str) -> None:
        if line.startswith("record "):
            self._recording[session] = int(line.split()[1])
            return
        described = {
            "name": "Emulated sound card",
            "hostapi": 0,
            "max_input_channels": max([2, *self.site.inputs]),
            "default_samplerate": self._rate_hz,
        }
        session.send(json.dumps(described).encode() + b"\n")

    def tick(self, now_s: float) -> None:
        due = int((now_s - self._began_s) * self._rate_hz)
        if due < self._sent + _FEWEST_FRAMES:
            return
        first, self._sent = max(self._sent, due - round(self._rate_hz)), due
        self._recording = {each: n for each, n in self._recording.items() if not each.closed}
        if any(fault in self.faults for fault in ("cut", "garbled")):
            return
        for session, channels in self._recording.items():
            uptimes_s = np.arange(first, due) / self._rate_hz
            sound = np.column_stack([self._sound(n + 1, uptimes_s) for n in range(channels)])
            counts = np.clip(np.round(sound * _COUNTS), -_COUNTS, _COUNTS - 1)
            data = (counts / _COUNTS).astype(np.float32).tobytes()
            session.send(PACKET.pack(first, len(data)) + data)

    def _sound(self, channel: int, uptimes_s: Floats) -> Floats:
        carrier_hz = self.array.carrier_hz
        z = self.signal(channel, self._began_s + uptimes_s)
        z = z * np.exp(2j * np.pi * carrier_hz * uptimes_s)
        sound = z.real
        if self._clicks:
            since_s = np.angle(z) % (2 * np.pi) / (2 * np.pi * carrier_hz)
            sound = np.abs(z) * np.exp(-since_s / _RING_S) * np.sin(2 * np.pi * _RING_HZ * since_s)
        noise = self.random.normal(0, max(self.array.noise_v, 1 / _COUNTS), sound.size)
        return np.asarray(sound + noise)
