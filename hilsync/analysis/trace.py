"""Unwrapped phases over a window, with what is known about how they were measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Floats, Ints

_SPARE = 1.5
"""A variance from 64 values is seldom too low by more than this factor."""


@dataclass(frozen=True)
class Trace:
    """Each column is one oscillator's phase, or a difference of phases."""

    phase: Floats
    """[m, k], each row a mean over about equal times."""
    times: Floats
    """[m], rising. `classify_locking` also takes [m, k], for columns from several windows."""
    noise: Floats
    """[k]: the most variance that readout noise can have added to a row."""
    ends: Floats | None = None
    """[2, k]: the very first and last values, which the means may hide."""
    smooth: Floats | None = None
    """[about m, k]: triangular means, through which a swing of about one row's length cannot pass
    for a slow one."""
    modes: float = np.inf
    """How many cosine components of the trace the estimator's filter lets through."""
    brief: bool = False
    """So short that a wobble and a drift look alike."""
    few_cycles: bool = False
    """A short waveform, in which free oscillators could hardly agree so well by chance."""
    noiseless: bool = False
    """From the equations alone."""
    coupled: bool = False
    """Known to be, so that phases which keep together are not free ones that agree by chance."""
    moves: tuple[int, ...] = ()
    """The rows in which a knob moved. A negative one lies before the trace."""
    trims: int = 0
    """In how many eighths of the trace the frequencies were trimmed."""

    def __len__(self) -> int:
        return len(self.phase)

    def mapped(self, change: Callable[[Floats], Floats], noise: Floats) -> "Trace":
        """With the same `change` to each array of phases."""
        ends, smooth = (None if each is None else change(each) for each in (self.ends, self.smooth))
        return replace(self, phase=change(self.phase), noise=noise, ends=ends, smooth=smooth)

    def columns(self, which: Ints) -> "Trace":
        chosen = self.mapped(lambda phase: phase[:, which], self.noise[which])
        return chosen if self.times.ndim == 1 else replace(chosen, times=self.times[:, which])

    def differences(
        self, first: Ints, second: Ints, p: Floats | int = 1, q: Floats | int = 1
    ) -> "Trace":
        """p times each of `first`, less q times each of `second`."""
        noise = p**2 * self.noise[first] + q**2 * self.noise[second]
        return self.mapped(lambda x: p * x[:, first] - q * x[:, second], noise)

    def window(self, index: int) -> "Trace":
        """One of those in phases [m, windows, n]."""
        chosen = self.mapped(lambda phase: phase[:, index], self.noise[index])
        return replace(chosen, times=self.times[:, index])

    def differences_in(self, window: Ints, first: Ints, second: Ints) -> "Trace":
        """Each of `first` less each of `second`, in its `window` of phases [m, windows, n]."""
        n = self.phase.shape[2]

        def difference_of(phase: Floats) -> Floats:
            flat = phase.reshape(len(phase), -1)
            return np.asarray(flat.take(n * window + first, 1) - flat.take(n * window + second, 1))

        noise = self.noise[window, first] + self.noise[window, second]
        return replace(self.mapped(difference_of, noise), times=self.times[:, window])

    def rows(self, start: int, stop: int) -> "Trace":
        return replace(
            self,
            phase=self.phase[start:stop],
            times=self.times[start:stop],
            ends=None,
            smooth=None,
            trims=0,
            modes=self.modes * (stop - start) / len(self),
            moves=tuple(row - start for row in self.moves if row < stop),
        )

    @property
    def gain(self) -> Floats:
        """[k], or [windows, n]: what a straight line through each column gains."""
        if self.phase.ndim == 3:
            when = self.times - self.times.mean(axis=0)
            weights = when * (np.ptp(self.times, axis=0) / (when**2).sum(axis=0))
            return np.asarray(np.einsum("mw,mwn->wn", weights, self.phase))
        when = self.times - self.times.mean()
        return np.asarray(when @ self.phase / (when @ when) * np.ptp(self.times))


def noise_bound(amplitude: Floats) -> Floats:
    """`Trace.noise` from amplitudes [m, k], in which readout noise shows as much as in phase."""
    return np.asarray(_SPARE * amplitude.var(axis=0) / (amplitude.mean(axis=0) ** 2 + 1e-300))
