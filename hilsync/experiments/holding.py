"""Keeping an array locked: measure the frequencies, trim the knobs, and again."""

import contextlib
import itertools
import math
import time
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..analysis import Snapshot, State
from ..calibration.map import as_vector
from ..errors import HilsyncError, InputError, Remedy, positive
from ..model import Model
from ..monitor import Alert, AlertKind, Monitor
from ..monitor.alert import Recovery
from ..monitor.setpoints import SetpointResolver
from ..theory.forecast import margin as margin_at
from ..util import logs
from .progress import Aborted, Progress
from .session import Session, session
from .trimming import Trim, Trimmer

_WINDOW = 30.0
"""Slow time between trims: a beat of Δω = 0.2 makes about one turn in it."""
_TWISTED = 0.3
"""A locked state with less phase coherence is nearer to splay (0) than to in phase (1)."""
_REACHED = 0.95
"""Of the margin, so that the noise of one window does not call it out of reach."""
_USUAL_MARGIN = 0.2
"""Of β."""
_DEAD_BAND = 0.02
"""A change of less than this share of the margin is not worth a write."""
_UNSEEN_S = 0.5
_PATIENCE = 3
"""Windows without lock before all is done to regain it."""
_MOST_STRAYS = 100
_logger = logs.logger(__name__)


@dataclass
class HoldReport:
    """How a `hold` went. Its times are by the computer's clock.

    Attributes
    ----------
    wanted_margin
        The margin that was aimed at, in model units of β.
    status
        "starting", "locking" or "holding"; "frozen" while it is paused or the data are not sound;
        or "out_of_reach" if the knobs cannot give the margin.
    reason
        The same as a sentence.
    margin
        How far β is from the predicted locking boundary, at the measured frequencies. It is
        negative outside, and None if it is not known.
    locked_s
        The seconds for which the array was fully locked.
    unlocked_s
        The seconds for which it was in another known state.
    unknown_s
        The seconds for which its state was unknown, or no analysis window saw it.
    losses
        How often it lost its lock, once it had been locked.
    trims
        How often the knobs were moved.
    strayed
        What happened each time that a knob moved by itself, as when its instrument restarted.
    """

    wanted_margin: float
    status: str = "starting"
    reason: str = ""
    margin: float | None = None
    locked_s: float = 0.0
    unlocked_s: float = 0.0
    unknown_s: float = 0.0
    losses: int = 0
    trims: int = 0
    strayed: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        """The attributes as a dictionary of plain values, ready for `json.dump`."""
        return asdict(self)


def hold(
    monitor: Monitor,
    seconds: float | None = None,
    *,
    margin: float | None = None,
    arm: bool = False,
    progress: Progress | None = None,
) -> HoldReport:
    """Keep a calibrated array locked against drift, by small moves of its knobs.

    The frequency differences that the array has at the start are kept, as far as the margin
    allows. If that is not enough they are evened out, and then the coupling is raised. At the end
    the knobs stay where they are, until the monitor closes.

    Parameters
    ----------
    monitor
        The monitor of a rig that is calibrated, with knobs that tune a frequency or β.
    seconds
        How long to hold, by the computer's clock. By default, until `progress` is aborted.
    margin
        How far to keep β inside the locking boundary, in model units. By default it is a fifth of
        β, and at least 0.01.
    arm
        Whether to arm the knobs that it needs. Otherwise they must be armed already.
    progress
        Lets another thread watch, pause or abort the experiment.

    Returns
    -------
    HoldReport
        How long the array was locked, and with what margin. An abort returns it too.

    Raises
    ------
    InputError
        If the rig has no usable calibration or no such knobs, or they are not armed.
    HilsyncError
        If the source fails, the guard trips, or a knob strays to where the calibration is void.

    Examples
    --------
    >>> import hilsync
    >>> from hilsync.experiments import calibrate, hold
    >>> with hilsync.Monitor(hilsync.load_rig("examples/simulated-pair.toml")) as monitor:
    ...     calibration = calibrate(monitor, arm=True, steps=12)
    ...     monitor.tune(beta=0.5)
    ...     report = hold(monitor, seconds=5, margin=0.1)
    >>> report.status, report.losses
    ('holding', 0)
    """
    seconds = math.inf if seconds is None else positive("seconds", seconds)
    margin = None if margin is None else positive("margin", margin)
    with session(monitor, progress, "hold") as run:
        resolver = monitor.runtime.resolver(drift=False)
        if resolver.misfit:
            raise InputError(f"holding cannot start: {resolver.misfit}", remedy=Remedy.RECALIBRATE)
        if resolver.cal_map is None or resolver.model is None:
            raise InputError("holding needs a calibrated rig", remedy=Remedy.CALIBRATE_KNOBS)
        report = HoldReport(margin or max(_USUAL_MARGIN * abs(resolver.model.beta), 0.01))
        tunable = resolver.cal_map.knobs
        knobs = Trimmer(resolver, resolver.model, report.wanted_margin).knobs if tunable else []
        if not knobs:
            raise InputError("holding needs calibrated knobs that tune a frequency or beta")
        run.claim(knobs, arm)
        run.progress.result, loop = report, _Loop(run, report)
        end_s = time.monotonic() + seconds
        try:
            with contextlib.suppress(Aborted):
                while time.monotonic() < end_s:
                    loop.turn()
        finally:
            loop.tell_of_strays()
    return report


