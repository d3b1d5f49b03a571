"""Saving a panel as a picture, or its numbers as a table."""

import csv
import itertools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.errors import InputError
from hilsync.util.files import check_output, replacing

KINDS = "Picture (*.png);;Data (*.csv)"
_SCALE = 2


def exporter(
    panel: QtWidgets.QWidget, columns: Mapping[str, Any], path: Path
) -> Callable[[], None]:
    """Takes what the panel shows now, and returns the job that writes it."""
    image = QtGui.QImage(panel.size() * _SCALE, QtGui.QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(_SCALE)
    buttons = [each for each in panel.findChildren(QtWidgets.QToolButton) if not each.isHidden()]
    for each in buttons:
        each.hide()
    panel.render(image)
    for each in buttons:
        each.show()
    columns = dict(columns)

    def write() -> None:
        check_output(str(path), path, (".png", ".csv"))
        with replacing(path) as draft:
            if path.suffix.lower() == ".csv":
                _write_table(draft, columns)
            else:
                buffer = QtCore.QBuffer()
                image.save(buffer, "PNG")
                draft.write_bytes(buffer.data().data())

    return write


def _write_table(path: Path, columns: Mapping[str, Any]) -> None:
    from hilsync.recording.export.csv import as_text

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return as_text(value)
        return "" if value is None or math.isnan(value) else float(value)

    if not columns:
        raise InputError("this panel shows no numbers yet")
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_text, columns))
        writer.writerows(map(cell, row) for row in itertools.zip_longest(*columns.values()))
