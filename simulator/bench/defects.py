"""What can be wrong with an oscillator or its channel, whichever instrument reads it."""

from collections.abc import Iterator, Sequence

import numpy as np

from hilsync.errors import InputError, one_of
from hilsync.util.arrays import Bools, Floats

from .faults import Faults
from .settings import BenchSettings

_FEEDTHROUGH = 0.05
_LEAKAGE = 0.03
"""The sizes of the passing faults: a few percent, which is enough to pass for a weak oscillator."""


class Defects:
    """Those of the `[bench]` table last. `faults` holds each oscillator's passing ones."""

    def __init__(self, settings: BenchSettings, n: int, names: Sequence[str]) -> None:
        def index(key: str, name: str) -> int:
            if not names:
                raise InputError("names an oscillator, but no emulated instrument reads one", key)
            return names.index(one_of(key, name, names))

        self.faults = [Faults() for _ in range(n)]
        self._dead, self._feedthrough = np.zeros(n, bool), np.zeros(n)
        self._leakage = np.zeros((n, n))
        self._dead[[index("dead", name) for name in settings.dead]] = True
        for name, size in settings.feedthrough.items():
            self._feedthrough[index("feedthrough", name)] = size
        for name, shares in settings.leakage.items():
            channel, key = index("leakage", name), f"leakage.{name}"
            for source, share in shares.items():
                if source == name:
                    raise InputError("cannot leak into itself; use channel_gain", key)
                self._leakage[channel, index(key, source)] = share

    def dead(self) -> Bools:
        return np.asarray(self._dead | ["dead" in faults for faults in self.faults])

    def feedthrough(self, index: int, times_s: Floats) -> Floats:
        """A tone at the carrier, as a share of the bench's amplitude."""
        passing = self.faults[index].during("feedthrough", times_s)
        return np.asarray(self._feedthrough[index] + _FEEDTHROUGH * passing)

    def leaks(self, index: int, times_s: Floats) -> Iterator[tuple[int, Floats | float]]:
        """Each channel that shows in this one, and its share."""
        for source in np.flatnonzero(self._leakage[index]).tolist():
            yield source, float(self._leakage[index, source])
        passing = self.faults[index].during("leakage", times_s)
        if passing.any() and len(self.faults) > 1:
            # From the one before it. The first takes it from the second.
            yield abs(index - 1), np.where(passing, _LEAKAGE, 0.0)

    def added(self, index: int, gain: Floats) -> float:
        """The most that the lasting ones add to a channel, as a share of the amplitude."""
        return float(abs(self._feedthrough[index]) + np.abs(self._leakage[index] * gain).sum())
