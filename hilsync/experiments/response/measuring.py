"""The driven sweep itself: step the generator, wait for the signal to settle, keep the point."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ...errors import HilsyncError, InputError
from ...monitor import Monitor
from ...resonator.data import Response
from ...util.units import with_prefix
from ..progress import Progress
from ..returning import returning
from ..session import Session, session
from .listening import Listener, Loss
from .plan import ResponsePlan, Steps
from .points import Points, files_for
from .reference import References

_MOST_LOST = 5
"""Points in a row that no channel could use. A jump costs one or two."""
_MOST_RETRACES = 3
_DROWNED = (
    "At nearly every point the signal varied by more than its mean. Either the drive is too weak, "
    "or the loop is still closed and the resonator oscillates by itself."
)


def measure_response(
    monitor: Monitor,
    plan: ResponsePlan | None = None,
    path: str | PathLike[str] | None = None,
    *,
    arm: bool = False,
    progress: Progress | None = None,
    restore: bool | None = None,
) -> list[Response]:
    """Take a driven sweep: step a generator through the resonance, and read each resonator.

    The loops must be open, and the resonators must be read by lock-ins that take the generator as
    their reference. A point that is not sound is left out, and a note tells of it.

    Parameters
    ----------
    monitor
        The monitor of the rig. It is started if it is not running yet.
    plan
        The frequencies and the levels. By default the rig's only knob in hertz goes from limit to
        limit and back.
    path
        A new CSV file, to which each point is added at once, and which `hilsync.fit_resonator` can
        fit. With several resonators each has a file, so "pair.csv" gives "pair-A.csv" and so on.
    arm
        Whether to arm the knobs, once the whole plan is found within their limits. Otherwise they
        must be armed already.
    progress
        Lets another thread watch, pause or abort the experiment.
    restore
        Whether the knobs go back afterwards, as for `sweep`. If the generator does not go back,
        open a new monitor, since this one counts frequencies from the reference that it began with.

    Returns
    -------
    list of Response
        One for each resonator, with its `frequency_hz` and its `signal` in peak volts.

    Raises
    ------
    InputError
        If the plan does not suit the rig, the knobs are not armed, or the file exists.
    Aborted
        If `progress` asks for it.
    HilsyncError
        If five points in a row are not sound, a lock-in does not follow the generator, the source
        fails, or the guard trips.

    Examples
    --------
    Sweep two resonators on the emulated bench, and find the frequency at which each responds most:

    >>> import hilsync
    >>> from hilsync.experiments import Axis, ResponsePlan, measure_response
    >>> from hilsync.simulator.bench import Bench
    >>> frequencies = Axis("frequency", "79.94 kHz", "80.1 kHz", points=9)
    >>> plan = ResponsePlan(frequencies, "level", ["10 mV"], mode="one-way")
    >>> with Bench("examples/driven-pair.toml", generator=["frequency", "level"]) as bench:
    ...     with hilsync.Monitor(hilsync.load_rig(bench.rig_path)) as monitor:
    ...         responses = measure_response(monitor, plan, arm=True)
    >>> for each in responses:
    ...     print(f"{each.name}: {each.frequency_hz[abs(each.signal).argmax()]:.0f} Hz")
    A: 80020 Hz
    B: 80040 Hz
    """
    plan, rig = plan or ResponsePlan(), monitor.runtime.rig
    steps = plan.steps(monitor.guard.knobs)
    with session(monitor, progress, "driven sweep", unlocks=True) as run, run.uncorrected():
        names, stream = run.setup.names, run.runtime.status().stream
        if stream is None or stream.kind != "iq" or stream.origin not in ("instrument", "emulated"):
            raise InputError(
                "a driven sweep needs X and Y from lock-ins that take the generator as their "
                "reference, and this rig reads its oscillators otherwise"
            )
        files = [None] * len(names) if path is None else files_for(Path(path), names)
        unit = steps.drive_unit if steps.drive_knob else None
        points = [Points(name, unit, file) for name, file in zip(names, files, strict=True)]
        listener, references = Listener(run, steps.wait_s), References(run, rig)
        notes = _caveats(steps, listener, stream.origin)
        run.claim(steps.knobs, arm)
        start = run.runtime.resolver(drift=False)
        runner = _Runner(run, steps, listener, references, points)
        references.follow()
        try:
            for each in points:
                each.begin(notes)
            with returning(run, start, steps.knobs, restore):
                runner.run()
        finally:
            for n, each in enumerate(points):
                each.end(runner.notes(n))
            began_hz = None if restore is False else start.values[steps.knob]
            if began_hz is not None and monitor.guard.stands_at(steps.knob, began_hz):
                references.release()
    return [each.response() for each in points]


def _caveats(steps: Steps, listener: Listener, origin: str) -> list[str]:
    notes = ["This is a rehearsal on the emulators, not a measurement."] * (origin == "emulated")
    if (narrowest_hz := steps.narrowest_hz(listener.wait_s)) is not None:
        notes.append(
            f"The wait of {with_prefix(listener.wait_s, 's', 2)} is too short for a resonance "
            f"narrower than {with_prefix(narrowest_hz, 'Hz', 2)}."
        )
    if not listener.knows_filters:
        notes.append(
            "A lock-in's filter is not known, so a slow one may lag unseen. "
            "Give array.time_constant and array.poles."
        )
    return notes


class _Runner:
    def __init__(
        self,
        run: Session,
        steps: Steps,
        listener: Listener,
        references: References,
        points: list[Points],
    ) -> None:
        self._run, self._steps, self._listener = run, steps, listener
        self._references, self._points = references, points
        self._notes: list[str] = []
        self._lost, self._failures = 0, listener.link_failures()

    def run(self) -> None:
        run, steps = self._run, self._steps
        run.progress.total = steps.total
        run.say(f"Sweeping {steps.knob} through {steps.total:,} points.", "driven sweep")
        drives: Sequence[float | None] = steps.drives or [None]
        for drive in drives:
            level = None
            for index, hertz in enumerate(steps.frequencies_hz):
                # What is kept is what was read back, since a generator rounds.
                found, read = self._point(drive, index), run.monitor.guard.values
                level = level or read.get(steps.drive_knob or "") or drive
                self._keep(found, level, read[steps.knob] or hertz)

    def notes(self, channel: int) -> list[str]:
        notes = [*self._references.notes, *dict.fromkeys(self._notes)]
        if count := self._listener.link_failures() - self._failures:
            notes.append(
                f"A lock-in's link failed, or its settings changed, {count} time(s). The point in "
                "hand was taken again, but a change by hand may have spoiled the one before it."
            )
        return notes + [_DROWNED] * self._listener.drowned(channel)

    def _point(self, drive: float | None, index: int) -> list[complex | Loss]:
        """If a knob has moved by itself, the resonator may have changed its branch."""
        way = [index]
        for retraces in range(_MOST_RETRACES + 1):
            for place in way:
                values = self._go(
                    drive, place, afresh=place == way[0] and bool(retraces or not index)
                )
                found = self._listener.listen()
                if not self._run.verify_knobs(values):
                    break
            else:
                return found
            way = list(range(self._steps.leg_start(index), index + 1))
            at = with_prefix(self._steps.frequencies_hz[index], "Hz", 9)
            self._notes.append(f"A knob moved by itself, so the way to {at} was retraced.")
        raise HilsyncError("a knob keeps moving by itself; check that nothing else is setting it")

    def _go(self, drive: float | None, index: int, afresh: bool) -> dict[str, float]:
        """Gives where every knob should now stand. Only `afresh` are the others set too."""
        steps, hertz = self._steps, self._steps.frequencies_hz[index]
        level = {steps.drive_knob: drive} if steps.drive_knob and drive else {}
        said = f", {with_prefix(drive, steps.drive_unit)}" if drive else ""
        self._run.say(f"At {with_prefix(hertz, 'Hz', 9)}{said}.")
        self._run.move({steps.knob: hertz})
        if afresh and (others := steps.fixed | level):
            # These come last, so that the way to the start does not cross the resonance with them.
            self._run.move(others)
        return {steps.knob: hertz} | steps.fixed | level

    def _keep(self, found: list[complex | Loss], drive: float | None, hertz: float) -> None:
        self._references.check(hertz)
        for points, each in zip(self._points, found, strict=True):
            points.add(hertz, each, drive)
        self._run.progress.done += 1
        # An overload ends by itself once the peak is passed.
        losses = [each for each in found if isinstance(each, Loss) and each != Loss.OVERLOAD]
        self._lost = self._lost + 1 if len(losses) == len(found) else 0
        if self._lost >= _MOST_LOST:
            slow = ". A slow resonator needs a longer --wait" * (losses[0] == Loss.UNSETTLED)
            raise HilsyncError(
                f"at {_MOST_LOST} points in a row, up to {with_prefix(hertz, 'Hz', 9)}, "
                f"{losses[0].value}; check that the loop is open, and that the lock-in's "
                f"reference is the generator{slow}"
            )
