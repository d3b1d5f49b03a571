"""The figures of Cross, Rogers, Lifshitz and Zumdieck (2006), for `examples/redraw_paper.py`."""

from . import band, locking, scans, states

FIGURES = {
    1: ("frequencies", states.frequencies),
    2: ("hysteresis", scans.whole),
    3: ("traces", states.traces),
    4: ("plateau", states.plateau),
    5: ("snapshot", states.snapshot),
    6: ("plateau", states.plateau),
    7: ("cubic", locking.cubic),
    8: ("amplitude", locking.amplitude),
    9: ("amplitude", locking.amplitude),
    10: ("force", locking.force),
    11: ("hopf", locking.hopf),
    13: ("tophat-hopf", locking.tophat_hopf),
    14: ("locked-band", locking.locked_band),
    15: ("lorentzian", scans.whole),
    16: ("lorentzian-slices", scans.slices),
    17: ("wide-slices", scans.slices),
    18: ("wide-steps", band.steps),
    19: ("tophat", scans.whole),
    20: ("tophat-slices", scans.slices),
    21: ("triangular-slices", scans.slices),
    22: ("triangular", scans.whole),
}
"""By the paper's number: the picture's name, and the function that draws it for a `Job`."""
SKETCH = 12
