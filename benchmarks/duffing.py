"""The Duffing–van der Pol chain against the device that it stands for."""

import numpy as np
from timing import Comparison, best_times, one_core

from hilsync import Model
from hilsync.simulator.duffing import DuffingArray

CARRIER_HZ, QUALITY, SAMPLES = 2.2e6, 4000, 100_000


def compare():
    model = Model(np.linspace(-0.3, 0.3, 8), 1.5, 1, topology="chain")
    array = DuffingArray(model, np.ones(8), 1 / QUALITY, 2 * np.pi / 8)
    with one_core():
        (ours_s,) = best_times(lambda: array.sample(SAMPLES))
    yield Comparison(
        "a chain of 8 at 2.2 MHz with Q = 4000",
        "16 steps and 8 stored samples a cycle",
        ours_s,
        "real time",
        SAMPLES / 8 / CARRIER_HZ,
        target=2,
    )
