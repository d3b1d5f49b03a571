"""The Resonator page: what `hilsync resonator` prints and draws."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy import QtCore, QtWidgets

from hilsync.errors import InputError
from hilsync.offline.outlook import Outlook, outlook
from hilsync.resonator.result import Resonator
from hilsync.util.arrays import Floats

from ..discarding import discard
from ..jobs import explained
from ..mistakes import blame, unmark_all
from ..opening import Choice
from ..scene import AppState
from ..theme import Theme
from ..widgets import Choices, slot, text_label
from .figures import Figures
from .form import Form
from .plots import FitPlots

_SIDE_LINES = 27
"""The width of the figures and the form, in heights of a line."""


class ResonatorPage(QtWidgets.QWidget):
    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__()
        self._jobs, self._theme = app_state.jobs, theme
        self._choice, self._then = Choice(), list[Callable[[Choice], None]]()
        self._asked = 0
        """Counts the jobs, so that one that has been overtaken shows nothing."""
        self.resonators: list[Resonator] = []
        self.plots: QtWidgets.QWidget = QtWidgets.QWidget()
        self.chooser = Choices("The resonator that is drawn.")
        self.figures = Figures()
        self.form = Form(self._fit_again, self._predict)
        side = QtWidgets.QWidget()
        side.setFixedWidth(_SIDE_LINES * self.fontMetrics().height())
        column = QtWidgets.QVBoxLayout(side)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.chooser, self.figures, self.form):
            column.addWidget(widget, int(widget is self.figures))
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(2, 2, 4, 2)
        self._row.addWidget(self.plots, 1)
        self._row.addWidget(side)
        self.chooser.activated.connect(slot(self._draw))

    @property
    def columns(self) -> dict[str, Floats]:
        return self.plots.columns if isinstance(self.plots, FitPlots) else {}

    def open(
        self,
        choice: Choice,
        then: Callable[[Choice], None],
        ended: Callable[[Exception | None], None] | None = None,
    ) -> None:
        """`then` is called once the files have been fitted, with whatever options that took.

        `ended` is told how this first attempt went, and a mistake is then its to show.
        """
        self._then = [then]
        self.form.show_options(choice.options, len(choice.paths))
        self._fit(choice, ended)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        if self.resonators:
            self._draw()

    def _fit_again(self) -> None:
        try:
            self._fit(replace(self._choice, options=self.form.options(self._choice.options)))
        except InputError as error:
            self._refuse(error)

    def _fit(self, choice: Choice, ended: Callable[[Exception | None], None] | None = None) -> None:
        def fitted(resonators: list[Resonator]) -> None:
            self._show(resonators)
            if ended is not None:
                ended(None)

        self._choice, self.resonators = choice, []
        unmark_all(self)
        self.chooser.hide()
        self.figures.clear()
        self._say(f"Fitting {choice.title}…")
        work = partial(_fitted, choice, self.form.join.isChecked())
        self._run(work, fitted, ended or self._failed)

    def _show(self, resonators: list[Resonator]) -> None:
        self.resonators = resonators
        self.chooser.clear()
        self.chooser.addItems([r.name + " (does not fit)" * (not r.fits) for r in resonators])
        self.chooser.setCurrentIndex(next((k for k, r in enumerate(resonators) if not r.fits), 0))
        self.chooser.setVisible(len(resonators) > 1)
        self._draw()
        self.figures.display(Outlook(tuple(resonators)))
        for then in self._then:
            then(self._choice)

    def _predict(self) -> None:
        if not self.resonators:
            return
        unmark_all(self)
        try:
            typed = self.form.oscillation(len(self.resonators))
            if not typed.amplitudes:
                raise InputError("give the peak amplitude at which it will oscillate", "amplitude")
        except InputError as error:
            self._refuse(error)
            return

        fitted = Outlook(tuple(self.resonators))

        def failed(error: Exception) -> None:
            self.figures.display(fitted)
            self._refuse(error)

        self.figures.display(fitted, waiting=True)
        settings = typed.amplitudes, typed.gain, typed.loop_gain, typed.topology
        self._run(partial(outlook, self.resonators, *settings), self.figures.display, failed)

    def _run(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], None],
        failed: Callable[[Exception], None],
    ) -> None:
        self._asked = asked = self._asked + 1

        def unless_overtaken(receiver: Callable[[Any], None], value: Any) -> None:
            if asked == self._asked:
                receiver(value)

        ended = partial(unless_overtaken, done), partial(unless_overtaken, failed)
        self._jobs.run(work, *ended, awaited=False)

    def _failed(self, error: Exception) -> None:
        self._say(explained(error))
        blame(error, self.form.fields)

    def _refuse(self, error: Exception) -> None:
        if not blame(error, self.form.fields):
            self._jobs.report(error)

    def _draw(self) -> None:
        self._replace(FitPlots(self.resonators[self.chooser.currentIndex()], self._theme))

    def _say(self, text: str) -> None:
        label = text_label(text, wrap=True)
        label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        label.setMargin(2 * self.fontMetrics().height())
        self._replace(label)

    def _replace(self, plots: QtWidgets.QWidget) -> None:
        old, self.plots = self.plots, plots
        self._row.replaceWidget(old, plots)
        plots.show()
        old.hide()
        discard(old)


def _fitted(choice: Choice, join: bool) -> list[Resonator]:
    """The fit takes half a second to load, which the window's own thread cannot spare."""
    from hilsync.offline.resonators import fit_files

    return fit_files(choice.paths, choice.options, join)
