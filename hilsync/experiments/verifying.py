"""The experiment that tells a lock from a quiet free pair and from a leak: detune, and watch."""

import contextlib
import time
from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np

from ..errors import HilsyncError, InputError, number
from ..guard.knob import Knob
from ..interfaces.data import Frame
from ..monitor import Monitor
from .progress import Progress
from .session import Session, alerting
from .verification.dwell import Dwell
from .verification.result import DETUNE, Finding, Verification
from .verification.steps import Steps
from .wording import finding_reason

_SLOW_TIME = 60.0
"""In two dwells: many relaxation times of an ordinary lock."""
_SETTLING = 0.5
"""Dwells that are left out after each move."""
_FEWEST_SAMPLES, _FEWEST_RECORDS = 96, 24
_ATTEMPTS = 3
"""At a dwell without flags. A channel that is flagged in them all is given up."""
_POLL_S = 0.1
_PATIENCE_S = 60.0
"""For data without a gap. It is short, since a knob may be standing off its place meanwhile."""


def verify(
    monitor: Monitor,
    *,
    arm: bool = False,
    detune: float = DETUNE,
    dwell_s: float | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Test a lock: detune each oscillator a little, and see whether the others follow.

    This tells a lock from two quiet oscillators that happen to share a frequency, and from a leak
    into a dead channel. It uses the armed knobs that tune a frequency, and needs no calibration.
    Each knob is put back, also after an error or an abort, unless the guard has tripped or made it
    safe.

    Parameters
    ----------
    monitor
        The monitor of the rig. It is started if it is not running yet.
    arm
        Whether to arm one such knob for each oscillator first.
    detune
        The largest step, as a share of a knob's range, up to 0.5. Steps grow from 1/64 of this
        until the answer is clear.
    dwell_s
        The seconds of signal to take at each setting. By default it is chosen from the array, and
        lengthened for an oscillator that is in doubt.
    progress
        Lets another thread watch, pause or abort the experiment.

    Returns
    -------
    Verification
        A finding for each oscillator.

    Raises
    ------
    InputError
        If no knob tunes a frequency, or none is armed.
    Aborted
        If `progress` asks for it.
    HilsyncError
        If a knob moves by itself, the source fails, or the guard trips.

    Examples
    --------
    >>> import hilsync
    >>> with hilsync.Monitor(hilsync.load_rig("examples/simulated-pair.toml")) as monitor:
    ...     monitor.tune(beta=0.6)
    ...     found = hilsync.experiments.verify(monitor, arm=True)
    >>> for each in found.oscillators:
    ...     print(each.name, each.verdict.value, each.locked_with)
    A locked ('B',)
    B locked ('A',)
    """
    check_options(detune, dwell_s)
    if monitor.replay is not None:
        raise InputError("a replay has no knobs to detune; open the rig itself")
    every = monitor.guard.knobs.values()
    armed = [
        knob for knob in every if knob.name in monitor.guard.armed and _tuned(knob) is not None
    ]
    knobs = frequency_knobs(every if arm or not armed else armed)
    monitor.connect()
    with (
        alerting(monitor, progress, "verification", unlocks=True),
        monitor.runtime.subscribe() as queue,
    ):
        run = _Detuning(monitor, queue, progress or Progress())
        run.claim([knob.name for knob in knobs.values()], arm)
        return run.verify(knobs, float(detune), dwell_s)


def check_options(detune: float, dwell_s: float | None) -> None:
    number("detune", detune, 1e-6, 0.5)
    if dwell_s is not None:
        number("dwell_s", dwell_s, 1e-6, 3600)


def frequency_knobs(knobs: Iterable[Knob]) -> dict[int, Knob]:
    """For each oscillator's index, the first knob that tunes it. Raises if there is none at all."""
    found: dict[int, Knob] = {}
    for knob in knobs:
        if (index := _tuned(knob)) is not None:
            found.setdefault(index, knob)
    if not found:
        raise InputError('there is no knob to detune with; give one tunes = "frequency:NAME"')
    return dict(sorted(found.items()))


def _tuned(knob: Knob) -> int | None:
    kind, _, index = (knob.tunes or "").partition(":")
    return int(index) if kind == "frequency" and index.isdecimal() else None


class _Detuning(Session):
    """Unlike other experiments, it takes silent and flagged channels, which are findings here."""

    def verify(self, knobs: dict[int, Knob], detune: float, dwell_s: float | None) -> Verification:
        guard, names, stream = self.monitor.guard, self.setup.names, self.runtime.status().stream
        assert stream is not None
        self._tuning, self._given_up = knobs, np.zeros(len(names), bool)
        while any(guard.heading[name] != guard.values[name] for name in guard.armed):
            self._check()  # A ramp that is under way has not reached the place to come back to.
            time.sleep(_POLL_S)
        self._home: dict[str, float] = {}
        room = {}
        for index, knob in knobs.items():
            self.read(knob.name)
            if (home := guard.values[knob.name]) is None:
                raise HilsyncError(f"knob {knob.name}: its value is not known; arm it again")
            (low, high), self._home[knob.name] = knob.limits, home
            room[index] = (
                min((home - low) / (high - low), detune),
                min((high - home) / (high - low), detune),
            )
        self._strayed = set(guard.strayed.values())
        first_s = float(dwell_s or self.window_s(_SLOW_TIME) / 2)
        self.progress.total = len(knobs)
        self.say(
            f"Verifying, with steps of up to {100 * detune:g}% of each knob's range.", "verify"
        )
        found = Steps(self, names, room).run(first_s, lengthen=dwell_s is None)
        self._check_knobs(self._home)
        findings = tuple(_in_units(each, knobs.get(i)) for i, each in enumerate(found))
        for finding in findings:
            text = f"{finding.name}: {finding_reason(finding)}"
            self.runtime.log("verify", {"text": text, **asdict(finding)})
        self.progress.done = len(knobs)
        return Verification(findings, stream.origin, detune, first_s)

    def rest(self, seconds: float) -> Dwell:
        return self._dwell(seconds)

    def step(self, index: int, share: float, seconds: float) -> tuple[float, Dwell] | None:
        knob, guard = self._tuning[index], self.monitor.guard
        home, (low, high) = self._home[knob.name], knob.limits
        target = min(max(home + share * (high - low), low), high)
        if guard.stands_at(knob.name, target):
            return None
        self.progress.done = list(self._tuning).index(index)
        name, change = self.setup.names[index], target - home
        self.progress.text = text = f"Detuning {name}: {knob.name} by {change:+.3g} {knob.unit}."
        details = {"oscillator": name, "knob": knob.name, "step": change, "unit": knob.unit}
        self.runtime.log("verify", {"text": text, **details, "dwell_s": seconds})
        self._check_knobs(self._home)
        try:
            self.move({knob.name: target})
            reached = guard.values[knob.name]
            dwell = self._dwell(seconds)
            self._check_knobs(self._home | {knob.name: target})
            self.move({knob.name: home})
        except BaseException:
            self._put_back(knob.name)
            raise
        moved = (target if reached is None else reached) - home
        return (moved / (high - low), dwell) if moved else None

    def _put_back(self, name: str) -> None:
        """Not after Safe or a trip, nor a knob that moved by itself: those are the guard's."""
        guard = self.monitor.guard
        if not guard.tripped and name in guard.armed and name not in guard.strayed:
            with contextlib.suppress(HilsyncError):  # The guard reports its own failures.
                guard.set(name, self._home[name])
        back = guard.stands_at(name, self._home[name])
        self.say(f"Verifying ended early. {name} {'is' if back else 'was not put'} back.", "verify")

    def _dwell(self, seconds: float) -> Dwell:
        self._frames(_SETTLING * seconds, 1)
        fewest = _FEWEST_RECORDS if self.setup.interval_s is None else _FEWEST_SAMPLES
        for _ in range(_ATTEMPTS):
            dwell = Dwell.of(self.setup, self._frames(seconds, fewest))
            if not dwell.flags[~self._given_up].any():
                break
        self._given_up |= dwell.flags != 0
        return dwell

    def _check_knobs(self, values: dict[str, float]) -> None:
        """After any pause, so that no move starts from a knob that has strayed meanwhile."""
        self.move({})
        guard = self.monitor.guard
        stood = self.verify_knobs(values)
        strayed = [said for said in guard.strayed.values() if said not in self._strayed]
        if strayed or not stood:
            said = strayed[0] if strayed else "a knob was moved meanwhile"
            raise HilsyncError(f"{said}, so the array is no longer the one being verified")

    def _frames(self, seconds: float, fewest: int) -> list[Frame]:
        """The next `seconds` of signal without a gap, and `fewest` amplitudes at least."""
        frames: list[Frame] = []
        count, end_s = 0, time.monotonic() + _PATIENCE_S
        longest, self._patience_s = 0, _PATIENCE_S
        while count < fewest or frames[-1].last_s(self.setup) - frames[0].first_s < seconds:
            self._check(end_s)
            if (frame := self._queue.get(_POLL_S)) is None:
                continue
            whole = bool(np.isfinite(frame.z).all())
            if not whole or (frame.after_gap and self.setup.interval_s is not None):
                frames, count = [], 0
            if whole and len(frame.z):
                frames.append(frame)
                count += len(frame.z)
            if count > longest:
                longest, end_s = count, time.monotonic() + _PATIENCE_S
        return frames


def _in_units(finding: Finding, knob: Knob | None) -> Finding:
    if knob is None:
        return finding
    step = finding.step and finding.step * (knob.limits[1] - knob.limits[0])
    return replace(finding, knob=knob.name, step=step, unit=knob.unit)
