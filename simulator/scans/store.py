"""A scan's file: SQLite, with each point and the state it ended in written as one transaction."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hilsync.errors import HilsyncError, InputError
from hilsync.util.arrays import Complexes

from .plan import Plan
from .point import Point
from .sweeps import Cut, Sweep

SUFFIX = ".hilscan"
FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"HLSC", "big")
_TABLES = (
    "plan (json TEXT NOT NULL)",
    "points (cut INTEGER, sweep TEXT, step INTEGER, json TEXT, PRIMARY KEY (cut, sweep, step))",
    "states (cut INTEGER, sweep TEXT, z BLOB, PRIMARY KEY (cut, sweep))",
)


def refuse_another(path: Path | None, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    if keys := [key for key, value in wanted.items() if stored[key] != value]:
        raise InputError(
            f"holds a scan with different {', '.join(keys)}; choose another file, or give this "
            "one alone to go on with it",
            str(path),
        )


class Store:
    """With a `plan` the file is made if need be, and must hold that plan. No path is memory.

    A file that is open for writing is locked against every other user.
    """

    def __init__(self, path: Path | None, plan: Plan | None, writing: bool = True) -> None:
        self._path = path
        if plan is None and not (path and path.is_file()):
            raise InputError("there is no such file", str(path))
        with self._explained():
            self._db = sqlite3.connect(path or ":memory:", timeout=1.0)
        try:
            with self._explained():
                self.plan = self._open(plan, writing)
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def cuts(self) -> list[Cut]:
        """Every cut, as far as it has got."""
        cuts = [Cut(self.plan, i) for i in range(len(self.plan.alphas))]
        with self._explained():
            going_on = set(self._db.execute("SELECT cut, sweep FROM states"))
            for key in sorted(going_on | set(self._db.execute("SELECT cut, sweep FROM points"))):
                sweep = cuts[key[0]].named(key[1])
                rows = self._db.execute(
                    "SELECT json FROM points WHERE cut = ? AND sweep = ? ORDER BY step", key
                )
                sweep.points = [Point(**json.loads(text)) for (text,) in rows]
                sweep.finished = key not in going_on
        return cuts

    def state(self, cut: Cut, sweep: Sweep) -> Complexes | None:
        """Where a sweep stands, or None before its first step."""
        with self._explained():
            row = self._db.execute(
                "SELECT z FROM states WHERE cut = ? AND sweep = ?", (cut.index, sweep.name)
            ).fetchone()
            if row is None and not (sweep.points or sweep.parent):
                return None
            return np.frombuffer(row[0], "<c16").reshape(self.plan.model.size)

    def record(self, cut: Cut, sweep: Sweep, z: Complexes, going_on: Sequence[Sweep]) -> None:
        """Save a sweep's newest point, and `z` as the state of each sweep that goes on from it."""
        key, point = (cut.index, sweep.name), json.dumps(asdict(sweep.points[-1]))
        with self._explained(), self._db:
            self._db.execute(
                "INSERT INTO points VALUES (?, ?, ?, ?)", (*key, len(sweep.points) - 1, point)
            )
            self._db.execute("DELETE FROM states WHERE cut = ? AND sweep = ?", key)
            self._db.executemany(
                "INSERT INTO states VALUES (?, ?, ?)",
                [(cut.index, each.name, z.astype("<c16").tobytes()) for each in going_on],
            )

    def _open(self, wanted: Plan | None, writing: bool) -> Plan:
        db, where = self._db, str(self._path)
        if writing:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("BEGIN EXCLUSIVE")
        if wanted is not None and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT}")
            for table in _TABLES:
                db.execute(f"CREATE TABLE {table}")
            stored = wanted.to_json() | {"distribution": wanted.named, "units": wanted.units.name}
            db.execute("INSERT INTO plan VALUES (?)", [json.dumps(stored)])
        db.commit()
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError("is not a scan file", where)
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            raise InputError(f"has format {version}, from a newer hilsync; upgrade", where)
        if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise InputError("is damaged", where)
        stored = json.loads(db.execute("SELECT json FROM plan").fetchone()[0])
        refuse_another(self._path, stored, wanted.to_json() if wanted else {})
        if writing:
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = NORMAL")
        return wanted or Plan.from_json(stored)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        where = str(self._path)
        try:
            yield
        except InputError:
            raise
        except sqlite3.OperationalError as error:
            if "locked" in str(error):
                raise HilsyncError(f"{where} is in use by a scan that is still running") from None
            raise HilsyncError(f"cannot use {where}: {error}") from None
        except (sqlite3.DatabaseError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"is not a scan file, or is damaged: {error}", where) from None
