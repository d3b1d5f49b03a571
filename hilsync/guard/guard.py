"""The one way to an output: limits, slew, arming and the log."""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path

from ..errors import HilsyncError, InputError, one_of, positive
from ..util import logs
from . import endings, signals
from .knob import Knob
from .log import Entry, WriteLog
from .position import Cancelled, Position, Unreadable
from .ramp import Ramp, Stepper, move
from .retreat import HUNG_S, Retreat, Unsafe

_WATCH_S = 1.0
_IDLE_TURNS = 5
"""A knob that is not armed is read on one turn in so many."""
_logger = logs.logger("hilsync.guard")


class Guard:
    """The one way to an output: knobs move only once armed, within their limits and slew rates.

    A `Monitor` has its rig's guard as `monitor.guard`. A guard also works alone, on any `Knob`.
    Make it on the main thread, since no other can handle Ctrl-C and other signals.

    Leaving its `with` block, the end of the program, or a knob that fails ramps every armed knob
    to its safe value and disarms it.

    Parameters
    ----------
    knobs
        The knobs to guard. Their names must differ.
    log
        A file to which each write is added before it is made, as a line of JSON.
    patience_s
        For how many seconds a link may fail during a ramp before the knob counts as failed.

    Attributes
    ----------
    tripped
        Why the guard disarmed by itself, until it is armed again. Otherwise None.
    tripped_unsafe
        Whether it then left a knob NOT SAFE. `tripped` names the knob by the time that this is set.
    strayed
        For each armed knob that moved by itself, what happened, until it is set or armed anew.

    Raises
    ------
    InputError
        If two knobs share a name.
    Unsafe
        On leaving the `with` block, if a knob did not reach its safe value.

    Examples
    --------
    A list stands in for a voltage source, and shows every step there and back.

    >>> from hilsync import Guard, Knob
    >>> volts = [0.0]
    >>> gate = Knob(
    ...     name="gate", limits=(-1, 1), slew=10, safe=0, write=volts.append, read=lambda: volts[-1]
    ... )
    >>> with Guard([gate]) as guard:
    ...     guard.arm()
    ...     guard.set("gate", "400 mV")
    >>> volts
    [0.0, 0.2, 0.4, 0.2, 0.0]
    """

    def __init__(
        self,
        knobs: Iterable[Knob] = (),
        log: str | PathLike[str] | None = None,
        patience_s: float = 10.0,
    ) -> None:
        self._positions: dict[str, Position] = {}
        self._ramps: dict[str, Ramp] = {}
        self._log = WriteLog(None if log is None else Path(log))
        self._patience_s = positive("patience_s", patience_s)
        self._lock, self._retreating = threading.Lock(), threading.Lock()
        self._on_retreat = False
        self._stranded: list[str] = []
        """The knobs that the last ramp to safety left behind."""
        self._hooks = endings.Hooks(self.trip, self._report_unfinished)
        self._exit = contextlib.ExitStack()
        self.tripped: str | None = None
        self.tripped_unsafe = False
        self.strayed: dict[str, str] = {}
        for knob in knobs:
            self.add(knob)

    def __enter__(self) -> "Guard":
        self._exit.enter_context(signals.as_interrupts())
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            with self._exit:
                self.make_safe()
        except Unsafe:
            endings.release(self._hooks)  # It has been said, and the links are about to close.
            raise
        finally:
            endings.restore()

    @property
    def knobs(self) -> dict[str, Knob]:
        """Each `Knob`, by its name."""
        return {name: position.knob for name, position in self._positions.items()}

    @property
    def armed(self) -> list[str]:
        """The names of the knobs that may move."""
        return [name for name, position in self._positions.items() if position.armed]

    @property
    def values(self) -> dict[str, float | None]:
        """Each knob's value as it was last read, in its unit, or None. This asks no instrument."""
        return {name: position.shown for name, position in self._positions.items()}

    @property
    def blind(self) -> list[str]:
        """For hilsync's own use. The knobs that were found to have no read-back."""
        return [name for name, each in self._positions.items() if each.blind and not each.readable]

    @property
    def heading(self) -> dict[str, float | None]:
        """As `values`, but a knob that is moving is given at its target."""
        ramps = self._ramps.copy()
        return self.values | {name: ramp.target for name, ramp in ramps.items() if not ramp.done}

    @property
    def log(self) -> list[Entry]:
        """The newest 10,000 entries of the log, oldest first.

        Each is a dictionary with `time` in Unix seconds, `knob`, `event`, and either `value` and
        `unit` or a `reason`. The event is "arm", "write", "arrived", "refused", "strayed", "safe"
        or "unsafe".
        """
        return list(self._log.recent)

    def listen(self, listener: Callable[[Entry], None]) -> None:
        """Have a function told of each new entry of the `log`.

        Parameters
        ----------
        listener
            It is called with each entry, in order, on a thread that no ramp depends on.
        """
        self._log.listen(listener)

    def add(self, knob: Knob) -> None:
        """Guard one more knob. It starts disarmed.

        Parameters
        ----------
        knob
            The new knob.

        Raises
        ------
        InputError
            If its name is taken.
        """
        if knob.name in self._positions:
            raise InputError("is the name of two knobs", f"knob {knob.name}")
        self._positions[knob.name] = Position(knob, partial(self._on_stray, knob.name))
        endings.prepare()

    def read(self, name: str) -> float | None:
        """Ask the instrument for a knob's value.

        Parameters
        ----------
        name
            The knob's name.

        Returns
        -------
        float or None
            The value in the knob's unit, or None if that is not known. While the knob is moving,
            this is its newest read-back.

        Raises
        ------
        HilsyncError
            If there is no such knob, or the instrument gives no usable answer.
        """
        position = self._position(name)
        if name not in self._ramps or self._ramps[name].done:
            with position.talking():
                position.read()
        return position.shown

    def watch(self, stopping: threading.Event) -> None:
        """Keep reading the knobs, so that one which moves by itself is noticed.

        An armed knob is read every second. One that was left NOT SAFE is ramped again as soon as
        it answers. A `Monitor` does this for its own guard; otherwise call it on a thread.

        Parameters
        ----------
        stopping
            The call returns once this is set.
        """
        for turn in itertools.count():
            for name in self.armed if turn % _IDLE_TURNS else list(self._positions):
                if not stopping.is_set():
                    self._look_at(name)
            if stopping.wait(_WATCH_S):
                return

    def stands_at(self, name: str, value: float) -> bool:
        """Tell whether a knob had a value when it was last read.

        Parameters
        ----------
        name
            The knob's name.
        value
            In the knob's unit.

        Returns
        -------
        bool
            True if they agree within the output's resolution.
        """
        position = self._position(name)
        return position.near(position.shown, value)

    def arm(self, *names: str, stated: Mapping[str, float | str] | None = None) -> None:
        """Allow knobs to move. Each is read, and nothing is written.

        Parameters
        ----------
        *names
            The knobs to arm. By default, all.
        stated
            The present value of each knob that cannot be read, by its name.

        Raises
        ------
        HilsyncError
            If a knob is not known, stands outside its limits, or is neither readable nor stated.
        """
        positions = [self._position(name) for name in names or self._positions]
        with self._retreating:  # Not held while reading, or a slow link would delay a retreat.
            fresh = [each for each in positions if not each.armed or each.value is None]
        for position in fresh:
            knob = position.knob
            with position.talking():
                if (value := position.read()) is None:
                    if knob.name not in (stated or {}):
                        raise HilsyncError("it cannot be read, so state its present value")
                    value = knob.allowed((stated or {})[knob.name])
                position.assume(position.within_limits(value))
            self._log.require("arm", knob.name, value=value, unit=knob.unit)
        endings.prepare([position.knob for position in fresh])
        with self._retreating:
            endings.cover(self._hooks)
            for position in fresh:
                position.armed = True
                self.strayed.pop(position.knob.name, None)
            self.tripped, self.tripped_unsafe, self._stranded = None, False, []

    def set(self, name: str, value: float | str) -> None:
        """Ramp one knob, and return once it has been read back at its new value.

        Parameters
        ----------
        name
            The knob's name.
        value
            A number in the knob's unit, or a text such as "20 mV".

        Raises
        ------
        InputError
            If there is no such knob, or the value is outside its limits. It is never clipped.
        HilsyncError
            If the knob is not armed, or did not arrive.
        """
        self.set_all({name: value})

    def set_all(self, values: Mapping[str, float | str]) -> None:
        """Ramp several knobs at once, and return once all have arrived.

        Parameters
        ----------
        values
            For each knob's name, a value as in `set`.

        Raises
        ------
        HilsyncError
            As `set` does. If any value is refused, nothing moves.
        """
        ramps = self.start(values)
        try:
            for ramp in ramps:
                ramp.wait()
        finally:
            for ramp in ramps:
                ramp.cancel()
        self._log.flush()

    def start(self, values: Mapping[str, float | str]) -> list[Ramp]:
        """Begin ramps, and return without waiting. A knob's new ramp replaces its last.

        Parameters
        ----------
        values
            For each knob's name, a value as in `set`.

        Returns
        -------
        list
            A ramp for each knob. Its `done` tells whether it has ended, `cancel()` stops it, and
            `wait()` waits for it and raises if the knob did not arrive.

        Raises
        ------
        HilsyncError
            If a value is refused, or a knob is not armed. Nothing moves then.
        """
        with self._lock:
            targets = {}
            for name, value in values.items():
                position = self._position(name)
                try:
                    targets[name] = position.knob.allowed(value)
                except InputError as error:
                    self._log.add("refused", name, reason=error.problem)
                    raise
                if not position.armed or self._on_retreat:
                    why = f" ({self.tripped})" if self.tripped else ""
                    raise HilsyncError(f"knob {name} is not armed{why}")
            return [self._begin(name, target, retreat=False) for name, target in targets.items()]

    def cancel(self) -> None:
        """Stop every ramp where it is, except those on their way to the safe values."""
        with self._lock:
            for ramp in () if self._on_retreat else self._ramps.values():
                ramp.cancel()

    def make_safe(self) -> None:
        """Ramp every armed knob to its safe value, read it back and disarm it.

        Raises
        ------
        Unsafe
            For the knobs that did not get there. They stay armed, for another try.
        """
        with signals.ignored():
            with self._retreating:
                try:
                    failures = self._retreat()
                finally:
                    self._on_retreat = False
                self._stranded = list(failures)
                if not failures:
                    endings.release(self._hooks)
            self._log.flush(even_late=True)
        endings.restore()
        if failures:
            raise Unsafe(failures)

    def trip(self, reason: str) -> None:
        """As `make_safe`, for a thread that has nobody to raise to: a failure is printed.

        Parameters
        ----------
        reason
            Why, as a phrase. It is kept in `tripped`.
        """
        if self.armed:
            self.tripped = self.tripped or reason
        stranded = self._stranded
        try:
            self.make_safe()
        except Unsafe as error:
            self.tripped, self.tripped_unsafe = f"{reason}. {error}", True
            logs.tell(self.tripped)
        else:
            if stranded:
                self.tripped = f"{', '.join(stranded)} reached the safe value only at a later try"
                self.tripped_unsafe = False
                logs.tell(self.tripped)

    def _look_at(self, name: str) -> None:
        position = self._positions[name]
        if name in self._ramps and not self._ramps[name].done:
            return
        was_silent = position.link_failed
        try:
            if self.read(name) is not None and was_silent and name in self._stranded:
                self.trip(f"knob {name} was not safe")
        except HilsyncError as error:  # A link reports its own failures.
            if position.armed and isinstance(error.__cause__, Unreadable):
                _logger.warning("%s, so the value shown for it may be out of date.", error)

    def _retreat(self) -> dict[str, str]:
        with self._lock:
            self._on_retreat = True
            ramps = {n: self._begin(n, self.knobs[n].safe, retreat=True) for n in self.armed}
        failures = {}
        while ramps:
            next(iter(ramps.values())).ended.wait(0.05)
            for name, ramp in list(ramps.items()):
                position = self._positions[name]
                waited_s = time.monotonic() - (position.called_s or time.monotonic())
                if not ramp.done and waited_s < 3 * self._patience_s + HUNG_S:
                    continue
                del ramps[name]
                if ramp.done and ramp.error is None:
                    position.armed = False
                    self._log.add("safe", name, value=position.value, unit=position.knob.unit)
                else:
                    why = ramp.error or f"knob {name}: no answer for {waited_s:.0f} s"
                    failures[name] = self._report_unsafe(name, str(why))
        return failures

    def _report_unsafe(self, name: str, why: str) -> str:
        value, unit = self._positions[name].shown, self.knobs[name].unit
        said = f"{why} (last value {'unknown' if value is None else f'{value:g} {unit}'})"
        self._log.add("unsafe", name, reason=said)
        return said

    def _report_unfinished(self, why: str) -> None:
        if failures := {name: self._report_unsafe(name, why) for name in self.armed}:
            self._log.flush()
            logs.tell(str(Unsafe(failures)))

    def _on_stray(self, name: str, happened: str) -> None:
        if self._positions[name].armed:
            self.strayed[name] = said = f"knob {name} {happened}"
            self._log.add("strayed", name, reason=said)

    def _position(self, name: str) -> Position:
        if not self._positions:
            raise InputError("there are no knobs", f"knob {name}")
        return self._positions[one_of("knobs", name, self._positions)]

    def _begin(self, name: str, target: float, retreat: bool) -> Ramp:
        if (previous := self._ramps.get(name)) is not None:
            previous.cancel()
        self._ramps[name] = ramp = Ramp(target)
        ramp.start(name, partial(self._run, name, ramp, retreat), at_any_cost=retreat)
        return ramp

    def _run(self, name: str, ramp: Ramp, retreat: bool) -> None:
        position, unit = self._positions[name], self.knobs[name].unit
        log = self._log.steps(name, unit, ramp.stop, retreat)
        stepper = Stepper(position, ramp.stop, log, self._patience_s)
        try:
            with position.talking():
                if retreat:
                    Retreat(stepper).run()
                elif self.tripped:
                    raise Cancelled(self.tripped)
                else:
                    before = self.strayed.get(name)
                    move(stepper, ramp.target)
                    if (said := self.strayed.pop(name, None)) not in (None, before):
                        _logger.warning("%s. It has been ramped to its target from there.", said)
                self._log.add("arrived", name, value=position.value, unit=unit)
        except HilsyncError as error:
            ramp.error = error
        except BaseException as error:  # A knob's function may even call sys.exit.
            ramp.error = HilsyncError(f"knob {name}: {error!r}")
        failed = not (retreat or ramp.error is None or isinstance(ramp.error, Cancelled))
        if failed:
            self.tripped = self.tripped or str(ramp.error)
        ramp.ended.set()
        if failed:
            self.trip(str(ramp.error))
