"""Rigol oscilloscopes: DS1000Z and MSO1000Z, MSO5000, and DHO."""

import re

import numpy as np

from hilsync.instruments import SetupError

from .asking import twice, word
from .scope import Preamble, Scope, Trace, clipping, round_up, scaled, wait_for

_STATES = {state: state for state in ("TD", "WAIT", "RUN", "AUTO", "STOP")}
_BYTE, _WORD, _RAW = 0, 1, 2
_CHUNK_BYTES = 250_000
_STARTING_S, _FILLING_S = 0.3, 1.0
_DEPTH = re.compile(r"(\d+\.?\d*(?:E[-+]?\d{1,2})?)([KM]?)", re.I)
_NAMED_DEPTHS = {"1k": 1e3, "10k": 1e4, "100k": 1e5, "1M": 1e6, "10M": 1e7, "25M": 25e6}


class RigolScope(Scope):
    IDENTITY = r"RIGOL[ A-Z]*, ?(DS|MSO|DHO)"

    def connect(self) -> str:
        identity = super().connect()
        model = identity.split(",")[1].strip().upper()
        self._dho, self._mso5000 = model.startswith("DHO"), model.startswith("MSO5")
        return identity

    def prepare(self, duration_s: float | None) -> None:
        self._show()
        if duration_s is not None:
            divisions = 10 if self._dho or self._mso5000 else 12
            self._send(f":TIMebase:SCALe {round_up(duration_s / divisions)!r}")
        # An MSO5000 sends all of its memory or none.
        if duration_s is not None or self._mso5000:
            self._set_depth()

    def arm(self, external: bool) -> None:
        self._show()
        self._send(":SINGle", *["*WAI"] * self._mso5000)
        # STOP lingers from the last record. If nothing else is seen, this one came between polls.
        wait_for(lambda: not self.ready(), _STARTING_S)
        if external:  # RUN is the time before the trigger being filled.
            wait_for(lambda: self._state() != "RUN", _FILLING_S)

    def force(self) -> None:
        if not self.ready():
            self._send(":TFORce")

    def ready(self) -> bool:
        return self._state() == "STOP"

    def _state(self) -> str:
        return word(self.link, ":TRIGger:STATus?", _STATES)

    def _show(self) -> None:
        self._send(":ACQuire:TYPE NORMal")
        self._send(*(f":CHANnel{channel}:DISPlay 1" for channel in self.wiring.channels))

    def _depth(self) -> int | None:
        """None for AUTO."""
        match = _DEPTH.fullmatch(twice(self.link.query, ":ACQuire:MDEPth?").lstrip("+"))
        if match is None:
            return None
        return round(float(match[1]) * {"": 1, "K": 1e3, "M": 1e6}[match[2].upper()])

    def _set_depth(self) -> None:
        """The deepest memory that is read whole. Which are offered depends on the channels on."""
        offered = _NAMED_DEPTHS
        if not (self._dho or self._mso5000):
            sizes = (12_000 * 10**power // share for power in range(4) for share in (1, 2, 4))
            offered = {str(size): size for size in sizes}
        self._send(":RUN")  # The depth is ignored while stopped.
        for name, size in sorted(offered.items(), key=lambda each: -each[1]):
            if size <= self.most_points:
                self._send(f":ACQuire:MDEPth {name}")
                if self._depth() == size:
                    break
        self._send(":STOP")

    def _trace(self, channel: int) -> Trace:
        name, code, kind = ("WORD", _WORD, "<u2") if self._dho else ("BYTE", _BYTE, "u1")
        # By way of NORM, or the preamble may count only the points of the last chunk.
        self._send(f":WAV:SOUR CHAN{channel}", ":WAV:MODE NORM", ":WAV:MODE RAW")
        self._send(f":WAV:FORM {name}", "*WAI" if self._mso5000 else ":WAV:STAR 1")
        p = Preamble.read(self.link, ":WAV:PRE?")
        if (p.format, p.type) != (code, _RAW):
            raise self.link.nonsense(":WAV:PRE?", f"format {p.format:g}, type {p.type:g}")
        points = (self._depth() if self._dho else None) or int(p.points)
        part = self._part(points, p.xorigin, p.xincrement)
        data = self._whole(points, part) if self._mso5000 else self._paged(part, 1 + self._dho)
        codes = np.frombuffer(data, kind)
        volts = scaled(codes, p.yorigin + p.yreference, p.yincrement)
        return Trace(volts, p.xincrement, p.xorigin + part.start * p.xincrement, clipping(codes))

    def _whole(self, points: int, part: range) -> bytes:
        if points > 25 * self.most_points:
            raise SetupError(f"it holds {points:,} points; lower its memory depth, or raise points")
        return self.link.block(":WAV:DATA?", points)[part.start : part.stop]

    def _paged(self, part: range, width: int) -> bytes:
        chunks, most = [], _CHUNK_BYTES // width
        for start in part[::most]:
            stop = min(start + most, part.stop)
            # The end moves first, so that the start is never beyond it.
            self._send(f":WAV:STOP {stop}", f":WAV:STAR {start + 1}")
            chunks.append(self.link.block(":WAV:DATA?", (stop - start) * width))
        return b"".join(chunks)
