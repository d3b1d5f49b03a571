"""Any board that prints lines of numbers. Nothing is ever written to it."""

import itertools
import math
import time
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from hilsync.errors import InputError
from hilsync.interfaces.data import Flag, Kind
from hilsync.interfaces.instruments import Chunk, Feed, LinkError, SetupError, Wiring
from hilsync.interfaces.tables import Rate, Seconds
from hilsync.util.arrays import Floats

from ..common.base import LinkSettings, check_wiring
from ..common.transport import transport_for
from .lines import LONGEST_LINE, Layout, Row, Splitter, parse
from .timing import TICKS_S, LineFilter, Sample, Timing, advance, slope, steady_step

_BAUD = 115_200
_POLL_S = 0.02
_STUDY_S, _STUDY_LINES = 0.5, 12
_AGREEMENT = 0.15
"""How far two measures of one rate may differ."""


class TextSettings(LinkSettings):
    timeout: Annotated[Seconds, Field(ge=0.05, le=600)] = 3.0
    """Long enough for a board that restarts when its port is opened."""
    kind: Kind = "iq"
    time: Literal["s", "ms", "us", "none"] | None = None
    rate: Rate | None = None
    scale: float = 1.0
    """Peak volts, or radians, for each unit printed."""
    full_scale: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """The printed values at which the converter clips. One number stands for ± itself."""

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, value: float) -> float:
        if value == 0:
            raise InputError("is 0; give the volts, or radians, for each unit printed")
        return value

    @field_validator("full_scale", mode="before")
    @classmethod
    def _both_ends(cls, value: Any) -> Any:
        return [-value, value] if type(value) in (int, float) else value

    @field_validator("full_scale")
    @classmethod
    def _not_empty(cls, ends: list[float] | None) -> list[float] | None:
        if ends and ends[0] >= ends[1]:
            raise InputError("is empty; give a number above zero, or two with the lower first")
        return ends


class _NoNumbers(LinkError):
    """The port works, but no line of numbers has come in time."""


