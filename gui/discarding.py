"""Deleting a widget that has plots in it."""

from functools import partial

from qtpy import QtCore

_waiting: dict[int, QtCore.QObject] = {}


def discard(widget: QtCore.QObject) -> None:
    """As `deleteLater`, but the garbage collector leaves it alone until Qt has deleted it.

    Its plots still get events meanwhile, and crash if their Python halves are gone.
    """
    _waiting[id(widget)] = widget
    widget.destroyed.connect(partial(_forget, id(widget)))
    QtCore.QObject.deleteLater(widget)


def _forget(key: int, _: object = None) -> None:
    _waiting.pop(key, None)
