"""Keysight and Agilent InfiniiVision oscilloscopes, 1000X to 4000X."""

from dataclasses import replace

import numpy as np

from hilsync.estimate.record import cycles_seen
from hilsync.interfaces.data import Flag, Record
from hilsync.interfaces.instruments import LinkError, Wiring
from hilsync.util import logs

from .common.scope import Points, Preamble, Scope, ScopeSettings, Trace, clipping, scaled, wait_for

_log = logs.logger(__name__)

_RUNNING, _INPUT_OVERLOAD = 1 << 3, 1 << 11
_BYTE, _NORMAL, _HIGH_RESOLUTION, _UNSIGNED_MIDDLE, _HOLE = 0, 0, 3, 128, 0
_STARTING_S = 0.05
_KEPT_CYCLES = 50


class KeysightSettings(ScopeSettings):
    points: Points = 1_000_000


class KeysightScope(Scope):
    Settings = KeysightSettings
    IDENTITY = r"(AGILENT|KEYSIGHT)[ A-Z]*, ?(DSO|MSO|EDU[- ]?X|DSA|[EMU]XR)"
    MODELS = "an InfiniiVision"
    REFUSED = {
        r"[DM]SOX?[89SVZ]|DSA|[EMU]XR": "Infiniium",
        r"DSO[13]\d{3}": "DSO1000 or DSO3000",
    }

    def __init__(self, settings: KeysightSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._condition = 0
        self._next_span_s: float | None = None

    def prepare(self, duration_s: float | None) -> None:
        self._next_span_s = duration_s

    def arm(self, external: bool) -> None:
        self._send(":STOP", ":TIMebase:MODE MAIN", ":ACQuire:TYPE NORMal")
        self._send(*(f":CHANnel{channel}:DISPlay 1" for channel in self.wiring.channels))
        if self._next_span_s is not None:
            self._send(f":TIMebase:RANGe {self._next_span_s!r}")
            self._next_span_s = None
        # Not :DIGitize, which blocks the link for as long as no trigger comes.
        self._send(":TRIGger:SWEep NORMal", ":SINGle")
        wait_for(lambda: not self.ready(), _STARTING_S)

    def force(self) -> None:
        if not self.ready():
            self._send(":TRIGger:FORCe")

    def ready(self) -> bool:
        self._condition = self.link.integer(":OPERegister:CONDition?", 0, 0xFFFF)
        return not self._condition & _RUNNING

    def fetch(self) -> Record:
        record = _without_holes(super().fetch())
        self._shorten(record)
        overload = Flag.OVERLOAD * bool(self._condition & _INPUT_OVERLOAD)
        return replace(record, flags=record.flags | np.uint8(overload))

    def _trace(self, channel: int) -> Trace:
        self._send(
            f":WAVeform:SOURce CHAN{channel}",
            ":WAVeform:FORMat BYTE",
            ":WAVeform:UNSigned 1",
            ":WAVeform:POINts:MODE RAW",
            ":WAVeform:POINts MAXimum",  # Any fewer would skip samples, and alias the carrier.
        )
        p = self._preamble()
        codes = np.frombuffer(self.link.block(":WAVeform:DATA?", int(p.points)), np.uint8)
        volts, holes = scaled(codes, p.yreference, p.yincrement, p.yorigin), codes == _HOLE
        if holes.all():
            raise LinkError(f"channel {channel} holds no data")
        volts[holes] = np.nan
        first_s = p.xorigin - p.xreference * p.xincrement
        return Trace(volts, p.xincrement, first_s, clipping(codes[~holes]))

    def _preamble(self) -> Preamble:
        question = ":WAVeform:PREamble?"
        p = Preamble.read(self.link, question)
        plain = p.type in (_NORMAL, _HIGH_RESOLUTION)
        if not plain or (p.format, p.yreference) != (_BYTE, _UNSIGNED_MIDDLE):
            said = f"format {p.format:g}, type {p.type:g}, zero at code {p.yreference:g}"
            raise self.link.nonsense(question, said)
        return p

    def _shorten(self, record: Record) -> None:
        """A record cannot be read in part, so one that is too long shortens the next."""
        points = record.volts.shape[1]
        if points > self.most_points:
            span_s, carrier_hz = points / record.rate_hz, self.wiring.carrier_hz
            cycles = carrier_hz * span_s if carrier_hz else cycles_seen(record.volts) or 0
            share = max(0.9 * self.most_points / points, _KEPT_CYCLES / max(cycles, 1))
            if share < 0.9:
                self._next_span_s = share * span_s
                _log.info("%s: shortening its records to %g s", self.model, self._next_span_s)


def _without_holes(record: Record) -> Record:
    """Holes at the ends are cut off. Any others are filled in, and flag their channel."""
    whole = np.flatnonzero(np.isfinite(record.volts).all(axis=0))
    if whole.size == record.volts.shape[1]:
        return record
    if whole.size < record.volts.shape[1] // 10:
        raise LinkError("its record is mostly holes")
    volts = record.volts[:, whole[0] : whole[-1] + 1]
    holes = np.isnan(volts)
    return Record(
        np.where(holes, np.nanmean(volts, axis=1, keepdims=True), volts),
        record.rate_hz,
        record.first_s + int(whole[0]) / record.rate_hz,
        record.flags | (holes.any(axis=1) * int(Flag.GAP)).astype(np.uint8),
    )
