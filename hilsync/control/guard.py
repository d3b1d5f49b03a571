"""The one way to an output: limits, slew, arming and the log."""

import atexit
import contextlib
import itertools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path

from ..errors import HilsyncError, InputError, one_of, positive
from ..instruments import LinkError, SetupError
from ..text import printable
from . import signals
from .knob import Knob
from .log import Entry, WriteLog
from .ramp import Cancelled, Position, move

_WATCH_S = 1.0
_IDLE_TURNS = 5
"""A knob that is not armed is read on one turn in so many."""


class Unsafe(HilsyncError):
    """Some knobs could not be brought to their safe values. `knobs` says why, for each."""

    def __init__(self, knobs: dict[str, str]) -> None:
        listed = "; ".join(f"{name}: {why}" for name, why in knobs.items())
        super().__init__(f"NOT SAFE, check the instrument by hand. {listed}")
        self.knobs = knobs


class Ramp:
    """One knob on its way, in a thread of its own, so that a dead link holds no other knob up."""

    def __init__(self, target: float) -> None:
        self.target = target
        self._stop, self._ended = threading.Event(), threading.Event()
        self._error: Exception | None = None

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    def cancel(self) -> None:
        """Stop after the step in flight."""
        self._stop.set()

    def wait(self) -> None:
        """Raises if the knob did not arrive."""
        self._join()
        if self._error is not None:
            raise self._error

    def _join(self) -> None:
        while not self._ended.wait(0.1):  # With a time-out, Ctrl-C gets through on Windows too.
            pass


