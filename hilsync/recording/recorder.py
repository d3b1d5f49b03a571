"""Writes a run file from a thread of its own, so that a slow or full disk stops nothing else."""

import shutil
import sqlite3
import threading
import time
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import HilsyncError
from ..history import store
from ..history.reducer import Layout
from ..history.series import Step
from ..history.writer import HistoryWriter, finest_stored
from ..interfaces.data import Block, Correction, Frame, FrameInfo, StreamInfo
from ..interfaces.model_json import model_to_json
from ..model import Model
from ..theory.forecast import same_array
from ..util import logs
from . import correction_event
from .creating import create, now
from .format import FRAME_COLUMNS, Event, frame_row, joined, to_json

_COMMIT_S = 0.2
_MOST_QUEUED = 256 << 20
_MOST_EVENTS = 100_000
_INSERT = {
    "meta": "INSERT OR REPLACE INTO meta VALUES (?, ?)",
    "frames": f"INSERT INTO frames ({FRAME_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    "events": "INSERT INTO events VALUES (NULL, ?, ?, ?, ?)",
    "raw": "INSERT INTO raw VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    "history": store.INSERT,
}
_logger = logs.logger(__name__)
Row = tuple[Any, ...]


class IncompleteRecording(HilsyncError):
    """The run went on, but part of it could not be written."""


@dataclass(frozen=True)
class Usage:
    """How far a recording has come."""

    elapsed_s: float = 0.0
    size: int = 0
    free: int | None = None
    """Bytes left on its disk."""


