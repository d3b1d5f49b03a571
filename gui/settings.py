"""What the window remembers. Losing it loses nothing but a layout, so no failure is raised."""

import contextlib
import json
from pathlib import Path
from typing import Any

from qtpy import QtCore

from hilsync.errors import HilsyncError
from hilsync.util.files import replacing

FORMAT = 1
_KINDS = {"dark": bool, "recent": list, "layout": str, "geometry": str}


def usual_path() -> Path:
    place = QtCore.QStandardPaths.StandardLocation.GenericConfigLocation
    return Path(QtCore.QStandardPaths.writableLocation(place), "hilsync", "window.json")


def load(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_text("utf-8"))
        return {
            key: stored[key] for key, kind in _KINDS.items() if isinstance(stored.get(key), kind)
        }
    except (OSError, ValueError, AttributeError):
        return {}


def save(path: Path, settings: dict[str, Any]) -> None:
    with contextlib.suppress(OSError, HilsyncError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps({"format": FORMAT, **settings}), "utf-8")
