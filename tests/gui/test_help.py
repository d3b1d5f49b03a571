import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from importlib.metadata import version

from qtpy import QtCore, QtWidgets

from hilsync.analysis import State
from hilsync.analysis.snapshot import MOTIONS
from hilsync.gui import manual
from hilsync.gui.help import HelpDialog, keys_of
from support import ROOT


@pytest.fixture
def press_f1(user, monkeypatch):
    if not manual.FOLDER.is_relative_to(ROOT):  # An installed wheel has no manual.
        monkeypatch.setattr(manual, "FOLDER", ROOT / "docs")

    def press():
        user.window.activateWindow()
        user.wait(user.window.isActiveWindow)
        user.qtbot.keyClick(user.window, QtCore.Qt.Key.Key_F1)
        return user.dialog(HelpDialog)

    return press


def test_help_explains_every_state_and_blocks_nothing(user, press_f1):
    dialog = press_f1()
    assert QtWidgets.QApplication.activeModalWidget() is None
    for word in (*(state.words for state in State), *MOTIONS):
        assert word in dialog.guide.toPlainText()
    user.wait(lambda: version("hilsync") in dialog.about.toPlainText())


def test_the_keys_are_those_that_the_window_has_and_each_says_what_it_does(user, press_f1):
    user.window.menus.actions["Light or dark"].setShortcut("F7")
    keys = keys_of(user.window)
    assert [key for key, does in keys.items() if not does] == []
    assert keys["F12"].startswith("Safe")
    assert "F7\nLight or dark" in press_f1().keys.toPlainText()


def test_the_manuals_links_lead_to_its_pages(user, press_f1):
    dialog = press_f1()
    dialog.tabs.setCurrentIndex(2)
    page = user.wait(lambda: dialog.findChild(manual.Manual)).page
    user.wait(lambda: page.toPlainText().startswith("The window"))
    page.anchorClicked.emit(QtCore.QUrl("../reference/theory.md#capture"))
    assert (page.name, page.textCursor().block().text()) == ("reference/theory.md", "Capture")
    page.anchorClicked.emit(QtCore.QUrl("../pyproject.toml"))
    assert page.name == "reference/theory.md"


def test_the_manuals_pages_come_in_the_order_of_its_contents(user, press_f1):
    dialog = press_f1()
    shown = user.wait(lambda: dialog.findChild(manual.Manual))
    titles = [shown.pages.itemText(i) for i in range(shown.pages.count())]
    assert titles[:3] == [
        "The hilsync manual",
        "Concepts",
        "Tutorial: The simulator in five minutes",
    ]
    assert len(set(titles)) == len(titles)
    shown.pages.setCurrentIndex(2)
    assert "Set: α = 1.5" in shown.page.toPlainText()
    assert "test:" not in shown.page.toPlainText()


def test_back_returns_to_where_a_link_was_followed(user, press_f1):
    dialog = press_f1()
    dialog.tabs.setCurrentIndex(2)
    shown = user.wait(lambda: dialog.findChild(manual.Manual))
    user.wait(lambda: shown.page.scroll_bar.maximum() > 500)
    shown.page.scroll_bar.setValue(500)
    shown.page.anchorClicked.emit(QtCore.QUrl("../concepts.md#slow-time"))
    shown.back.click()
    assert (shown.page.name, shown.page.scroll_bar.value()) == ("how-to/window.md", 500)
    assert not shown.back.isEnabled()


def test_a_manual_that_is_not_installed_is_said_to_be(user, press_f1, monkeypatch, tmp_path):
    monkeypatch.setattr(manual, "FOLDER", tmp_path / "docs")
    dialog = press_f1()
    label = user.wait(lambda: dialog.findChild(QtWidgets.QLabel))
    assert "not installed" in label.text()
