"""Rigol oscilloscopes: DS1000Z and MSO1000Z, MSO5000, and DHO and MHO."""

import re
from dataclasses import dataclass

import numpy as np

from hilsync.interfaces.data import Record
from hilsync.interfaces.instruments import SetupError
from hilsync.util import logs

from .common.probing import twice, word
from .common.scope import Preamble, Scope, Trace, clipping, round_up, scaled, wait_for

_log = logs.logger(__name__)

_STATES = {state: state for state in ("TD", "WAIT", "RUN", "AUTO", "STOP")}
_BYTE, _WORD, _RAW = 0, 1, 2
_CHUNK_BYTES = 250_000
_STARTING_S, _FILLING_S = 0.3, 1.0
_DEPTH = re.compile(r"(\d{1,10}(?:\.\d*)?(?:E[-+]?\d{1,3})?) ?([KM]?)(?:PTS)?|AUTO")
_NAMED_DEPTHS = {"1k": 1e3, "10k": 1e4, "100k": 1e5, "1M": 1e6, "10M": 1e7, "25M": 25e6}
_SHARED_DEPTHS: dict[str, float] = {
    str(size): size for size in (12_000 * 10**n // share for n in range(4) for share in (1, 2, 4))
}
_MOST_POINTS = 1e10
"""Beyond any model's memory."""


@dataclass(frozen=True)
class _Family:
    divisions: int
    depths: dict[str, float]
    width: int = 1
    """Bytes a sample."""
    paged: bool = True
    """If not, it sends all of its memory or none."""


_FAMILIES = {
    r"(DS|MSO)1\d{3}Z": _Family(12, _SHARED_DEPTHS),
    r"MSO5\d{3}": _Family(10, _NAMED_DEPTHS, paged=False),
    r"[DM]HO": _Family(10, _NAMED_DEPTHS, width=2),
}
_UNKNOWN = _Family(10, _SHARED_DEPTHS)
"""No screen has fewer divisions, so an automatic depth is never taken for more than it is."""


class RigolScope(Scope):
    IDENTITY = r"RIGOL[ A-Z]*, ?(DS|MSO|DHO|MHO)"
    MODELS = "a DS1000Z, MSO5000, DHO or MHO"
    REFUSED = {r"DS1\d{3}[B-E]": "DS1000B, C, D or E"}

    def connect(self) -> str:
        identity = super().connect()
        known = (family for pattern, family in _FAMILIES.items() if re.match(pattern, self.model))
        self._family = next(known, _UNKNOWN)
        if self._family is _UNKNOWN:
            said = "the %s is not %s, and is read as a DS1000Z; check it with a known signal"
            _log.warning(said, self.model, self.MODELS)
        return identity

    def prepare(self, duration_s: float | None) -> None:
        self._show()
        if duration_s is not None:
            self._send(f":TIMebase:SCALe {round_up(duration_s / self._family.divisions)!r}")
        if duration_s is not None or not self._family.paged:
            self._set_depth()

    def arm(self, external: bool) -> None:
        self._show()
        self._send(":SINGle", *[] if self._family.paged else ["*WAI"])
        # STOP lingers from the last record. If nothing else is seen, this one came between polls.
        wait_for(lambda: not self.ready(), _STARTING_S)
        if external:  # RUN is the time before the trigger being filled.
            wait_for(lambda: self._state() != "RUN", _FILLING_S)

    def force(self) -> None:
        if not self.ready():
            self._send(":TFORce")

    def ready(self) -> bool:
        return self._state() == "STOP"

    def fetch(self) -> Record:
        self._points = self._count()
        return super().fetch()

    def _state(self) -> str:
        return word(self.link, ":TRIGger:STATus?", _STATES)

    def _show(self) -> None:
        self._send(":ACQuire:TYPE NORMal")
        self._send(*(f":CHANnel{channel}:DISPlay 1" for channel in self.wiring.channels))

    def _depth(self) -> float | None:
        """None for AUTO."""
        reply = twice(self.link.query, ":ACQuire:MDEPth?")
        if (match := _DEPTH.fullmatch(reply.strip('"+').upper())) is None:
            raise self.link.nonsense(":ACQuire:MDEPth?", reply)
        return float(match[1]) * {"": 1, "K": 1e3, "M": 1e6}[match[2]] if match[1] else None

    def _count(self) -> int:
        """The points in memory. Some preambles count the screen's instead, and some a page's."""
        if (points := self._depth()) is None:
            rate_hz = twice(self.link.number, ":ACQuire:SRATe?")
            points = rate_hz * twice(self.link.number, ":TIMebase:SCALe?") * self._family.divisions
        if not 0 < points < _MOST_POINTS:
            raise self.link.nonsense(":ACQuire:MDEPth?", f"{points:g} points")
        return round(points)

    def _set_depth(self) -> None:
        """The deepest memory that is read whole. Which are offered depends on the channels on."""
        self._send(":RUN")  # The depth is ignored while stopped.
        for name, size in sorted(self._family.depths.items(), key=lambda each: -each[1]):
            if size <= self.most_points:
                self._send(f":ACQuire:MDEPth {name}")
                if self._depth() == size:
                    _log.info("%s: memory depth set to %s", self.model, name)
                    break
        self._send(":STOP")

    def _trace(self, channel: int) -> Trace:
        paged, width = self._family.paged, self._family.width
        name, code = ("WORD", _WORD) if width == 2 else ("BYTE", _BYTE)
        # By way of NORM, or the preamble may describe only the last page.
        self._send(f":WAV:SOUR CHAN{channel}", ":WAV:MODE NORM", ":WAV:MODE RAW")
        self._send(f":WAV:FORM {name}", ":WAV:STAR 1" if paged else "*WAI")
        p = Preamble.read(self.link, ":WAV:PRE?", self._points if paged else None)
        if (p.format, p.type) != (code, _RAW):
            raise self.link.nonsense(":WAV:PRE?", f"format {p.format:g}, type {p.type:g}")
        if paged:
            part = self._part(self._points, p.xorigin, p.xincrement)
            data = self._paged(part, width)
        else:
            data = self._whole(int(p.points))
            part = self._part(len(data), p.xorigin, p.xincrement)
            data = data[part.start : part.stop]
        codes = np.frombuffer(data, f"<u{width}")
        volts = scaled(codes, p.yorigin + p.yreference, p.yincrement)
        return Trace(volts, p.xincrement, p.xorigin + part.start * p.xincrement, clipping(codes))

    def _whole(self, stated: int) -> bytes:
        """The block gives its own length, which the depth or the preamble has to bear out."""
        if (points := max(stated, self._points)) > 25 * self.most_points:
            raise SetupError(f"it holds {points:,} points; lower its memory depth, or raise points")
        if len(data := self.link.block(":WAV:DATA?")) not in (stated, self._points):
            raise self.link.nonsense(":WAV:DATA?", f"{len(data)} bytes in place of {self._points}")
        return data

    def _paged(self, part: range, width: int) -> bytes:
        chunks, most = [], _CHUNK_BYTES // width
        for start in part[::most]:
            stop = min(start + most, part.stop)
            # The end moves first, so that the start is never beyond it.
            self._send(f":WAV:STOP {stop}", f":WAV:STAR {start + 1}")
            chunks.append(self.link.block(":WAV:DATA?", (stop - start) * width))
        return b"".join(chunks)
