"""Making a new, empty run file."""

import os
import platform
import sqlite3
import threading
from contextlib import closing
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from ..errors import HilsyncError, InputError
from ..history import store
from .format import SCHEMA, to_json


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


def create(path: Path, rig_text: str | None) -> sqlite3.Connection:
    """The file appears under its name only once it is a valid one, and never replaces another."""
    versions = {name: version(name) for name in ("hilsync", "numpy", "scipy", "numba")}
    versions |= {"python": platform.python_version(), "system": platform.platform()}
    meta = {"started": now(), "rig": rig_text, "versions": versions}
    draft = path.with_name(f".hilsync-{os.getpid()}-{threading.get_ident()}.part")
    try:
        if os.path.lexists(path):
            raise FileExistsError
        try:
            draft.write_bytes(b"")
            with closing(sqlite3.connect(draft)) as db:
                db.executescript(SCHEMA + store.SCHEMA)
                db.executemany(
                    "INSERT INTO meta VALUES (?, ?)", [(k, to_json(v)) for k, v in meta.items()]
                )
                db.commit()
                db.execute("PRAGMA journal_mode = WAL")
            # SQLite would take the log of a deleted file of this name for the new one's.
            for leftover in ("-wal", "-shm"):
                path.with_name(path.name + leftover).unlink(missing_ok=True)
            _publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        db = sqlite3.connect(path, timeout=1.0, check_same_thread=False)
        db.execute("PRAGMA synchronous = FULL")
    except FileExistsError:
        raise InputError(
            f"{path} exists, and is never overwritten; choose another name", "record"
        ) from None
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}", "record") from None
    except sqlite3.Error as error:
        raise HilsyncError(f"cannot create {path}: {error}") from None
    return db


def _publish(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:  # FAT and some shares have no links.
        path.touch(exist_ok=False)
        draft.replace(path)
