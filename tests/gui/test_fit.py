import pytest

pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)

from qtpy import QtGui, QtWidgets

from hilsync.gui.array_dialog import ArrayDialog
from hilsync.gui.file_options import FileOptionsDialog
from hilsync.gui.help import HelpDialog
from hilsync.gui.opening import Choice
from hilsync.gui.rig_form import RigDialog
from tunable import ring

pytestmark = pytest.mark.slow


@pytest.fixture(params=[9, 13])
def font(request, qapp):
    if not QtGui.QFontMetrics(qapp.font()).inFont("a"):
        pytest.skip("Qt finds no fonts, so texts have no true width")
    usual, chosen = qapp.font(), qapp.font()
    chosen.setPointSize(request.param)
    qapp.setFont(chosen)
    yield
    qapp.setFont(usual)


def test_panels_and_dialogs_fit_a_small_screen(font, user, tmp_path):
    user.opens(path := ring(tmp_path), emulate=True)
    for title in ("Knobs", "Calibrate", "Sweep", "Hold", "Scan", "Verify", "Table"):
        assert user.panel(title).minimumSizeHint().width() <= 300, title
    window, jobs = user.window, user.window.app_state.jobs
    window.edit_rig(path)
    for dialog in (
        user.dialog(RigDialog),
        ArrayDialog(window, jobs, window.open),
        HelpDialog(window, jobs),
        FileOptionsDialog(window, Choice(), "", window.open),
    ):
        dialog.show()
        assert dialog.width() <= 1300
        assert dialog.height() <= 700


def test_a_narrow_table_shows_every_column_whole_in_turn(font, user, tmp_path):
    user.opens(ring(tmp_path), emulate=True)
    table = user.panel("Table")
    table.setFixedWidth(300)
    user.sees("Fully locked")
    user.wait(lambda: len(table.columns["Name"]) and table.figures.index(0, 1).data() != "–")
    view, seen = table.view, set()
    for _ in table.columns:
        QtWidgets.QApplication.processEvents()
        assert view.horizontalHeader().length() <= view.viewport().width()
        shown = [i for i in range(len(table.columns)) if not view.isColumnHidden(i)]
        assert all(view.columnWidth(i) >= view.sizeHintForColumn(i) for i in shown)
        seen |= {list(table.columns)[i] for i in shown}
        user.click(table.more)
    assert seen == set(table.columns) >= {"Amplitude (V)", "Frequency (Hz)", "Motion"}
