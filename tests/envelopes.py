"""Small I/Q records for the tests of single parts of the analysis. Time is in samples."""

import numpy as np
from scipy.signal import lfilter

from hilsync.analysis import Analyzer

N = 4096
T = np.arange(N)[:, None]


def jitter(random, n, size, memory=20, rows=N):
    kept = np.exp(-1 / memory)
    kicks = size * np.sqrt(1 - kept**2) * random.normal(size=(rows + 10 * memory, n))
    return lfilter([1], [1, -kept], kicks, axis=0)[-rows:]


def oscillators(random, n, rows=N):
    """Locked, each with noise of its own, on a phase that wanders by radians."""
    common = 3 * np.cumsum(random.normal(size=(rows, 1)), axis=0) / np.sqrt(rows)
    phase = common + np.arange(n) + jitter(random, n, 0.03, rows=rows)
    return (1 + jitter(random, n, 0.01, rows=rows)) * np.exp(1j * phase)


def read(random, z, noise=0.003, memory=0):
    """With readout noise, behind two poles if it has a `memory`."""
    hiss = random.normal(size=(*z.shape, 2)) @ [1, 1j]
    for _ in range(2 if memory else 0):
        hiss = lfilter([1], [1, -np.exp(-1 / memory)], hiss, axis=0)
    return z + noise * hiss / hiss.std()


def judged(z, *moves, cuts=(), **options):
    analyzer = Analyzer(tuple(map(str, range(1, z.shape[1] + 1))), 1.0, len(z), **options)
    for piece in np.split(z, sorted(cuts)):
        analyzer.push(piece)
    return analyzer.snapshot(*moves)
