"""The time that tests run on, which waits for a slow or busy computer.

The emulated array, the faults, the links' deadlines and `--duration` all go by `time.monotonic` or
`time.perf_counter`. On the wall clock they run on while this process waits for a processor, and
a test then sees a silent instrument or an empty window. `Clock` takes the place of both.
"""

import contextlib
import math
import sys
import threading
import time
from functools import partial
from time import perf_counter as wall_s

_TICK_S = 0.002
_SLACK_S = 0.008
"""A tick, and the 5 ms for which another thread may keep Python, so an idle computer loses none."""
_COARSE_S = 0.016 if sys.platform == "win32" else 0.0
"""Windows ends a wait only on a tick of its own."""
_CREEP = 0.01
"""Its rate while it waits. No two readings are then equal, and every deadline comes at last."""


class Clock:
    """Keeps pace with the wall clock, but runs only a few milliseconds beyond the last `tick`.

    A thread ticks whenever it gets its turn, so the time in which it gets none does not count.
    """

    def __init__(self):
        self._span = 0.0, wall_s()
        """How far it is behind the wall clock, and the reading at which it waits."""
        self._ticking = threading.Lock()
        self.automatic = True
        """If not, time passes only as the test calls `tick`."""
        self._share = 1.0

    def now_s(self, offset_s=0.0):
        return self._reading(self._span, wall_s()) + offset_s

    def tick(self, seconds=_SLACK_S):
        """Let it run for `seconds` from now."""
        with self._ticking:
            now_s = self._reading(self._span, real_s := wall_s())
            self._span = real_s - now_s, max(now_s + seconds, self._span[1])

    def allow_for(self, took_s, allowed_s):
        """Run slower while some repeated work takes longer than it may, and recover afterwards."""
        factor = 0.5 if took_s > allowed_s else 1.1
        self._share = min(max(factor * self._share, _CREEP), 1.0)

    @contextlib.contextmanager
    def held(self):
        """For steps that must all be done before some deadline."""
        self.automatic = False
        try:
            yield
        finally:
            self.automatic = True

    @contextlib.contextmanager
    def installed(self):
        usual, ended = (time.perf_counter, time.monotonic), threading.Event()
        offset_s = time.monotonic() - wall_s()
        thread = threading.Thread(target=self._run, args=[ended], name="test-clock", daemon=True)
        thread.start()
        time.perf_counter, time.monotonic = self.now_s, partial(self.now_s, offset_s)
        try:
            yield self
        finally:
            time.perf_counter, time.monotonic = usual
            ended.set()
            thread.join()
            self.tick(math.inf)  # A module that was first imported meanwhile may have kept it.

    def _run(self, ended):
        while not ended.wait(_TICK_S):
            if self.automatic:
                self.tick(self._share * (_SLACK_S + _COARSE_S))

    @staticmethod
    def _reading(span, real_s):
        behind_s, limit_s = span
        free_s = real_s - behind_s
        return free_s if free_s <= limit_s else limit_s + _CREEP * (free_s - limit_s)
