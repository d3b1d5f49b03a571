"""Records numbered amplitudes, about 3 MB a second, until it is killed."""

import itertools
import sys
import time
from pathlib import Path

import numpy as np

from hilsync.interfaces.data import Frame, FrameInfo, StreamInfo
from hilsync.recording.recorder import Recorder

names = tuple("ABCDEFGH")
stream, setup = (
    StreamInfo("iq", 5e4, names, "simulated", "a test"),
    FrameInfo(names, "iq", 2.0, 2e-5),
)
recorder = Recorder(Path(sys.argv[1]), None)
for first in itertools.count(0, 500):
    z = np.repeat(np.arange(first, first + 500)[:, None], 8, axis=1)
    recorder.add_frame(stream, setup, Frame(z.astype(np.complex64), first * 2e-5))
    time.sleep(0.01)
