"""The knob settings at which a calibration dwells, and what it keeps of each."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..calibration.segment import AmplitudeSegment
from ..calibration.windows import Undetermined, window_for
from ..util.arrays import Floats
from .session import Session

_WINDOWS = 30
"""Regression windows in a dwell, each about a fifth of a beat."""
_MOST_AMPLITUDES = 2**19
"""In one dwell. More are averaged down at once."""


def design(tunes: list[str | None], steps: int, seen: list[AmplitudeSegment]) -> Iterator[Floats]:
    """Each knob's level, 0 to 1, at each step. `seen` gains a segment after each.

    First comes a Latin hypercube, in which every knob covers its range evenly and independently.
    Locked steps say nothing of α, so while most are locked, more follow that detune harder.
    """
    random = np.random.default_rng(0)
    even = np.tile(np.linspace(0, 1, steps)[:, None], len(tunes))
    designs = [random.permuted(even, axis=0) for _ in range(200)]
    done = list(min(designs, key=lambda d: np.linalg.cond(d - 0.5) if d.size else 0.0))
    yield from done
    couples, pulls = (
        np.array([each == kind for each in tunes], bool) for kind in ("beta", "alpha")
    )
    couples |= np.array([each == "K" for each in tunes], bool)
    while tunes and len(done) < 2 * steps:
        lively = [levels for levels, each in zip(done, seen, strict=True) if each.moves()]
        if len(lively) >= 0.6 * steps:
            return
        levels = np.where(
            pulls | couples, random.random(len(tunes)), random.integers(2, size=len(tunes))
        )
        if lively:
            levels[couples] = lively[random.integers(len(lively))][couples]
        done.append(levels)
        yield levels


class Dwells:
    """Unless it is given, a dwell is fitted to the beats that have been seen so far."""

    def __init__(self, run: Session, dwell_s: float | None, steps: int, doing: str) -> None:
        self._run, self._given_s, self._steps, self._doing = run, dwell_s, steps, doing
        self._usual_s = self._fitted_s = run.setup.window_s or 1.0
        self._factor = 0
        self.segments: list[AmplitudeSegment] = []
        self.settings: list[dict[str, float]] = []

    def add(self, values: dict[str, float]) -> None:
        run, done = self._run, len(self.segments)
        run.progress.done, run.progress.total = done, max(self._steps, done + 1)
        run.say(self._doing + ("." if done < self._steps else ", with harder detuning."))
        while True:
            run.move(values)
            segment = AmplitudeSegment.of(run.setup, run.acquire(self._given_s or self._fitted_s))
            if run.verify_knobs(values):
                break
        if not self._factor:
            most = int(0.2 / (segment.fastest_turn() + 1e-9))
            self._factor = max(1, min(segment.z.size // _MOST_AMPLITUDES, most))
        self.segments.append(segment := segment.averaged(self._factor))
        self.settings.append(values)
        lively = [each.z for each in self.segments if each.moves()]
        if segment.interval_s is not None and 0 < len(lively) < 8:
            with contextlib.suppress(Undetermined):
                wanted_s = _WINDOWS * window_for(lively) * segment.interval_s
                self._fitted_s = float(np.clip(wanted_s, self._usual_s / 4, 8 * self._usual_s))
