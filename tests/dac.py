"""An output for the guard to move, with no instrument behind it."""

import time

import numpy as np

from hilsync import Knob
from hilsync.interfaces.instruments import LinkError


class Dac:
    """An output that remembers every value it has had, and when."""

    def __init__(self, value=0.3, grid=0.0):
        self.history, self.grid = [(time.perf_counter(), value)], grid
        self.before_write = self.before_read = lambda: None

    @property
    def values(self):
        return [value for _, value in self.history]

    def write(self, value):
        self.before_write()
        rounded = round(value / self.grid) * self.grid if self.grid else value
        self.history.append((time.perf_counter(), rounded))

    def read(self):
        self.before_read()
        return self.history[-1][1]

    def knob(self, name="a", **changes):
        usual = {"limits": (-1, 1), "slew": 10, "safe": 0, "read": self.read}
        usual |= {"write": self.write, "resolution": self.grid}
        return Knob(name=name, **(usual | changes))

    def fastest(self):
        times, values = np.array(self.history).T
        return np.abs(np.diff(values) / np.diff(times)).max(initial=0)


def failing(times, error=LinkError):
    left = iter(range(times))

    def fail():
        if next(left, None) is not None:
            raise error("no reply")

    return fail
