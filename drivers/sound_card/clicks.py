"""From the sound of clicks to I/Q, whose phase gains one turn from each click to the next.

A metronome's click rings at some kilohertz and has next to nothing at the rate of the ticking, so
no demodulator would find that. Each microphone also hears the other metronomes, which would pull
the phase of an envelope towards theirs. So each channel's own clicks are picked out, and timed.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from hilsync.util.arrays import Array, Complexes, Floats

_LOUDNESS_HZ = 1000.0
_SMOOTHING = 1.0
"""The loudness is taken each millisecond, and smoothed with a Gaussian of so many of them."""
_RUMBLE_HZ = 300.0
"""Offset, hum and the thud of the table lie below this, and the click above."""
_ROWS_A_PERIOD = 8
_SHORTEST, _LONGEST = 0.7, 1.4
"""Periods from click to click. Beyond these one was missed or is a stray, and z is zero."""
_APART = 0.3
"""Periods. What is nearer to a louder click is its echo."""
_KEPT, _FIRST, _LAG = 12, 4, _LONGEST + _APART + 0.05
"""Periods of loudness that are kept, that come before any output, and that the output lags."""
_CLEAR = 4.0
"""A click's loudness against the median. In a millisecond, noise alone reaches about twice that."""
_OWN, _FAINTEST, _RIVALLED = 0.6, 0.2, 0.45
"""Of a channel's usual click. One above the first is its own. One above the second, such as a weak
tock, is too, if it has the third's share of what any other channel hears at the time."""
_TOGETHER_S = 0.01
"""Sound crosses 3 m in this time."""
_FEWEST_SHARED, _LEAK = 3, 0.6
"""A channel only hears another if all its clicks come with that one's, at less than this share."""
_FEWEST_ALIKE, _ALIKE, _JITTER = 10, 0.2, 0.3
"""Or if so many follow that one's changes of height within this share, and its times within so
many milliseconds. Two metronomes in step each vary on their own."""


@dataclass(frozen=True)
class Clicks:
    at: Floats
    """In steps of the loudness, from the first that is kept."""
    height: Floats