class SerialText:
    Settings = TextSettings

    def __init__(self, settings: TextSettings, wiring: Wiring) -> None:
        check_wiring(wiring, LONGEST_LINE // 2, 0, ())
        self._settings = settings
        self._transport = transport_for(
            settings.address.strip(), settings.baud or _BAUD, settings.dtr
        )
        self._each = each = 2 if settings.kind == "iq" else 1
        self._columns = [each * (n - 1) + part for n in wiring.channels for part in range(each)]
        self._needed = each * max(wiring.channels, default=0)
        self._timing: Timing | None = None
        self._may_raise_dtr = settings.may_switch_dtr

    def connect(self) -> str:
        """Text has no identity, so the address stands in once some numbers have come."""
        self._transport.open(self._settings.timeout)
        self._splitter = Splitter()
        if self._settings.start_up:
            self._transport.stay_silent(self._settings.start_up)
        try:
            self._listen(0, 1)
        except _NoNumbers:
            if not (self._may_raise_dtr and self._transport.is_serial):
                raise
            self._may_raise_dtr = False
            self._transport.switch_dtr()
            self._listen(0, 1)
        return f"lines of numbers at {self._transport.address}"

    def close(self) -> None:
        self._transport.close()

    def start(self) -> Feed:
        try:
            layout, timing = self._study(_STUDY_S)
        except SetupError:  # A start-up or a stall can spoil a short look.
            layout, timing = self._study(3 * _STUDY_S)
        # No two measurements agree exactly, and a run keeps one rate across reconnections.
        doubt = 0.01 if timing.tick_s else _AGREEMENT
        if self._timing and math.isclose(timing.rate_hz, self._timing.rate_hz, rel_tol=doubt):
            timing = replace(timing, rate_hz=self._timing.rate_hz)
        self._timing, self._period_s = timing, 1 / timing.rate_hz
        self._filter, self._sampled_s = LineFilter(layout, timing), time.perf_counter()
        self._heard_s = self._sampled_s
        return Feed(self._settings.kind, timing.rate_hz, clocked=True)

    def poll(self) -> list[Chunk]:
        lines, now_s = self._lines(), time.perf_counter()
        if lines:
            self._heard_s = now_s
        elif now_s - self._heard_s > 0.25 + 3 * self._period_s:
            self._filter.interrupt()  # Without a time column, nothing else shows a pause.
        samples = [sample for line in lines if (sample := self._filter.feed(line))]
        if not samples:
            if (silent_s := now_s - self._sampled_s) > self._settings.timeout + 4 * self._period_s:
                raise LinkError(f"{self._transport.address} sent no sample for {silent_s:.1f} s")
            return []
        self._sampled_s = now_s
        cuts = [0, *(i for i, each in enumerate(samples) if i and each.restarted), len(samples)]
        return [self._chunk(samples[a:b], now_s) for a, b in itertools.pairwise(cuts)]

    def _chunk(self, samples: list[Sample], received_s: float) -> Chunk:
        settings = self._settings
        printed = np.array([each.numbers for each in samples])[:, self._columns].T
        low, high = settings.full_scale or (-math.inf, math.inf)
        clipped = ((printed <= low) | (printed >= high)).reshape(-1, self._each * len(samples))
        values = printed[::2] + 1j * printed[1::2] if settings.kind == "iq" else printed
        return Chunk(
            settings.scale * values,
            np.array([each.time_s for each in samples]),
            received_s - self._period_s,  # It has waited for the line after it.
            np.where(clipped.any(axis=1), Flag.OVERLOAD, 0).astype(np.uint8),
            samples[0].restarted,
        )

    def _lines(self) -> list[str]:
        if data := self._transport.receive(1 << 16, _POLL_S):
            self._may_raise_dtr = False
        return self._splitter.feed(data)

    def _listen(self, duration_s: float, bursts: int) -> list[tuple[float, Row]]:
        """Lines of numbers with their times of arrival, for so long and in so many reads."""
        heard: list[tuple[float, Row]] = []
        began_s = last_s = now_s = time.perf_counter()
        other = ""
        while bursts > 0 or now_s - began_s < duration_s:
            lines, now_s = self._lines(), time.perf_counter()
            if rows := [(now_s, row) for line in lines if (row := parse(line))]:
                heard += rows
                bursts, last_s = bursts - 1, now_s
                continue
            other = lines[-1] if lines else other
            if now_s - last_s > self._settings.timeout:
                sent = f"{other[:40]!a}, which is not a line of numbers" if other else "no lines"
                raise _NoNumbers(
                    f"{self._transport.address} sends {sent}; check `baud`, and that the board "
                    "prints unasked (some wait for `dtr = true`)"
                )
        return heard

    def _study(self, duration_s: float) -> tuple[Layout, Timing]:
        heard = self._listen(duration_s, _STUDY_LINES)
        layout = Layout.of([row for _, row in heard])
        heard = [(arrived_s, row) for arrived_s, row in heard if layout.fits(row)]
        arrivals_s = np.array([arrived_s for arrived_s, _ in heard])
        example = heard[-1][1]
        if np.unique(arrivals_s).size < 3:
            raise SetupError("the lines differ in their labels or their count of numbers")
        mixed = "," in example.separators[:-1] and len(set(example.separators[:-1])) > 1
        if mixed and not any(example.decimals):
            raise SetupError("the commas may be decimal; print points, or one kind of separator")
        first = np.array([row.numbers[0] for _, row in heard])
        timed = self._has_time(layout.width, first)
        values = layout.width - timed
        if values < self._needed or values % self._each:
            raise SetupError(
                f"a line has {values} number(s){' after its time' * timed}, but the inputs need "
                f"{self._needed}{', in X, Y pairs' * (self._each == 2)}; check `kind` and `time`"
            )
        return layout, self._stamped(arrivals_s, first) if timed else self._counted(arrivals_s)

    def _has_time(self, width: int, first: Floats) -> bool:
        settings = self._settings
        if settings.time is not None:
            return settings.time != "none"
        if settings.kind == "iq":
            return width % 2 == 1
        rising = steady_step(first) is not None
        if width <= self._needed or not rising:
            return False
        if settings.kind == "phase" and (first % 1).any():
            raise SetupError('the first column may be a time or a phase; set `time`, or to "none"')
        return True

    def _counted(self, arrivals_s: Floats) -> Timing:
        if self._settings.rate is None and self._settings.kind == "waveform":
            raise SetupError("waveforms without a time column need their exact `rate`; add it")
        counts = np.arange(arrivals_s.size, dtype=float)
        return Timing(self._settings.rate or slope(arrivals_s, counts), None)

    def _stamped(self, arrivals_s: Floats, stamps: Floats) -> Timing:
        unit: str | None = self._settings.time
        rate_hz = self._settings.rate
        if (step := steady_step(stamps)) is None:
            raise SetupError(
                "the first column is taken for a time, but does not rise evenly; sample on a "
                "timer and print microseconds, or check `kind` and `time`"
            )
        if unit is None:
            ticks = np.array([advance(stamps[0], stamp) for stamp in stamps])
            unit = _unit(step * rate_hz if rate_hz else slope(arrivals_s, ticks))
        tick_s = TICKS_S[unit]
        found_hz = 1 / (step * tick_s)
        if rate_hz and not _agree(rate_hz, found_hz):
            raise SetupError(f"`rate` is {rate_hz:g} Hz, but the times give {found_hz:.4g} Hz")
        return Timing(rate_hz or found_hz, tick_s)


def _unit(ticks_hz: float) -> str:
    for unit, tick_s in TICKS_S.items():
        if _agree(ticks_hz * tick_s, 1):
            return unit
    raise SetupError(
        f"the first column rises by {ticks_hz:.3g} a second, which is not s, ms or us; "
        "print one of those, or set `time`"
    )


def _agree(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_AGREEMENT)
