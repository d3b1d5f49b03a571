"""The figures of each fit with their intervals, and what is to be expected of them."""

from collections.abc import Iterable
from html import escape

from qtpy import QtWidgets

from hilsync.display.resonator_text import (
    expected_lines,
    figure_rows,
    locking_lines,
    resonator_lines,
)
from hilsync.offline.outlook import Outlook
from hilsync.resonator.result import Resonator

from ..theme import DANGER


class Figures(QtWidgets.QTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)

    def display(self, outlook: Outlook, waiting: bool = False) -> None:
        """The locking of several comes first, since their own figures fill more than the view."""
        parts = ["<p><i>Predicting…</i></p>"] * waiting
        if outlook.locking is not None:
            first, *others = locking_lines(outlook.locking)
            parts += [f"<p><b>{escape(first)}</b></p>", _paragraphs(others), "<hr>"]
        for k, resonator in enumerate(outlook.resonators):
            expected = expected_lines(resonator, outlook.expected[k]) if outlook.expected else []
            parts += ["<hr>"] * bool(k) + [_of(resonator, expected)]
        self.setHtml("".join(parts))


def _of(resonator: Resonator, expected: list[str]) -> str:
    title, *lines = resonator_lines(resonator)
    rows, misfit = figure_rows(resonator), ""
    if not resonator.fits:
        style = f"background: {DANGER}; color: white"
        misfit = f'<p style="{style}">{escape(lines.pop(0))}</p>'
    cells = (
        f"<tr><td><b>{escape(n)}</b>&nbsp;&nbsp;</td><td>{escape(v)}</td></tr>" for n, v in rows
    )
    table = f"<table>{''.join(cells)}</table>"
    notes = _paragraphs([*expected, *lines[len(rows) :]])
    return f"<p><b>{escape(title)}</b></p>{misfit}{table}{notes}"


def _paragraphs(lines: Iterable[str]) -> str:
    return "".join(f'<p style="margin: 4px 0">{escape(line)}</p>' for line in lines)
