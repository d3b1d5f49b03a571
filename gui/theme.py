"""Light and dark. The colours of data are the same in both."""

from dataclasses import dataclass

from qtpy import QtGui, QtWidgets

from hilsync.analysis import State
from hilsync.palette import BLUE, GREEN, GREY, INK, PURPLE, RED

_SMALL = 8 / 9
DANGER = "#a40000"
STATE_COLOURS = {
    State.FULLY_LOCKED: GREEN,
    State.PARTIALLY_LOCKED: BLUE,
    State.SYNCHRONIZED: PURPLE,
    State.UNSYNCHRONIZED: RED,
    State.UNKNOWN: GREY,
}


def small_font() -> QtGui.QFont:
    """For legends and ticks: a little below the system's, whatever size that is."""
    font = QtWidgets.QApplication.font()
    if font.pointSizeF() > 0:
        font.setPointSizeF(_SMALL * font.pointSizeF())
    else:
        font.setPixelSize(round(_SMALL * font.pixelSize()))
    return font


@dataclass(frozen=True)
class Theme:
    ink: str
    paper: str
    frame: str
    faint: str

    def apply(self) -> None:
        palette, role = QtGui.QPalette(QtGui.QColor(self.frame)), QtGui.QPalette.ColorRole
        colours = {
            self.ink: (role.WindowText, role.Text, role.ButtonText, role.ToolTipText),
            self.paper: (role.Base, role.ToolTipBase),
            self.frame: (role.AlternateBase,),
            self.faint: (role.PlaceholderText,),
            BLUE: (role.Highlight, role.Link),
            "white": (role.HighlightedText,),
        }
        for colour, roles in colours.items():
            for each in roles:
                palette.setColor(each, QtGui.QColor(colour))
        for each in colours[self.ink]:
            palette.setColor(QtGui.QPalette.ColorGroup.Disabled, each, QtGui.QColor(self.faint))
        QtWidgets.QApplication.setStyle("Fusion")
        QtWidgets.QApplication.setPalette(palette)


LIGHT = Theme(INK, "#ffffff", "#efefef", "#8a8a8a")
DARK = Theme("#e8e8e8", "#1b1d20", "#2e3136", "#8a8d92")
