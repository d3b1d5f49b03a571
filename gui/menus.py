"""The window's menus, and the jobs behind those that write files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from qtpy import QtGui, QtWidgets

from hilsync.display.timeline.data import Span
from hilsync.display.timeline.judging import NOTHING_RECORDED
from hilsync.errors import InputError
from hilsync.recording.run import Run
from hilsync.recording.slice import RunSlice
from hilsync.rig.demos import DEMOS
from hilsync.util.files import check_output

from .controls.calibrate import Calibrate
from .docks import Docks
from .help import help_menu
from .history.page import COMMANDS
from .opening import Choice
from .pages import HISTORY, PANELS, Pages
from .plots import export
from .scene import AppState
from .toolbar import Toolbar
from .widgets import ask_path, slot

_MOST_RECENT = 8


class MenuTarget(Protocol):
    """What the menus need of the main window."""

    settings: dict[str, Any]
    app_state: AppState
    docks: Docks
    pages: Pages
    toolbar: Toolbar

    def open(self, choice: Choice | None) -> None: ...
    def open_paths(self, paths: list[Path], emulate: bool = False) -> None: ...
    def fit(self, choice: Choice) -> None: ...
    def edit_rig(self, path: Path | None) -> None: ...
    def ask_options(self) -> None: ...
    def step_selection(self, step: int) -> None: ...
    def switch_theme(self) -> None: ...
    def reset_layout(self) -> None: ...
    def complain(self, text: str) -> None: ...


class Menus:
    def __init__(self, parent: QtWidgets.QMainWindow, window: MenuTarget) -> None:
        self._parent, self._window = parent, window
        self.actions: dict[str, Any] = {}
        self.opening = QtWidgets.QMenu("&Open", parent)
        for i, name in enumerate(DEMOS, 1):
            self._add(
                self.opening, f"Demo: {name}", partial(window.open, Choice(demo=name)), f"Ctrl+{i}"
            )
        self._add(self.opening, "Predict or simulate an array…", self._ask_array, "Ctrl+Shift+N")
        self.opening.addSeparator()
        self._add(self.opening, "Rig or recording…", partial(self._ask_open, False), "Ctrl+O")
        self._add(
            self.opening,
            "Rehearse a rig on emulators…",
            partial(self._ask_open, True),
            "Ctrl+Shift+O",
        )
        self._add(self.opening, "Follow a run that is being recorded…", self._ask_follow)
        self._add(self.opening, "Fit resonators: sweeps or ring-downs…", self._ask_fit, "Ctrl+F")
        self.recent = QtWidgets.QMenu("Recent", parent)
        self.opening.addMenu(self.recent)
        self.opening.addSeparator()
        self._add(self.opening, "New rig…", partial(window.edit_rig, None), "Ctrl+N")
        self._add(self.opening, "Edit a rig…", self._edit, "Ctrl+E")
        self._add(self.opening, "Read this recording differently…", window.ask_options)
        self._add(self.opening, "Fit this recording as a ring-down", self._fit_recording)
        self._add(self.opening, "Disconnect", partial(window.open, None))
        self._add(self.opening, "Quit", parent.close, "Ctrl+Q")
        self._list_recent()

    def complete(self) -> None:
        """Once the docks exist."""
        parent, window = self._parent, self._window
        saving, view = QtWidgets.QMenu("&Export", parent), QtWidgets.QMenu("&View", parent)
        self._add(saving, "The recording as HDF5, CSV or MAT…", self._ask_export, "Ctrl+S")
        self._add(saving, "A report of the recording…", self._ask_report, "Ctrl+P")
        saving.addSeparator()
        self._add(saving, "The timeline, as a picture or as data…", self._ask_timeline)
        self._add(saving, "The resonator's fit, as a picture or as data…", self._ask_fit_export)
        self._add(view, "Panels", partial(window.pages.turn_to, PANELS), "F2")
        self._add(view, "History", partial(window.pages.turn_to, HISTORY), "F3")
        self._add(view, "Play or pause a recording", window.pages.play_or_pause, "Space")
        view.addSeparator()
        for kind, dock in window.docks.docks.items():
            view.addAction(dock.toggleViewAction())
            if hasattr(window.docks.panels[kind], "columns"):
                self._add(
                    saving, f"{kind.TITLE}, as picture or data…", partial(self._ask_panel, kind)
                )
        view.addSeparator()
        self._add(view, "Next oscillator", partial(window.step_selection, 1), "Ctrl+Down")
        self._add(view, "Previous oscillator", partial(window.step_selection, -1), "Ctrl+Up")
        self._add(view, "Light or dark", window.switch_theme, "Ctrl+D")
        self._add(view, "Reset layout", window.reset_layout, "Ctrl+0")
        if (bar := parent.menuBar()) is not None:
            helping = help_menu(parent, window.app_state.jobs)
            for menu in (self.opening, saving, view, self._history_menu(), helping):
                bar.addMenu(menu)

    def allow_opening(self, allowed: bool) -> None:
        for action in self.opening.actions():
            action.setEnabled(allowed or action is self.actions["Quit"])
        self._parent.setAcceptDrops(allowed)
        if allowed:
            self._list_recent()

    def adopt(self) -> None:
        """Once the History page has been made anew."""
        window, stretch = self._window, self._window.pages.history.stretch
        stretch.calibrating.connect(lambda: window.docks.reveal(Calibrate))
        stretch.exporting.connect(lambda: self._ask_export(window.app_state.stretch_s))
        stretch.reporting.connect(lambda: self._ask_report(window.app_state.stretch_s))

    def _history_menu(self) -> QtWidgets.QMenu:
        """Its keys work only on that page, since the panels have uses of their own for some."""
        menu, pages = QtWidgets.QMenu("H&istory", self._parent), self._window.pages
        for text, (key, act) in COMMANDS.items():
            self._add(menu, text, lambda act=act: act(pages.history), key)  # type: ignore[misc]
        self.actions["Zoom in"].setShortcuts([QtGui.QKeySequence(key) for key in "+="])

        def turned() -> None:
            for text in COMMANDS:
                self.actions[text].setEnabled(pages.shows_history)

        pages.currentChanged.connect(slot(turned))
        turned()
        return menu

    def remember(self, choice: Choice) -> None:
        """A rehearsal stays one, so that Recent never reaches an instrument by surprise."""
        if len(choice.paths) == 1:
            entry = f"{int(choice.emulate)}{choice.paths[0].absolute()}"
            self._window.settings["recent"] = list(dict.fromkeys([entry, *self._recent()]))[
                :_MOST_RECENT
            ]
            self._list_recent()

    def _recent(self) -> list[str]:
        return [each for each in self._window.settings.get("recent", []) if isinstance(each, str)]

    def _list_recent(self) -> None:
        self.recent.clear()
        for entry in self._recent():
            choice = Choice((Path(entry[1:]),), entry[0] == "1")
            text = entry[1:].replace("&", "&&") + " (on emulators)" * choice.emulate
            self.recent.addAction(text, partial(self._window.open, choice))
        self.recent.setEnabled(not self.recent.isEmpty())

    def _add(
        self, menu: QtWidgets.QMenu, text: str, act: Callable[[], object], key: str = ""
    ) -> None:
        self.actions[text] = action = menu.addAction(text)
        assert action is not None
        action.setShortcut(QtGui.QKeySequence(key))
        action.triggered.connect(slot(act))

    def _ask_array(self) -> None:
        from .array_dialog import show_array_dialog

        show_array_dialog(self._parent, self._window.app_state.jobs, self._window.open)

    def _ask_open(self, emulate: bool) -> None:
        kinds = (
            "Rig files (*.toml)"
            if emulate
            else "Anything (*);;Rig files (*.toml);;Run files (*.hilsync)"
        )
        ask_path(self._parent, "Open", kinds, lambda paths: self._window.open_paths(paths, emulate))

    def _ask_follow(self) -> None:
        def chosen(paths: list[Path]) -> None:
            self._window.open(Choice((paths[0],), follow=True))

        ask_path(self._parent, "Follow a run", "Run files (*.hilsync);;Anything (*)", chosen)

    def _ask_fit(self) -> None:
        def chosen(paths: list[Path]) -> None:
            self._window.fit(Choice(tuple(paths)))

        ask_path(self._parent, "Fit resonators", "Anything (*)", chosen)

    def _fit_recording(self) -> None:
        """The stretch that is selected in History, if there is one."""
        window, opened = self._window, self._window.app_state.opened
        if opened is None or not opened.choice.is_recording:
            window.complain("Open a recording first.")
            return
        choice = opened.choice
        if (stretch_s := window.app_state.stretch_s) is not None:
            part = replace(choice.options, start_s=max(stretch_s[0], 0), end_s=stretch_s[1])
            choice = replace(choice, options=part)
        window.fit(choice)

    def _ask_fit_export(self) -> None:
        pages = self._window.pages
        if pages.resonator is None or not pages.resonator.columns:
            self._window.complain(
                "There is no fit to export. Open a driven sweep or a ring-down first."
            )
            return
        page = pages.reveal_resonator()

        def chosen(paths: list[Path]) -> None:
            self._write(export.exporter(page.plots, page.columns, paths[0]), paths[0])

        ask_path(self._parent, "Export the fit", export.KINDS, chosen, "resonator.png")

    def _ask_timeline(self) -> None:
        pages = self._window.pages
        pages.turn_to(HISTORY)

        def chosen(paths: list[Path]) -> None:
            page = pages.history
            self._write(export.exporter(page.plots, page.columns, paths[0]), paths[0])

        ask_path(self._parent, "Export the timeline", export.KINDS, chosen, "timeline.png")

    def _edit(self) -> None:
        window = self._window
        if (opened := window.app_state.opened) and opened.choice.rig:
            window.edit_rig(opened.choice.rig)
        else:
            ask_path(
                self._parent,
                "Edit a rig",
                "Rig files (*.toml)",
                lambda paths: window.edit_rig(paths[0]),
            )

    def _ask_panel(self, kind: Any) -> None:
        window = self._window
        window.docks.reveal(kind)

        def chosen(paths: list[Path]) -> None:
            panel = window.docks.panels[kind]
            self._write(export.exporter(panel, panel.columns, paths[0]), paths[0])

        ask_path(self._parent, f"Export {kind.TITLE}", export.KINDS, chosen, "plot.png")

    def _ask_export(self, span_s: Span | None = None) -> None:
        def write(part: RunSlice, path: Path) -> None:
            from hilsync.recording.export import export

            check_output(str(path), path, (".h5", ".nc", ".csv", ".mat"))
            export(part, path)

        self._from_the_run("HDF5 (*.h5);;CSV (*.csv);;MAT (*.mat)", ".h5", write, span_s)

    def _ask_report(self, span_s: Span | None = None) -> None:
        def write(part: RunSlice, path: Path) -> None:
            from hilsync.figures.report import save_report
            from hilsync.report.summary import RunSummary

            check_output(str(path), path, (".pdf", ".png"))
            save_report(RunSummary.of(part), path)

        self._from_the_run("PDF (*.pdf);;PNG (*.png)", ".pdf", write, span_s)

    def _from_the_run(
        self, kinds: str, suffix: str, write: Callable[[RunSlice, Path], None], span_s: Span | None
    ) -> None:
        window, opened = self._window, self._window.app_state.opened
        source = (opened and opened.run_path) or window.toolbar.recorded
        start_s, end_s = span_s or (0.0, None)
        if source is None:
            window.complain("There is no recording to export. Record first, or open one.")
            return

        def job(path: Path) -> None:
            if opened and any(
                path.exists() and path.samefile(each) for each in opened.choice.paths
            ):
                raise InputError("is the recording itself; choose another name", str(path))
            run = Run(source)
            if span_s is not None and next(run.frames(*span_s, with_moves=False), None) is None:
                raise InputError(f"nothing was exported, since {NOTHING_RECORDED}")
            write(RunSlice.of(run, max(start_s, 0), end_s), path)

        def chosen(paths: list[Path]) -> None:
            self._write(partial(job, paths[0]), paths[0])

        ask_path(self._parent, f"Export {source.name}", kinds, chosen, source.stem + suffix)

    def _write(self, job: Callable[[], None], path: Path) -> None:
        app_state = self._window.app_state
        app_state.said.emit(f"Writing {path}…")
        app_state.jobs.run(job, lambda _: app_state.said.emit(f"Wrote {path}."))
