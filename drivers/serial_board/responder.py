"""The serial board's drive for a sample, in as few steps as can be: each one is loop delay."""

import numpy as np

from hilsync.interfaces.instruments import SetupError
from hilsync.interfaces.outputs import FeedbackLaw
from hilsync.util.arrays import Array

from .frames import Frame
from .messages import Capabilities

_FLAGS, _SAMPLES = 8, 12
"""Where they begin in a sample's body."""


class Responder:
    def __init__(self, answer: FeedbackLaw, rows: Array, board: Capabilities) -> None:
        if rows.max() >= board.drives:
            raise SetupError(f"the board has only {board.drives} drive outputs")
        parts = (2 * rows[:, None] + [0, 1]).ravel()
        self._matrix = np.zeros((2 * board.drives, 2 * board.inputs), "<f4")
        self._matrix[parts[:, None], parts] = answer.matrix
        self._offset = np.zeros(2 * board.drives, "<f4")
        self._offset[parts] = answer.offset
        self._limit_v = min(answer.limit_v, board.drive_limit_v)
        self._used = sum(1 << row for row in rows.tolist())
        self._length, self._zero = _SAMPLES + 8 * board.inputs, bytes(8 * board.drives)
        self.refused_v: float | None = None

    def body_for(self, sample: Frame) -> bytes:
        number, body = sample.number.to_bytes(4, "little"), sample.body
        if (
            len(body) != self._length
            or int.from_bytes(body[_FLAGS:_SAMPLES], "little") & self._used
        ):
            return number + self._zero
        drive = self._matrix.dot(np.frombuffer(body, "<f4", offset=_SAMPLES)) + self._offset
        sizes = [*map(abs, drive.view("<c8").tolist())]
        if not sum(sizes) < float("inf"):
            return number + self._zero
        if max(sizes) > self._limit_v:
            self.refused_v = max(sizes)
            return number + self._zero
        return number + bytes(drive)
