"""Live frames for an experiment, which must use only what was measured after it acted."""

import math
import threading
import time
from collections import deque
from dataclasses import replace

from ..interfaces.data import Frame, FrameInfo, Move, StreamInfo

_MOST_AMPLITUDES = 2**23
_LATENCY_S = 0.02
"""Allowed for a link's shortest delay, which no arrival time can show."""
_CLOCK_ERROR = 2e-4
"""How fast two clocks can part, where each is an ordinary crystal that is good to 100 ppm."""


class FrameQueue:
    """The acquisition puts and never waits. What overflows is a gap."""

    def __init__(self) -> None:
        self.setup: FrameInfo | None = None
        self._frames: deque[Frame] = deque()
        self._size = 0
        self._changed = threading.Condition()
        self._offset_s, self._arrived_s = math.inf, time.perf_counter()
        """The computer's time less the source's, from the frame that came soonest."""
        self._moves: tuple[Move, ...] = ()
        """The newest, which bears on the frames after a restart too."""
        self.restart()

    def restart(self) -> None:
        """From here on, deliver only what is measured after this call."""
        with self._changed:
            self._frames.clear()
            self._size, self._since_s, self._fresh = 0, time.perf_counter(), False
            self._from_s: float | None = None

    def put(self, stream: StreamInfo, setup: FrameInfo, frame: Frame) -> None:
        now_s, last_s = time.perf_counter(), frame.last_s(setup)
        with self._changed:
            self.setup = setup
            self._moves = frame.moves[-1:] or self._moves
            if len(frame.z):
                slack_s = _CLOCK_ERROR * (now_s - self._arrived_s)
                self._offset_s = min(self._offset_s + slack_s, now_s - last_s)
                self._arrived_s = now_s
            if not (self._fresh or frame.after_seek):
                if not len(frame.z) or not self._is_fresh(stream, setup, frame):
                    return
                frame = replace(frame, after_gap=False, moves=self._moves)
            self._fresh = True
            self._frames.append(frame)
            self._size += frame.z.size + 100
            while self._size > _MOST_AMPLITUDES and len(self._frames) > 1:
                self._size -= self._frames.popleft().z.size + 100
                self._frames[0] = replace(self._frames[0], after_gap=True)
            self._changed.notify_all()

    def get(self, timeout_s: float) -> Frame | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._frames, timeout_s):
                return None
            self._size -= self._frames[0].z.size + 100
            return self._frames.popleft()

    def drain(self) -> list[Frame]:
        with self._changed:
            frames, self._size = list(self._frames), 0
            self._frames.clear()
        return frames

    def _is_fresh(self, stream: StreamInfo, setup: FrameInfo, frame: Frame) -> bool:
        if self._from_s is None:  # This one was under way at the restart.
            self._from_s = frame.last_s(setup) + setup.margin_s
            return False
        # A streaming instrument's samples may also have waited in its buffers, or in ours.
        buffered = stream.origin in ("instrument", "emulated") and frame.record_info is None
        taken_s = frame.first_s - setup.margin_s + self._offset_s - _LATENCY_S
        return frame.first_s > self._from_s and (not buffered or taken_s >= self._since_s)
