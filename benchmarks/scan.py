"""A scan on two cores against the same on one. Starting the workers is counted."""

import time

import numpy as np
from timing import Comparison, require

from hilsync import Model, distribution
from hilsync.simulator import scan


def compare():
    model = Model(distribution("tophat", 1).frequencies(1000), 0, 0)
    scan(model, [1], [1, 2])  # Compiles.
    seconds, points = {}, {}
    for workers in (1, 2):
        began_s = time.perf_counter()
        points[workers] = scan(
            model, np.linspace(0.4, 2, 6), np.linspace(0, 4, 31), workers=workers
        ).points
        seconds[workers] = time.perf_counter() - began_s
    require(points[1] == points[2], "the two scans differ")
    case = f"{len(points[1]):,} points of 1,000 oscillators"
    yield Comparison(case, "two workers", seconds[2], "one", seconds[1], target=1.8)
