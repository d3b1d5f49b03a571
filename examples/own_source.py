"""Your own Python as a source. Put a read from your digitizer in place of the two tones."""

import itertools
import time

import numpy as np

import hilsync


def blocks():
    for k in itertools.count():
        time.sleep(0.1)
        t = (1000 * k + np.arange(1000)) / 10e3
        yield [np.cos(2 * np.pi * 440 * t), np.cos(2 * np.pi * 440 * t + 1)]


with hilsync.Monitor(hilsync.python_rig(blocks, sample_rate_hz=10e3)) as monitor:
    snapshot = monitor.wait(3)
print(snapshot.state.value, np.degrees(snapshot.phase).round(1))
