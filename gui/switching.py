"""Going from one source to the next, without ending anything unasked."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Protocol

from qtpy import QtCore, QtWidgets

from hilsync.errors import InputError, Remedy

from .banner import AlertBar, Banner
from .opening import Choice, Opened
from .scene import AppState
from .toolbar import Toolbar
from .widgets import ask, withdraw_questions


class SwitchTarget(Protocol):
    """What a switch needs of the main window."""

    app_state: AppState
    alerts: AlertBar
    banner: Banner
    toolbar: Toolbar

    def adopt(self, opened: Opened | None) -> None: ...
    def ask_options(self, choice: Choice | None = None, problem: InputError | str = "") -> None: ...
    def fit(self, choice: Choice) -> None: ...
    def report(self, error: BaseException) -> None: ...
    def say(self, text: str) -> None: ...


class Switch:
    def __init__(self, parent: QtWidgets.QWidget, window: SwitchTarget) -> None:
        self._parent, self._window, self._jobs = parent, window, window.app_state.jobs
        self._busy = False
        self._source: Opened | None = None
        """As the jobs that open and close it see it, which is ahead of `app_state`."""
        self._next: Opened | None = None
        """A recording that has been read, and waits for the user's answer."""
        self._asked = 0
        self._later: list[Choice | None] = []
        """The last that was chosen while another was being opened."""

    @property
    def has_work_to_lose(self) -> bool:
        app_state, opened = self._window.app_state, self._window.app_state.opened
        busy = opened is not None and (opened.monitor.guard.armed or opened.monitor.recording)
        return bool(app_state.experiment or busy)

    def first(self, opening: Callable[[], Opened]) -> None:
        self._source = self._jobs.wait_for(opening)
        self._window.adopt(self._source)

    def begin(
        self,
        opening: Callable[[], Opened],
        done: Callable[[], object],
        failed: Callable[[Exception], object],
    ) -> None:
        """As `first`, while the window goes on."""

        def work() -> None:
            self._source = opening()

        def adopt(_: None) -> None:
            self._window.adopt(self._source)
            done()

        self._jobs.run(work, adopt, failed, in_order=True)

    def to(self, choice: Choice | None) -> None:
        """A file is read first, so that a mistake in it costs nothing of what is open."""
        from hilsync.rig import load_rig

        if self._busy:
            self._later = [choice]
            return
        self._asked += 1
        withdraw_questions(self._parent)
        swap = partial(self._swap, choice, self._asked)
        if choice is None or not choice.paths or self._window.app_state.opened is None:
            self.leave(swap, "disconnect" if choice is None else f"open {choice.title}")
            return

        def try_out() -> None:
            self._close_next()
            if choice.rig is not None:  # It may share an instrument, so it is not opened yet.
                load_rig(choice.rig)
            else:
                self._next = Opened(choice)

        def tried(_: None) -> None:
            self._busy = False
            if not self._go_on():
                self.leave(swap, f"open {choice.title}")

        self._busy = True
        self._window.say(f"Reading {choice.title}…")
        # Not in order: a long file must not hold up the knobs of the rig that is still running.
        self._jobs.run(try_out, tried, partial(self._failed, choice))

    def leave(self, then: Callable[[], object], what: str) -> None:
        """Calls `then` once the user has agreed to end whatever is going on."""
        window, app_state = self._window, self._window.app_state
        monitor = app_state.opened.monitor if app_state.opened else None
        path: Path | None = monitor.recording if monitor else None
        armed, asked = bool(monitor and monitor.guard.armed), self._asked

        def when_idle() -> None:
            if app_state.experiment is None:
                then()
            else:
                QtCore.QTimer.singleShot(20, when_idle)

        def safely() -> None:
            # The question blocks nothing, so it may have been overtaken while it was open.
            now = app_state.opened.monitor if app_state.opened else None
            if now is not monitor or asked != self._asked:
                return
            if now is not None and now.recording not in (None, path):
                self.leave(then, what)
            elif armed and window.alerts.unsafe:
                then()
            else:
                window.toolbar.make_safe(when_idle)

        def declined() -> None:
            if asked == self._asked:
                self._jobs.run(self._close_next, in_order=True)

        recording = f"{path.name} is being recorded, and that will end. " if path else ""
        if armed and window.alerts.unsafe:
            question, yes = "Some knobs are NOT SAFE. Leave them as they are", "Leave them"
        elif armed:
            question = "The knobs are armed. Ramp them to their safe values"
            yes = "Make safe and close"
        elif app_state.experiment is not None:
            question, yes = "An experiment is running. Abort it", "Abort"
        elif path is not None:
            question, yes = "Stop the recording", "Stop recording"
        else:
            then()
            return
        ask(self._parent, f"{recording}{question}, and {what}?", yes, safely, declined)

    def close(self) -> None:
        try:
            self._close_source()
        finally:
            self._close_next()

    def _close_source(self) -> None:
        source, self._source = self._source, None
        if source is not None:
            source.close()

    def _close_next(self) -> None:
        source, self._next = self._next, None
        if source is not None:
            source.close()

    def _swap(self, choice: Choice | None, asked: int) -> None:
        def work() -> Opened | None:
            self._close_source()
            if self._next is not None and self._next.choice is choice:
                self._source, self._next = self._next, None
            else:
                self._close_next()
                self._source = None if choice is None else Opened(choice)
            return self._source

        def adopt(opened: Opened | None) -> None:
            self._busy = False
            window.adopt(opened)
            self._go_on()

        def failed(error: Exception) -> None:
            window.adopt(None)
            self._failed(choice, error)

        window = self._window
        if self._busy or asked != self._asked:
            return
        window.adopt(None)
        self._busy = True
        window.alerts.setVisible(window.alerts.unsafe)
        window.banner.blank(f"Opening {choice.title}…" if choice else "Closing…")
        self._jobs.run(work, adopt, failed, in_order=True)

    def _failed(self, choice: Choice | None, error: Exception) -> None:
        self._busy = False
        recording = choice is not None and choice.is_recording and not choice.follow
        if (
            choice is not None
            and isinstance(error, InputError)
            and error.remedy is Remedy.RESONATOR
        ):
            self._window.fit(choice)
        elif recording and isinstance(error, InputError) and _an_option_may_help(error):
            self._window.ask_options(choice, error)
        else:
            self._window.report(error)
        self._go_on()

    def _go_on(self) -> bool:
        later, self._later = self._later, []
        for choice in later:
            self.to(choice)
        return bool(later)


def _an_option_may_help(error: InputError) -> bool:
    return error.option is not None or (error.field or "").isidentifier()