class ClickTimer:
    """|z| is the recent clicks' mean rms height, and z stands still for clicks at `clicks_hz`."""

    def __init__(self, sample_rate_hz: float, channels: int, clicks_hz: float) -> None:
        self._group = max(1, round(sample_rate_hz / _LOUDNESS_HZ))
        self._loudness_hz = sample_rate_hz / self._group
        self._period = self._loudness_hz / clicks_hz
        self._hop = round(self._period / _ROWS_A_PERIOD)
        self.rate_hz = self._loudness_hz / self._hop
        self._channels = channels
        self._high = signal.butter(2, _RUMBLE_HZ, "highpass", fs=sample_rate_hz, output="sos")
        self.overheard: dict[int, int] = {}
        """Rows that hear no clicks of their own, each with the row whose clicks it does hear."""
        self.mistimed_hz: dict[int, float] = {}
        """Rows that click steadily, but too far from `clicks_hz`."""
        self.erratic = np.zeros(channels, bool)
        """Rows that do hear clicks, but in whose last output some were missing or astray."""
        self.interrupt()

    def interrupt(self) -> None:
        """Forget everything, after a gap."""
        self._state = np.zeros((1, self._channels, 2))
        self._left = self._power = np.zeros((self._channels, 0))
        self._dropped, self._next = 0, math.ceil(_LAG * self._period)

    def process(self, samples: Array) -> Complexes:
        """[channels, n] of sound to [channels, m] of z. m may be zero."""
        sound, self._state = signal.sosfilt(self._high, samples, zi=self._state)
        sound = np.hstack([self._left, sound])
        steps = sound.shape[1] // self._group
        sound, self._left = np.hsplit(sound, [steps * self._group])
        power = (sound**2).reshape(self._channels, steps, self._group).mean(axis=2)
        self._power = np.hstack([self._power, power])
        kept = self._power.shape[1]
        due = np.arange(self._next, int(self._dropped + kept - _LAG * self._period), self._hop)
        if kept < _FIRST * self._period or not due.size:
            return np.zeros((self._channels, 0), complex)
        clicks = self._clicks()
        z = np.array([self._between(each, due - self._dropped) for each in clicks])
        self.erratic = (z == 0).any(axis=1) & [each.at.size >= _FEWEST_SHARED for each in clicks]
        z[list(self.overheard)], self.erratic[list(self.overheard)] = 0, False
        old = max(0, kept - round(_KEPT * self._period))
        self._power, self._dropped = self._power[:, old:], self._dropped + old
        self._next = int(due[-1]) + self._hop
        return np.asarray(z * np.exp(-2j * np.pi * (due / self._period % 1)))

    def _clicks(self) -> list[Clicks]:
        loudness = np.sqrt(ndimage.gaussian_filter1d(self._power, _SMOOTHING))
        # Two periods hold a tick as well as a tock, and the median passes over a slammed door.
        spans = np.array_split(loudness, int(loudness.shape[1] / (2 * self._period)) or 1, axis=1)
        usual = np.median([span.max(axis=1) for span in spans], axis=0)
        clear = loudness > _CLEAR * np.median(loudness, axis=1, keepdims=True)
        share = clear * loudness / (usual[:, None] + 1e-300)
        reach = round(_TOGETHER_S * self._loudness_hz)
        loudest = ndimage.maximum_filter1d(share.max(axis=0), 2 * reach + 1)
        own = (share > _OWN) | ((share > _FAINTEST) & (share > _RIVALLED * loudest))
        found = [self._peaks(row, row * mask) for row, mask in zip(loudness, own, strict=True)]
        self.overheard = {
            i: j
            for i, j in itertools.permutations(range(len(found)), 2)
            if (usual[i], j) < (usual[j], i) and _only_hears(found[i], found[j], reach)
        }
        self.mistimed_hz = {}
        for i, each in enumerate(found):
            apart = np.diff(each.at) / self._period
            steady = apart.size >= _FEWEST_SHARED and np.ptp(apart) < _APART * apart.mean()
            if steady and not _SHORTEST < apart.mean() < _LONGEST:
                self.mistimed_hz[i] = self._loudness_hz / self._period / apart.mean()
        return found

    def _peaks(self, loudness: Floats, own: Floats) -> Clicks:
        k = signal.find_peaks(own, distance=_APART * self._period)[0]
        before, top, after = loudness[k - 1], loudness[k], loudness[k + 1]
        bend = np.minimum(before - 2 * top + after, -1e-300)
        return Clicks(k + np.clip((before - after) / 2, bend / 2, -bend / 2) / bend, top)

    def _between(self, clicks: Clicks, at: Array) -> Complexes:
        if clicks.at.size < 2:
            return np.zeros(at.size, complex)
        last = np.clip(np.searchsorted(clicks.at, at, "right") - 1, 0, clicks.at.size - 2)
        apart = np.diff(clicks.at)[last]
        turn = (at - clicks.at[last]) / apart
        sound = (turn >= 0) & (turn <= 1)
        sound &= (apart > _SHORTEST * self._period) & (apart < _LONGEST * self._period)
        # The analysis would take the alternation of tick and tock for noise in the readout.
        return np.asarray(sound * clicks.height.mean() * np.exp(2j * np.pi * turn))


def _only_hears(mine: Clicks, theirs: Clicks, reach: int) -> bool:
    """Its metronome has stopped, and its microphone would show the other's as a perfect lock."""
    if min(mine.at.size, theirs.at.size) < _FEWEST_SHARED:
        return False
    apart = np.abs(mine.at[:, None] - theirs.at)
    # At either end of what is kept, one of a pair may be cut off.
    shared = apart.min(axis=1) <= reach
    if not shared[1:-1].all() or shared.sum() < _FEWEST_SHARED:
        return False
    heights = np.log(mine.height[shared])
    ratios = heights - np.log(theirs.height[apart.argmin(axis=1)[shared]])
    if np.median(ratios) < math.log(_LEAK):
        return True
    if shared.sum() < _FEWEST_ALIKE or apart.min(axis=1)[shared].std() > _JITTER:
        return False
    # Tick is compared with tick, since all metronomes alternate alike.
    return bool(np.std(ratios[2:] - ratios[:-2]) < _ALIKE * np.std(heights[2:] - heights[:-2]))
