"""What holds for every lock-in: its filter, its units, and the signs of a reading gone bad."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Feed
from hilsync.interfaces.tables import Rate, Seconds, Table
from hilsync.util.arrays import Array, Floats

POLES = 4
"""24 dB an octave: the steepest filter that all of them have."""
_FROZEN_S, _FROZEN_SAMPLES = 1.0, 16


class LockinSettings(Table):
    rate: Annotated[Rate, Field(ge=1)] | None = None
    time_constant: Annotated[Seconds, Field(gt=0, le=30)] | None = None
    keep_phase: bool = False
    """Leave the instrument's phase setting in the samples, as its display does."""

    def to_peak(self, phase_deg: float) -> complex:
        """The factor from X + iY in RMS volts to peak volts against the bare reference."""
        turn = 0.0 if self.keep_phase else math.radians(phase_deg)
        return math.sqrt(2) * complex(math.cos(turn), math.sin(turn))

    def time_constant_s(
        self, rate_hz: float, reference_hz: float | None, offered_s: Sequence[float] = ()
    ) -> float:
        """Flat out to a quarter of the rate, unless that lets through over 0.1% of 2f."""
        if wanted_s := self.time_constant:
            return min(offered_s, key=lambda s: abs(math.log(s / wanted_s)), default=wanted_s)
        longest_s = Filter(1.0).bandwidth_hz / (rate_hz / 4)
        shortest_s = 1000 ** (1 / POLES) / (4 * math.pi * (reference_hz or math.inf))
        if not offered_s:
            return max(longest_s, shortest_s)
        quiet_s = [s for s in offered_s if s >= shortest_s] or [offered_s[-1]]
        return max((s for s in quiet_s if s <= longest_s), default=quiet_s[0])


@dataclass(frozen=True)
class Filter:
    """Equal RC stages: H = (1 + iωτ)^−poles."""

    time_constant_s: float
    poles: int = POLES

    @property
    def bandwidth_hz(self) -> float:
        """Where |H| = 0.99."""
        return math.sqrt(0.99 ** (-2 / self.poles) - 1) / (2 * math.pi * self.time_constant_s)

    @property
    def delay_s(self) -> float:
        """Taken off every time, so that instruments with different filters agree in phase."""
        return self.poles * self.time_constant_s

    @property
    def settling_s(self) -> float:
        """How long a step takes to come within 0.1%."""
        return (5 + 2 * self.poles) * self.time_constant_s

    def stated_in(self, feed: Feed) -> Feed:
        own = self.time_constant_s, self.poles
        return replace(feed, bandwidth_hz=self.bandwidth_hz, filter=own)


class Alarms:
    """Remembers until when each channel's samples are spoiled."""

    def __init__(self, channels: int) -> None:
        self._until_s = {
            flag: np.full(channels, -np.inf) for flag in (Flag.OVERLOAD, Flag.UNREFERENCED)
        }
        self._last = np.full(channels, np.nan, np.complex128)
        self._repeats = np.zeros(channels, np.int64)

    def sound(self, flags: int | Array, until_s: float) -> None:
        for flag, ends_s in self._until_s.items():
            ends_s[np.broadcast_to(flags, ends_s.shape) & flag != 0] = until_s

    def flags(self, samples: Array, since_s: float, rate_hz: float) -> Array:
        """uint8 [channels], for the next `samples`, of which none is older than `since_s`."""
        flags = Flag.STALE * (self._longest_repeat(samples) >= _frozen_after(rate_hz))
        for flag, ends_s in self._until_s.items():
            flags |= flag * (ends_s >= since_s)
        return np.asarray(flags, np.uint8)

    def _longest_repeat(self, samples: Array) -> Array:
        place = np.arange(samples.shape[1])
        changed = samples != np.c_[self._last, samples[:, :-1]]
        since = np.where(changed, place, -1 - self._repeats[:, None])
        repeats = place - np.maximum.accumulate(since, axis=1)
        self._last, self._repeats = samples[:, -1], repeats[:, -1]
        return np.asarray(repeats.max(axis=1))


def _frozen_after(rate_hz: float) -> float:
    return max(_FROZEN_S * rate_hz, _FROZEN_SAMPLES)


@dataclass(frozen=True)
class Readings:
    """X + iY as an instrument gave them, with times as in a `Chunk`."""

    rms: Array
    times_s: Floats
    received_s: float
    restarted: bool = False