class _Loop:
    def __init__(self, run: Session, report: HoldReport) -> None:
        self._run, self._report = run, report
        self._window_s, self._counted_s = run.window_s(_WINDOW), time.monotonic()
        self._trimmer: Trimmer | None = None
        stream = run.runtime.status().stream
        self._paced = stream is not None and stream.origin == "simulated"
        """Its signal time is not the computer's."""
        self._unlocked = 0
        self._was_locked = self._out_of_reach = False
        self._seen_entry = next(reversed(run.monitor.guard.log), None)

    def tell_of_strays(self) -> None:
        """From the log, since a trim may have put the knob back before this loop could look."""
        seen, log = self._seen_entry, self._run.monitor.guard.log
        fresh = list(itertools.takewhile(lambda entry: entry is not seen, reversed(log)))
        self._seen_entry = fresh[0] if fresh else seen
        for said in (entry["reason"] for entry in reversed(fresh) if entry["event"] == "strayed"):
            if len(self._report.strayed) < _MOST_STRAYS:
                self._report.strayed.append(said)
            _logger.warning("MOVED BY ITSELF: %s. Has its instrument restarted?", said)
            self._run.say(f"Moved by itself: {said}.", "hold")

    def turn(self) -> None:
        run, report, guard = self._run, self._report, self._run.monitor.guard
        self.tell_of_strays()
        frames = run.try_acquire(self._window_s)
        snapshot = None if frames is None else self._judged(run.analyze(frames))
        seen_s = frames[-1].last_s(run.setup) - frames[0].first_s if frames else 0.0
        self._count(State.UNKNOWN if snapshot is None else snapshot.state, seen_s)
        if frames is None or snapshot is None or not np.isfinite(snapshot.omega).all():
            report.margin = None
            self._tell("frozen", f"The knobs wait for sound data. {run.monitor.snapshot().reason}")
            return
        if run.progress.paused:
            self._tell("frozen", "Paused.")
            return
        armed = {name: value for name, value in guard.values.items() if name in guard.armed}
        known = {name: value for name, value in armed.items() if value is not None}
        for name in armed.keys() - known.keys():
            run.read(name)  # Raises with the reason, if the output is still not fit to use.
        if known != armed or not run.verify_knobs(known):
            run.discard()
            return
        model = self._resolver(drift=False)[1]
        model = replace(model, omega=run.runtime.tracker.observed(model, frames))
        twisted = snapshot.winding or snapshot.phase_coherence < _TWISTED
        own = snapshot.state == State.FULLY_LOCKED and twisted
        z = snapshot.amplitude * np.exp(1j * snapshot.phase) if own else None
        size = margin_at(model, z)
        report.margin = size if math.isfinite(size) else None
        if self._trimmer is None:
            self._trimmer = Trimmer(self._resolver()[0], model, report.wanted_margin)
        values = np.array([known.get(name, math.nan) for name in self._trimmer.knobs])
        if np.isnan(values).any():  # Disarmed just now, which the next turn reports.
            return
        trim = self._trimmer.trim(model, values, z, relock=self._unlocked >= _PATIENCE)
        self._describe(trim)
        change = as_vector(trim.model) - as_vector(model)
        if max(np.ptp(change[3:]), abs(change[1])) > _DEAD_BAND * report.wanted_margin:
            report.trims += 1
            run.runtime.log("trim", {"text": f"Trim {report.trims:,}."})
            run.move(trim.knobs)

    def _resolver(self, drift: bool = True) -> tuple[SetpointResolver, Model]:
        resolver = self._run.runtime.resolver(drift)
        if resolver.model is None or resolver.cal_map is None:
            self.tell_of_strays()
            cause = "".join(f"{said}, and " for said in self._report.strayed[-1:])
            raise HilsyncError(
                f"holding has stopped: {cause}{resolver.misfit}", remedy=Remedy.RECALIBRATE
            )
        return resolver, resolver.model

    def _judged(self, snapshot: Snapshot) -> Snapshot:
        """Where the short window since the last trim cannot tell, the monitor's longer one may."""
        locked = self._run.monitor.snapshot().state == State.FULLY_LOCKED
        unknown = snapshot.state == State.UNKNOWN and np.isfinite(snapshot.phase).all()
        return replace(snapshot, state=State.FULLY_LOCKED) if locked and unknown else snapshot

    def _count(self, state: State, seen_s: float) -> None:
        report, now_s = self._report, time.monotonic()
        spent_s, self._counted_s = now_s - self._counted_s, now_s
        # The monitor's own window can vouch for the time that a trim took, but not for a long wait.
        whole = self._run.monitor.snapshot()
        vouched = whole.window >= spent_s and not whole.slips.any()
        if not (self._paced or vouched) and spent_s > seen_s + _UNSEEN_S:
            report.unknown_s, spent_s = report.unknown_s + spent_s - seen_s, seen_s
        if state == State.FULLY_LOCKED:
            report.locked_s += spent_s
            self._unlocked, self._was_locked = 0, True
        elif state == State.UNKNOWN:
            report.unknown_s += spent_s
        else:
            report.unlocked_s += spent_s
            report.losses += self._was_locked
            self._unlocked, self._was_locked = self._unlocked + 1, False

    def _describe(self, trim: Trim) -> None:
        wanted, knobs = self._report.wanted_margin, self._run.monitor.guard.knobs
        if trim.margin < _REACHED * wanted:
            ends = [name for name, value in trim.knobs.items() if value in knobs[name].limits]
            best = f"{trim.margin:+.3g}" if math.isfinite(trim.margin) else "no locking"
            limits = f"; at their limits: {', '.join(ends)}" if ends else ""
            self._tell(
                "out_of_reach", f"A margin of {wanted:.3g} is out of reach: at best {best}{limits}."
            )
        elif self._unlocked > 5 * _PATIENCE:
            self._tell("out_of_reach", "It does not lock where it should; calibrate it again.")
        elif self._was_locked:
            self._tell(
                "holding", f"Holding, with a margin of {self._report.margin or trim.margin:+.3g}."
            )
        else:
            self._tell("locking", "Bringing the array into lock.")

    def _tell(self, status: str, reason: str) -> None:
        news, self._report.status, self._report.reason = (
            status != self._report.status,
            status,
            reason,
        )
        if news:
            _logger.info("%s", reason)
        self._run.say(reason, "hold" if news else None)
        if status != "frozen" and self._out_of_reach != (beyond := status == "out_of_reach"):
            self._out_of_reach = beyond
            told = Alert if beyond else Recovery
            self._run.runtime.alerter.tell(told(AlertKind.OUT_OF_REACH, reason))
