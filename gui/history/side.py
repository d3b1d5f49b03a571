"""Beside the timeline: the values at the cursor, and the list of what happened."""

import html
from collections.abc import Sequence

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.timeline.data import Timeline
from hilsync.display.timeline.happenings import Happening
from hilsync.display.timeline.readings import Readings

from ..theme import STATE_COLOURS
from ..widgets import tip
from .lane import colour_of
from .states import MARK_COLOURS, MARK_SIGNS

_HINT = "Point at the timeline to read its values, and click to keep the cursor there."
_LONGEST_NAME = 14


class Readout(QtWidgets.QTextBrowser):
    """It is the lanes' legend too. A click on an oscillator's name selects it."""

    chosen = QtCore.Signal(int)  # type: ignore[attr-defined]

    def __init__(self) -> None:
        super().__init__()
        self.readings: Readings | None = None
        self._text = ""
        self.setOpenLinks(False)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.ClickFocus)
        self.setPlaceholderText(_HINT)
        self.anchorClicked.connect(lambda link: self.chosen.emit(int(link.toString())))

    def display(self, readings: Readings | None, timeline: Timeline, selected: int) -> None:
        self.readings = readings
        ink = self.palette().text().color().name()
        text = "" if readings is None else _page(readings, timeline, selected, ink)
        if text != self._text and (bar := self.verticalScrollBar()) is not None:
            self._text, place = text, bar.value()
            self.setHtml(text)
            bar.setValue(place)


def _page(readings: Readings, timeline: Timeline, selected: int, ink: str) -> str:
    parts = [f"<b>{html.escape(readings.when)}</b><br>" + html.escape(f"{readings.state}.")]
    whose = "" if readings.exact else "<i>At this pixel's last sample:</i>"
    heading = f'<p style="margin: 5px 0 0">{whose} R = {html.escape(readings.order)}</p>'
    for lane in sorted(timeline.lanes, key=lambda lane: (not lane.is_setting, lane.key != "order")):
        parts += [heading] * (lane.key == "order")
        values = readings.settings if lane.is_setting else readings.signal
        if lane.is_setting or lane.key == "signal":
            cells = [
                _cell(_named(i, name), "left") + _cell(html.escape(values.get(name, "")))
                for i, name in enumerate(lane.names)
            ]
            longest = max(len(name[:_LONGEST_NAME] + values.get(name, "")) for name in lane.names)
            across = 3 if longest < 9 and not lane.unit else 2 if longest < 19 else 1
            parts.append('<p style="margin: 5px 0 0"><i>Signal</i></p>' * (not lane.is_setting))
            parts.append(
                _table(["".join(cells[i : i + across]) for i in range(0, len(cells), across)])
            )
    rows = ["<td></td>" + "".join(map(_cell, ("<i>Phase</i>", "<i>Frequency</i>", "<i>Ampl.</i>")))]
    for i, (index, (name, *figures)) in enumerate(readings.oscillators.items()):
        style = f"color: {ink}; text-decoration: none" + "; font-weight: bold" * (index == selected)
        link = f'<a href="{index}" style="{style}">{_named(i, name)}</a>'
        rows.append(_cell(link, "left") + "".join(_cell(html.escape(each)) for each in figures))
    return "".join([*parts, _table(rows) * bool(readings.oscillators)])


def _named(index: int, name: str) -> str:
    name = name if len(name) <= _LONGEST_NAME else f"{name[:6]}…{name[-7:]}"
    return f'<span style="color: {colour_of(index)}">■</span>&nbsp;{html.escape(name)}'


def _cell(content: str, side: str = "right") -> str:
    return f'<td align="{side}" style="padding-right: 6px">{content}</td>'


def _table(rows: Sequence[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table width="98%" cellspacing="0" style="margin-top: 5px">{body}</table>'


class HappeningList(QtWidgets.QListWidget):
    chosen = QtCore.Signal(object)  # type: ignore[attr-defined]

    def __init__(self) -> None:
        super().__init__()
        self.found: list[Happening] = []
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setUniformItemSizes(True)
        self.setIconSize(QtCore.QSize(size := self.fontMetrics().height(), size))
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.itemClicked.connect(lambda item: self.chosen.emit(self.found[self.row(item)]))
        self._icons: dict[tuple[str, str], QtGui.QIcon] = {}
        self._lines: list[str] = []

    def display(self, found: list[Happening]) -> None:
        """Only what has changed is touched, so that the list stays where it was scrolled to."""
        self.found, lines = found, [f"{each.when}  {' '.join(each.text.split())}" for each in found]
        for row, (each, line) in enumerate(zip(found, lines, strict=True)):
            if row >= self.count():
                self.addItem("")
            if self._lines[row : row + 1] != [line] and (item := self.item(row)) is not None:
                item.setText(line)
                item.setToolTip(tip(line))
                item.setIcon(self._icon(each))
        while self.count() > len(lines):
            self.takeItem(self.count() - 1)
        self._lines = lines

    def _icon(self, each: Happening) -> QtGui.QIcon:
        colour = STATE_COLOURS[each.state] if each.state else MARK_COLOURS[each.kind]
        if (key := (MARK_SIGNS.get(each.kind, "■"), colour)) not in self._icons:
            picture = QtGui.QPixmap(32, 32)
            picture.fill(QtCore.Qt.GlobalColor.transparent)
            with QtGui.QPainter(picture) as painter:
                (font := painter.font()).setPixelSize(28)
                painter.setFont(font)
                painter.setPen(QtGui.QColor(colour))
                painter.drawText(picture.rect(), int(QtCore.Qt.AlignmentFlag.AlignCenter), key[0])
            self._icons[key] = QtGui.QIcon(picture)
        return self._icons[key]
