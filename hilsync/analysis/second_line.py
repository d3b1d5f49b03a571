"""What is left of a channel once its fit to others is taken out, where that is a line.

It may be a free oscillator beneath a leak. Or the fitted part is the oscillator, locked to the
others, and the line is only hum or the readout's mirror image.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Complexes, Floats
from .locking import SLIP
from .narrowing import narrowed
from .residual import Fit, block_means

_CIRCLE = 0.3
"""The relative scatter of an oscillator's amplitude. That of noise is 0.52."""
_VISIBLE = 1e-3
"""Of the fit. Rounding and a filter's ripple are smaller."""
_HARMLESS = 0.5
"""A leak under this share of an oscillator's own amplitude only makes its phase wobble."""
_STRAIGHT, _WANDERING = 0.08, 0.25
"""Radians rms from a constant frequency: of a spur, and of an oscillator beside it."""
_FEWEST_BEATS = 3
"""With fewer, the line's own amplitude noise does not point every way."""


@dataclass(frozen=True)
class SecondLine:
    y: Complexes
    fitted: Complexes
    line: Complexes

    @classmethod
    def beside(cls, y: Complexes, fitted: Complexes) -> "SecondLine | None":
        """None unless what is left keeps its size, and is the larger or turns against the fit."""
        found = cls(y, fitted, narrowed((y - fitted)[:, None], len(y))[0][:, 0])
        size = np.abs(found.line)
        if size.std() > _CIRCLE * size.mean() or size.mean() < _VISIBLE * np.abs(fitted).mean():
            return None
        return found if found.is_harmless() or found._turned() > SLIP else None

    def is_harmless(self) -> bool:
        """Is it so much the larger that the channel's phase is its own anyway?"""
        return bool(np.abs(self.fitted).mean() < _HARMLESS * np.abs(self.line).mean())

    def is_spur(self) -> bool:
        """Does it keep a frequency that the oscillators cannot?"""
        wander = [_from_straight(each)[0].std() for each in (self.line, self.fitted)]
        return not self.is_harmless() and bool(wander[0] < _STRAIGHT and wander[1] > _WANDERING)

    def tone(self) -> Complexes:
        """The line as one frequency."""
        unit = np.exp(1j * _from_straight(self.line)[1])
        return np.asarray(unit * np.mean((self.y - self.fitted) * unit.conj()))

    def disturbs_an_oscillator(self, modes: int) -> bool:
        """Has the fitted part noise of its own, which a leak would not?"""
        if self._turned() < 2 * math.pi * _FEWEST_BEATS:
            return False
        # Only what lies along the line can be told from the line's own phase, and is half of all.
        unit = np.exp(1j * np.angle(self.line))
        along = ((self.y - self.fitted) * unit.conj()).real
        alone = self.fitted + 2 * (along - along.mean()) * unit
        fit = Fit.best(alone, self.fitted[:, None], modes)
        return fit.has_life() and not fit.is_quiet_beside(np.abs(self.fitted))

    def against_channel(self) -> Complexes:
        """The line, with its phase counted from that of the whole channel."""
        return np.asarray(self.line * np.exp(-1j * np.angle(self.line + self.fitted)))

    def _turned(self) -> float:
        return float(np.ptp(np.unwrap(np.angle(self.line * self.fitted.conj()))))


def _from_straight(z: Complexes) -> tuple[Floats, Floats]:
    """The phase less a straight line, with fast noise averaged out; and that line."""
    phase, t = np.unwrap(np.angle(z)), np.arange(len(z))
    straight = np.asarray(np.polyval(np.polyfit(t, phase, 1), t), float)
    return block_means(phase - straight), straight