class Guard:
    """Knobs move only once armed, within their limits and slew rates.

    Leaving its `with` block for any reason, or a knob that fails, ramps every armed knob to its
    safe value and disarms it. A link that fails for less than `patience_s` is ridden out.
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
        self._exit = contextlib.ExitStack()
        self.tripped: str | None = None
        """Why the guard disarmed by itself, until it is armed again."""
        self.strayed: dict[str, str] = {}
        """What happened to each armed knob that moved by itself, until it is set again."""
        for knob in knobs:
            self.add(knob)

    def __enter__(self) -> "Guard":
        self._exit.enter_context(signals.as_interrupts())
        return self

    def __exit__(self, *exception: object) -> None:
        with self._exit:
            self.make_safe()

    @property
    def knobs(self) -> dict[str, Knob]:
        return {name: position.knob for name, position in self._positions.items()}

    @property
    def armed(self) -> list[str]:
        return [name for name, position in self._positions.items() if position.armed]

    @property
    def values(self) -> dict[str, float | None]:
        """Each knob as it was last read. This asks no instrument."""
        return {name: position.value for name, position in self._positions.items()}

    @property
    def heading(self) -> dict[str, float | None]:
        """As `values`, but a knob that is moving is given at its target."""
        ramps = self._ramps.copy()
        return self.values | {name: ramp.target for name, ramp in ramps.items() if not ramp.done}

    @property
    def log(self) -> list[Entry]:
        """The newest 10,000 entries."""
        return list(self._log.recent)

    def listen(self, listener: Callable[[Entry], None]) -> None:
        """Have each new entry of the log passed to `listener`, on the thread that makes it."""
        self._log.listeners.append(listener)

    def add(self, knob: Knob) -> None:
        if knob.name in self._positions:
            raise InputError("is the name of two knobs", f"knob {knob.name}")
        self._positions[knob.name] = Position(knob)

    def read(self, name: str) -> float | None:
        """Ask the instrument. While the knob is moving, this is its newest read-back."""
        position = self._position(name)
        if name not in self._ramps or self._ramps[name].done:
            with position.busy, _naming(name):
                before = position.value
                try:
                    position.read()
                except SetupError as error:
                    position.value = None
                    self._strayed(position, before, f"is no longer fit to use: {error}")
                    raise
                if before is not None and not self.stands_at(name, before):
                    self._strayed(position, before, f"now reads {position.value:g}")
        return position.value

    def watch(self, stopping: threading.Event) -> None:
        """Read the knobs until `stopping` is set, so that one which moves by itself is noticed."""
        for turn in itertools.count():
            for name in self.armed if turn % _IDLE_TURNS else list(self._positions):
                with contextlib.suppress(HilsyncError):  # A link reports its own failures.
                    if not stopping.is_set():
                        self.read(name)
            if stopping.wait(_WATCH_S):
                return

    def _strayed(self, position: Position, before: float | None, now: str) -> None:
        if position.armed and before is not None:
            name, unit = position.knob.name, position.knob.unit
            self.strayed[name] = said = f"knob {name} was at {before:g} {unit}, and {now}"
            self._log.add("strayed", name, reason=said)

    def stands_at(self, name: str, value: float) -> bool:
        """Within the output's resolution, as it was last read."""
        position = self._position(name)
        return position.value is not None and abs(position.value - value) <= position.tolerance

    def arm(self, *names: str, stated: Mapping[str, float | str] | None = None) -> None:
        """Allow the named knobs, or all, to move. Nothing is written.

        `stated` gives the present value of each knob that cannot be read.
        """
        positions = [self._position(name) for name in names or self._positions]
        with self._retreating:
            fresh = [position for position in positions if not position.armed]
            for position in fresh:
                knob = position.knob
                with position.busy, _naming(knob.name):
                    if (value := position.read()) is None:
                        if knob.name not in (stated or {}):
                            raise HilsyncError("it cannot be read, so state its present value")
                        position.value = value = knob.allowed((stated or {})[knob.name])
                    position.within_limits(value)
                self._log.add("arm", knob.name, needed=True, value=value, unit=knob.unit)
            atexit.unregister(self._at_exit)
            atexit.register(self._at_exit)
            for position in fresh:
                position.armed = True
            self.tripped = None

    def set(self, name: str, value: float | str) -> None:
        """Ramp one knob, and return once it has been read back."""
        self.set_all({name: value})

    def set_all(self, values: Mapping[str, float | str]) -> None:
        """Ramp several at once. If any value is refused, nothing moves."""
        ramps = self.start(values)
        try:
            for ramp in ramps:
                ramp.wait()
        finally:
            for ramp in ramps:
                ramp.cancel()

    def start(self, values: Mapping[str, float | str]) -> list[Ramp]:
        """As `set_all`, without waiting. A knob's new ramp replaces its last."""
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
        """Stop every ramp where it is, except those on their way to safety."""
        with self._lock:
            for ramp in () if self._on_retreat else self._ramps.values():
                ramp.cancel()

    def make_safe(self) -> None:
        """Ramp every armed knob to its safe value, read it back and disarm it.

        Raises `Unsafe` for those that did not get there. They stay armed, for another try.
        """
        with signals.ignored(), self._retreating:
            with self._lock:
                self._on_retreat = True
                ramps = {n: self._begin(n, self.knobs[n].safe, retreat=True) for n in self.armed}
            failures = {}
            for name, ramp in ramps.items():
                ramp._join()
                position = self._positions[name]
                if ramp._error is None:
                    position.armed = False
                    self._log.add("safe", name, value=position.value, unit=position.knob.unit)
                else:
                    known = position.value is not None
                    last = f"{position.value:g} {position.knob.unit}" if known else "unknown"
                    failures[name] = f"{ramp._error} (last value {last})"
                    self._log.add("unsafe", name, reason=failures[name])
            self._on_retreat = False
            atexit.unregister(self._at_exit)
        if failures:
            raise Unsafe(failures)

    def trip(self, reason: str) -> None:
        """`make_safe` for a thread that has nobody to raise to: a failure is printed."""
        if self.armed:
            self.tripped = self.tripped or reason
        try:
            self.make_safe()
        except Unsafe as error:
            self.tripped = f"{reason}. {error}"
            print(f"hilsync: {printable(self.tripped)}", file=sys.stderr, flush=True)

    def _at_exit(self) -> None:
        self.trip("the program ended")

    def _position(self, name: str) -> Position:
        if not self._positions:
            raise InputError("there are no knobs", f"knob {name}")
        return self._positions[one_of("knobs", name, self._positions)]

    def _begin(self, name: str, target: float, retreat: bool) -> Ramp:
        position, previous, ramp = self._positions[name], self._ramps.get(name), Ramp(target)
        self._ramps[name] = ramp
        if previous is not None:
            previous.cancel()

        def log(value: float) -> None:
            self._log.add("write", name, needed=not retreat, value=value, unit=position.knob.unit)

        def run() -> None:
            try:
                if previous is not None:
                    previous._join()
                with position.busy, _naming(name):
                    if self.tripped and not retreat:
                        raise Cancelled(self.tripped)
                    move(position, target, ramp._stop, log, self._patience_s)
                self.strayed.pop(name, None)
                self._log.add("arrived", name, value=position.value, unit=position.knob.unit)
            except Exception as error:
                ramp._error = error
            failed = not (retreat or ramp._error is None or isinstance(ramp._error, Cancelled))
            if failed:
                self.tripped = self.tripped or str(ramp._error)
            ramp._ended.set()
            if failed:
                self.trip(str(ramp._error))

        try:
            threading.Thread(target=run, name=f"hilsync-ramp-{name}", daemon=True).start()
        except RuntimeError:  # Python 3.12 starts no thread while it is exiting.
            run()
        return ramp


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (Cancelled, InputError):
        raise
    except Exception as error:  # Another project's parameter may raise anything.
        kind = LinkError if isinstance(error, LinkError) else HilsyncError
        said = error if isinstance(error, HilsyncError) else repr(error)
        raise kind(f"knob {name}: {said}") from error
