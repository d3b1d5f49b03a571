"""The pages of docs/, read in the window."""

import posixpath
import re
from pathlib import Path
from typing import Any

from qtpy import QtCore, QtGui, QtWidgets

from .widgets import Choices, button, enable, row_of

FOLDER = Path(__file__).parents[1] / "docs"
"""Where a checkout has them. An installed wheel has none."""
_FIRST, _CONTENTS = "how-to/window.md", "index.md"
_KINDS = {"tutorials": "Tutorial", "how-to": "How to", "reference": "Reference"}
_FIXED = QtWidgets.QSizePolicy.Policy.Fixed


def read_manual(folder: Path) -> dict[str, bytes]:
    """Every page and picture by its relative name, so that following a link reads no file."""
    if not (folder / _FIRST).is_file():  # Another package's docs may lie there.
        return {}
    paths = sorted(path for kind in ("*.md", "*.png") for path in folder.rglob(kind))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


class _Page(QtWidgets.QTextBrowser):
    def __init__(self, files: dict[str, bytes]) -> None:
        super().__init__()
        self._files, self.name = files, _FIRST
        self.setOpenLinks(False)

    @property
    def scroll_bar(self) -> QtWidgets.QScrollBar:
        bar = self.verticalScrollBar()
        assert bar is not None
        return bar

    def target(self, link: QtCore.QUrl) -> str:
        path = link.path() or posixpath.basename(self.name)
        return posixpath.normpath(posixpath.join(posixpath.dirname(self.name), path))

    def loadResource(self, kind: int, name: QtCore.QUrl) -> Any:
        image = QtGui.QImage.fromData(self._files.get(self.target(name), b""))
        width = min(image.width(), self.width() - 3 * self.fontMetrics().height())
        smooth = QtCore.Qt.TransformationMode.SmoothTransformation
        return image if image.isNull() else image.scaledToWidth(width, smooth)


class Manual(QtWidgets.QWidget):
    def __init__(self, files: dict[str, bytes]) -> None:
        super().__init__()
        self._texts = {
            name: re.sub(r"<!--.*-->", "", data.decode(errors="replace"))
            for name, data in files.items()
            if name.endswith(".md")
        }
        contents = self._texts.get(_CONTENTS, "")
        self._names = sorted(self._texts, key=lambda name: contents.find(f"({name})"))
        titles = (_title(name, self._texts[name]) for name in self._names)
        self.pages, self.page = Choices("The manual's pages.", titles), _Page(files)
        self.pages.setCurrentIndex(self._names.index(_FIRST))
        self.pages.currentIndexChanged.connect(self._turn)
        self._left: list[tuple[int, int]] = []
        """Each page and scroll position from which a link was followed."""
        self.back = button("Back", "To where you followed the last link.", self._go_back)
        self.back.setShortcut(QtGui.QKeySequence.StandardKey.Back)
        self.back.setEnabled(False)
        self.page.anchorClicked.connect(self._follow)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        self.pages.setSizePolicy(self.page.sizePolicy().horizontalPolicy(), _FIXED)
        layout.addWidget(row_of(self.back, self.pages))
        layout.addWidget(self.page)

    def showEvent(self, event: QtGui.QShowEvent | None) -> None:
        """Pictures are scaled to the page's width, which is not known before."""
        if not self.page.toPlainText():
            QtCore.QTimer.singleShot(0, self._turn)

    def _turn(self) -> None:
        self.page.name = self._names[self.pages.currentIndex()]
        self.page.setMarkdown(self._texts[self.page.name])
        document = self.page.document()
        assert document is not None
        block = document.begin()
        while block.isValid():  # Code is wrapped too, so that no page scrolls sideways.
            form = block.blockFormat()
            form.setNonBreakableLines(False)
            QtGui.QTextCursor(block).setBlockFormat(form)
            block = block.next()

    def _go_back(self) -> None:
        index, position = self._left.pop()
        self.pages.setCurrentIndex(index)
        self.page.moveCursor(QtGui.QTextCursor.MoveOperation.End)  # That lays all of it out.
        self.page.scroll_bar.setValue(position)
        enable(self.back, bool(self._left))

    def _follow(self, link: QtCore.QUrl) -> None:
        if link.scheme() or (name := self.page.target(link)) not in self._texts:
            QtWidgets.QToolTip.showText(QtGui.QCursor.pos(), "That is not a page of the manual.")
            return
        self._left.append((self.pages.currentIndex(), self.page.scroll_bar.value()))
        self.back.setEnabled(True)
        self.pages.setCurrentIndex(self._names.index(name))
        if (document := self.page.document()) is None or not link.fragment():
            return
        wanted, block = _letters(link.fragment()), document.begin()
        while block.isValid():
            if block.blockFormat().headingLevel() and _letters(block.text()) == wanted:
                self.page.moveCursor(
                    QtGui.QTextCursor.MoveOperation.End
                )  # It then comes to the top.
                self.page.setTextCursor(QtGui.QTextCursor(block))
                return
            block = block.next()


def _title(name: str, text: str) -> str:
    heading = text.partition("\n")[0].lstrip("# ").strip()
    kind = _KINDS.get(name.partition("/")[0])
    return f"{kind}: {heading}" if kind else heading


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))