class Recorder:
    """What cannot be written is left out as a marked gap, and writing goes on once it can.

    With `history`, the file also gets what lets the window show all of it at once.
    """

    def __init__(
        self, path: Path, rig_text: str | None, raw: bool = False, history: bool = True
    ) -> None:
        self.path, self._raw, self._with_history = path, raw, history
        self.usage, self._began_s = Usage(), time.monotonic()
        self._history: HistoryWriter | None = None
        self._steps: list[Step] = []
        self.problem: str | None = None
        """Why the newest data are not being written."""
        self._lost: str | None = None
        self._setup: FrameInfo | None = None
        self._model: Model | None = None
        self._model_s = 0.0
        self._correction: Correction | None = None
        self._frames: list[tuple[Frame, float]] = []
        self._rows: dict[str, list[Row]] = {"meta": [], "events": [], "raw": [], "history": []}
        self._queued = 0
        self._gap = False
        self._flags: Any = 0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._db = create(path, rig_text)
        self._thread = threading.Thread(target=self._run, name="hilsync-record", daemon=True)
        self._thread.start()
        _logger.info("recording into %s", path)

    def add_frame(self, stream: StreamInfo, setup: FrameInfo, frame: Frame) -> None:
        with self._lock:
            if self._setup is None:
                self._setup = setup
                described = {"setup": asdict(setup), "source": asdict(stream)}
                del described["source"]["filters"]  # They are in the readout's event.
                if self._with_history:
                    self._history = HistoryWriter(setup, finest_stored(Layout.of(setup)))
                    described["history"] = {"format": store.FORMAT}
                self._rows["meta"] += [(key, to_json(value)) for key, value in described.items()]
            # A frame that holds no amplitude yet passes its gap and flags on to the next.
            self._gap |= frame.after_gap
            self._flags = self._flags | (0 if frame.flags is None else frame.flags)
            if len(frame.z) and self._admit(frame.z.nbytes):
                flags = np.zeros(len(setup.names), np.uint8) | self._flags
                self._frames.append((replace(frame, after_gap=self._gap, flags=flags), time.time()))
                self._gap, self._flags = False, 0
        if (new := frame.correction) is not None and len(frame.z) and new is not self._correction:
            if self._correction is not None or not correction_event.is_trivial(new):
                details = correction_event.details_of(new)
                self.add_event(Event(frame.first_s, time.time(), correction_event.KIND, details))
            self._correction = new
        if frame.model is not None and len(frame.z) and self._is_news(frame.model):
            self._model, self._model_s = frame.model, time.monotonic()
            self.add_event(Event(frame.first_s, time.time(), "model", model_to_json(frame.model)))

    def add_raw(self, stream: StreamInfo, block: Block) -> None:
        if not self._raw:
            return
        rate_hz = stream.sample_rate_hz
        time_s = block.start / rate_hz
        last_s = time_s + (block.samples.shape[1] - 1) / rate_hz
        parts = [(time_s, last_s, 0, time_s, rate_hz, stream.scale, block.samples)]
        if (info := block.record_info) is not None:
            parts = [
                (info.time_s, info.time_s, i, each.first_s, each.rate_hz, 1.0, each.volts)
                for i, each in enumerate(info.records)
            ]
        with self._lock:
            for *head, samples in parts:
                if self._admit(samples.nbytes):
                    row = (*head, samples.dtype.str, len(samples), samples.tobytes())
                    self._rows["raw"].append(row)

    def add_event(self, event: Event) -> None:
        with self._lock:
            if len(self._rows["events"]) < _MOST_EVENTS:
                row = event.time_s, event.unix_s, event.kind, to_json(event.details)
                self._rows["events"].append(row)
        for step in event.steps:
            self.add_step(step)

    def add_step(self, step: Step) -> None:
        with self._lock:
            if self._with_history and len(self._steps) < _MOST_EVENTS:
                self._steps.append(step)

    def wait_for_room(self) -> None:
        """For a source that can wait, such as a file."""
        while self._queued > _MOST_QUEUED // 8:
            time.sleep(0.01)

    def close(self) -> None:
        with self._lock:
            self._rows["meta"].append(("ended", to_json(now())))
        self._closing.set()
        self._thread.join()
        # Without its write-ahead log the file opens on read-only media too.
        with closing(self._db), suppress(sqlite3.Error):
            self._db.execute("PRAGMA journal_mode = DELETE")
        _logger.info("closed %s", self.path)
        if self._lost is not None:
            raise IncompleteRecording(f"{self.path} lacks part of the run: {self._lost}")

    def _is_news(self, model: Model) -> bool:
        """A turned knob is, at once. Drift is, about once a second."""
        last = self._model
        if last is None or (model.alpha, model.beta, model.K) != (last.alpha, last.beta, last.K):
            return True
        return time.monotonic() > self._model_s + 1 and not same_array(model, last)

    def _admit(self, size: int) -> bool:
        if self._queued > _MOST_QUEUED:
            self._complain("the disk is too slow for this rate")
            self._gap = True
            return False
        self._queued += size
        return True

    def _complain(self, problem: str) -> None:
        if self.problem is None:
            text = f"NOT RECORDING to {self.path}: {problem}. Monitoring goes on."
            logs.tell(text)
        self.problem = self._lost = problem

    def _run(self) -> None:
        while not self._closing.wait(_COMMIT_S):
            self._commit()
            self._measure()
        self._commit()
        self._summarise([], ending=True)
        self._commit()

    def _measure(self) -> None:
        elapsed_s = time.monotonic() - self._began_s
        try:
            usage = Usage(elapsed_s, self.path.stat().st_size, shutil.disk_usage(self.path).free)
        except OSError:
            usage = Usage(elapsed_s, self.usage.size)
        self.usage = usage

    def _summarise(self, frames: list[tuple[Frame, float]], ending: bool = False) -> None:
        """Only what is in the file. The rows go in with the next commit."""
        if (history := self._history) is None or self._setup is None:
            return
        with self._lock:
            steps, self._steps = self._steps, []
        clock = [(frame.last_s(self._setup), unix_s) for frame, unix_s in frames]
        try:
            rows = history.add_steps(steps) + history.add_frames([f for f, _ in frames], clock)
            rows += history.finish() if ending else []
        except Exception:  # The amplitudes matter more, and a reader can make it from those.
            _logger.exception("the history of %s ends here", self.path)
            self._history = None
            return
        with self._lock:
            self._rows["history"] += rows

    def _commit(self) -> None:
        with self._lock:
            frames, rows, self._frames, self._queued = self._frames, self._rows, [], 0
            self._rows = {table: [] for table in rows}
        if not (frames or any(rows.values())):
            return
        frames = joined(frames)
        stored = [frame_row(self._setup, *each) for each in frames] if self._setup else []
        try:
            with self._db:
                for table, each in (rows | {"frames": stored}).items():
                    self._db.executemany(_INSERT[table], each)
        except sqlite3.Error as error:
            full = "full" in str(error)
            self._complain("the disk is full" if full else f"{error}; the disk may be full")
            with self._lock:  # Events are small and precious, so they wait for another try.
                for table in ("meta", "events", "history"):
                    self._rows[table][:0] = rows[table]
                if self._frames:
                    first, unix_s = self._frames[0]
                    self._frames[0] = replace(first, after_gap=True), unix_s
                else:
                    self._gap = True
        else:
            self.problem = None
            self._summarise(frames)
        # Keeps the main file whole by itself, for whoever copies it without its log.
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
