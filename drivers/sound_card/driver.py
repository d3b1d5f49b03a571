"""The driver: it opens a card by name, and turns its buffers into chunks with gaps and flags."""

import re
import sys
import time
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from hilsync.errors import HilsyncError, InputError
from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Chunk, Feed, LinkError, Wiring
from hilsync.interfaces.tables import AudioRate, Seconds, Table
from hilsync.util import logs, plugins, trace
from hilsync.util.arrays import Array

from . import capture
from .checks import LossWatch, copied_rows
from .devices import CORE_AUDIO, WASAPI, Device, choose
from .process import CaptureProcess, Message, Refused

_log = logs.logger(__name__)

_CLIPPED = 0.999
"""Of full scale. The largest sample of 16 bits is 0.99997."""
_POLL_S = 0.02
_FIRST_TIMEOUTS = 3
"""A card takes longer over its first buffer than over any other."""
_MOST_MESSAGES = 256
_MUTED_S = 3.0
_SLOWEST_HZ, _FASTEST_HZ = 0.2, 20.0
"""Of clicks."""
_MIXED_BY_WINDOWS = ("mme", "directsound")


class SoundCardSettings(Table):
    address: str = ""
    """The card's name, or part of it. It may be left out where there is only one."""
    host_api: str = ""
    rate: Annotated[AudioRate, Field(ge=1e3, le=2e6)] | None = None
    clicks: bool = False
    """Follow the rate of clicks, such as a metronome's, and not the pitch of a tone."""
    exclusive: bool = True
    """Go past the system's mixer, on WASAPI and Core Audio."""
    timeout: Annotated[Seconds, Field(ge=0.05, le=600)] = 2.0

    @field_validator("address", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        if type(value) is int:
            raise InputError("must be the card's name in quotes, since its number can change")
        return value


class SoundCard:
    Settings = SoundCardSettings

    def __init__(self, settings: SoundCardSettings, wiring: Wiring) -> None:
        if wiring.outputs:
            raise InputError("a sound card is only read, and has no knobs", "output")
        if settings.clicks and not _SLOWEST_HZ <= (wiring.carrier_hz or 0) <= _FASTEST_HZ:
            raise InputError(
                'must be the rate of the clicks, such as "3 Hz" for 180 a minute; give '
                f"{_SLOWEST_HZ:g} to {_FASTEST_HZ:g} Hz, or leave `clicks` out for a tone",
                "carrier",
            )
        self._settings, self._wiring = settings, wiring
        self._rows = [channel - 1 for channel in wiring.channels]
        self._process: CaptureProcess | None = None
        self._warned: set[str] = set()

    def connect(self) -> str:
        settings, order = self._settings, self._first_order()
        self._process = process = CaptureProcess()
        devices = [Device(**each) for each in process.ask(order)]
        trace.received(settings.address, str(devices))
        wanted = ("", "") if self._wiring.emulated else (settings.address, settings.host_api)
        self._device = device = choose(devices, *wanted)
        self._open(process, device)
        if any(map(device.is_on, _MIXED_BY_WINDOWS)):
            self._warn(
                f"{device.host_api} resamples, and may change the gain or mix the channels; "
                'give host_api = "WASAPI"'
            )
        return device.identity

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.close()
            trace.note(self._settings.address, "closed")

    def start(self) -> Feed:
        assert self._process is not None
        self._clicks, self._feed = (
            None,
            Feed("waveform", self._rate_hz, True, unit="FS", alone=True),
        )
        if self._settings.clicks and (clicks_hz := self._wiring.carrier_hz):
            from .clicks import ClickTimer  # SciPy's filters take a second to load.

            self._clicks = ClickTimer(self._rate_hz, len(self._rows), clicks_hz)
            self._feed = replace(
                self._feed, kind="iq", rate_hz=self._clicks.rate_hz, reference_hz=clicks_hz
            )
        self._heard = self._sounded = self._delivered = 0
        self._losses, self._lost = LossWatch(), False
        self._clipped = np.zeros(len(self._rows), bool)
        self._process.tell("start")
        patience_s = _FIRST_TIMEOUTS * self._settings.timeout
        if (first := self._process.wait(patience_s)) is None:
            raise self._silence(patience_s)
        self._samples([first])  # Copied channels are refused before anything is shown.
        self._heard_s = time.monotonic()
        return self._feed

    def poll(self) -> list[Chunk]:
        assert self._process is not None
        runs: list[list[Message]] = []
        for count in range(_MOST_MESSAGES):
            if (message := self._process.receive(0 if count else _POLL_S)) is None:
                break
            if not runs or message.kind == capture.SAMPLES_AFTER_LOSS:
                runs.append([])
            runs[-1].append(message)
        if runs:
            self._heard_s = time.monotonic()
        elif time.monotonic() > self._heard_s + self._settings.timeout:
            raise self._silence(self._settings.timeout)
        return [chunk for run in runs if (chunk := self._chunk(run)) is not None]

    def _first_order(self) -> dict[str, Any]:
        if not self._wiring.emulated:
            asio = "asio" in self._settings.host_api.casefold()
            return {"stand_in": None, "path": [str(each) for each in sys.path], "asio": asio}
        # A rehearsal never opens a real card, whatever its rig says.
        if not (
            served := re.fullmatch(r"TCPIP::127\.0\.0\.1::(\d+)::SOCKET", self._settings.address)
        ):
            raise HilsyncError("the rig says `emulated = true`; take that out, and use --emulate")
        stand_in = plugins.installed(plugins.EMULATION)["sounddevice"].load()
        return {"stand_in": stand_in.__file__, "port": int(served[1])}

    def _open(self, process: CaptureProcess, device: Device) -> None:
        settings, highest = self._settings, max(self._wiring.channels, default=1)
        if highest > device.inputs:
            raise HilsyncError(f'input {highest} is asked of "{device.name}", with {device.inputs}')
        exclusive = [
            api for api in (WASAPI, CORE_AUDIO) if settings.exclusive and device.is_on(api)
        ]
        # Asked for one channel of two, a system may mix both into it. WASAPI wants them all.
        self._width = device.inputs if device.is_on(WASAPI) else min(max(highest, 2), device.inputs)
        order = {
            "index": device.index,
            "channels": self._width,
            "rate_hz": (rate_hz := settings.rate or device.rate_hz),
            "exclusive": exclusive[0] if exclusive else None,
        }
        trace.sent(settings.address, f"open {order}")
        try:
            self._rate_hz = float(process.ask(order))
        except Refused as error:
            advice = ["close any other program that uses it"]
            advice += [f"try its own rate, {device.rate_hz:g} Hz"] * (rate_hz != device.rate_hz)
            advice += ["set exclusive = false"] * bool(exclusive)
            raise HilsyncError(
                f'"{device.name}" does not open with {self._width} input(s) at {rate_hz:g} Hz '
                f"({error}); {', or '.join(advice)}"
            ) from None

    def _samples(self, run: list[Message]) -> Array:
        frames = np.frombuffer(b"".join(each.data for each in run), np.float32)
        samples = np.ascontiguousarray(frames.reshape(-1, self._width).T[self._rows])
        # JACK passes on whatever a client writes. At full scale it counts as an overload.
        samples = np.nan_to_num(samples, copy=False, nan=1, posinf=1, neginf=-1)
        if rows := copied_rows(np.where(np.abs(samples) < _CLIPPED, samples, 0)):
            first, second = sorted(self._wiring.channels[row] for row in rows)
            raise HilsyncError(
                f"inputs {first} and {second} carry the very same samples, which would pass for a "
                "lock; use a stereo input, and set the system to record it in stereo"
            )
        return samples

    def _chunk(self, run: list[Message]) -> Chunk | None:
        samples, received_s = self._samples(run), run[-1].received_s
        self._heard += samples.shape[1]
        self._sounded = self._heard if samples.any() else self._sounded
        if self._heard - self._sounded > _MUTED_S * self._rate_hz:
            self._warn("it gives only zeros; unmute it, and let this program use the microphone")
        if reported := run[0].kind == capture.SAMPLES_AFTER_LOSS:
            self._losses = LossWatch()
        if self._losses.has_lost(self._heard / self._rate_hz, received_s) or reported:
            trace.note(self._settings.address, "an overflow" if reported else "samples are missing")
            self._lost = True
            if self._clicks is not None:
                self._clicks.interrupt()
        self._clipped |= (np.abs(samples) >= _CLIPPED).any(axis=1)
        if self._clicks is not None and samples.size:
            samples = self._clicks.process(samples)
            self._explain(self._clicks.overheard, self._clicks.mistimed_hz)
        if not samples.size:
            return None
        times_s = (self._delivered + np.arange(samples.shape[1])) / self._feed.rate_hz
        flags = (self._clipped * Flag.OVERLOAD).astype(np.uint8)
        if self._clicks is not None:  # Or the analysis might bridge a brief zero, as it does noise.
            flags[self._clicks.erratic] |= np.uint8(Flag.SLOW)
        chunk = Chunk(samples, times_s, received_s, flags, restarted=self._lost)
        self._delivered, self._lost, self._clipped[:] = self._delivered + times_s.size, False, False
        return chunk

    def _explain(self, overheard: dict[int, int], mistimed_hz: dict[int, float]) -> None:
        """Why a channel that hears clicks shows no oscillation."""
        channels = self._wiring.channels
        for row, other in overheard.items():
            self._warn(
                f"input {channels[row]} seems to hear only the clicks of input {channels[other]}; "
                "if its own source is ticking, move its microphone closer or raise its gain"
            )
        for row, hertz in mistimed_hz.items():
            self._warn(
                f"input {channels[row]} clicks at about {hertz:.2g} Hz; give that as array.carrier"
            )

    def _silence(self, seconds: float) -> LinkError:
        return LinkError(
            f'"{self._device.name}" has sent nothing for {seconds:g} s; '
            "check its cable and the sound server"
        )

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            _log.warning("%s: %s", self._device.name, text)
