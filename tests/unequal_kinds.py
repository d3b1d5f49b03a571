"""Kinds of imperfect bench, and what a calibration makes of a record from each."""

from dataclasses import dataclass, replace

import numpy as np
from unequal import RATE, STEP, record

from hilsync.calibration.estimate import Measurement
from hilsync.calibration.segment import AmplitudeSegment
from hilsync.experiments import Undetermined
from hilsync.interfaces.data import Correction, FrameInfo

PAIR = {"n": 2, "topology": "all", "spread": 1.0}
_SLOW, _SLOWER = ({"pole": pole, "noise_first": True} for pole in (0.1, 0.3))
GOOD = {
    "ideal": {},
    "limiter": {"gain": "limiter"},
    "soft limiter": {"gain": "soft"},
    "edges 1.5 and 0.5": {"forward": 1.5},
    "edges one way only": {"forward": 2.0},
    "edges ±30%": {"edges": 0.3},
    "all unequal": {"edges": 0.3, "edge_phases": 0.2, "alphas": 0.2, "rates": 0.2, "gain": "soft"},
    "any channel phases": {"n": 7, "channel_phases": np.pi},
    "chain of 5, K": {"n": 5, "topology": "chain", "alpha": -1.5, "c": 0.1 - 0.3j},
    "4 all-to-all, edges ±30%": {"n": 4, "topology": "all", "edges": 0.3},
    "noise 10%": {"noise": 0.1},
    "noise 10%, limiter": {"noise": 0.1, "gain": "limiter"},
    "noise 10%, edges ±30%": {"noise": 0.1, "edges": 0.3},
    "thermal noise 3%": {"thermal": 0.03},
    "pair": PAIR,
    "pair, soft limiter": {**PAIR, "gain": "soft"},
    "pair, unequal": {**PAIR, "edges": 0.5, "alphas": 0.3, "rates": 0.2},
    "pair, one way only": {**PAIR, "one_way": True},
    "pair, noise 10%": {**PAIR, "noise": 0.1},
}
FAULTY = {
    "cross-talk 1%": {"leak": 0.01},
    "cross-talk 3%": {"leak": 0.03},
    "cross-talk 1% at random": {"any_leak": 0.01},
    "pair, cross-talk 1%": {**PAIR, "leak": 0.01},
    "pair, cross-talk 3%": {**PAIR, "leak": 0.03},
    "filter 0.1": _SLOW,
    "filter 0.3": _SLOWER,
    "filter 0.3, noise after it": {"pole": 0.3},
    "pair, filter 0.1": {**PAIR, **_SLOW},
    "cross-talk 3%, filter 0.1, edges ±30%": {"leak": 0.03, "edges": 0.3, **_SLOW},
}
UNDONE = {f"{kind}, undone": {**options, "undone": True} for kind, options in FAULTY.items()}
KINDS = GOOD | FAULTY | UNDONE | {"offset 2%": {"offset": 0.02}}


@dataclass
class Judged:
    fits: bool
    cause: str | None
    right: bool = False
    """α, β and the rate are each within 2% or their interval."""
    covered: float = 0.0
    error: float = 0.0
    alpha_error: float = 0.0
    edge_error: float = 0.0
    tied: bool = False


def measurement(y, topology, pole=0.0):
    n = y.shape[1]
    setup = FrameInfo(tuple(map(str, range(1, n + 1))), "iq", 1.0, STEP / RATE)
    correction = Correction(((pole / RATE, 4),) * n if pole else ())
    return Measurement(
        setup, "file", topology, [AmplitudeSegment(y, STEP / RATE)], correction=correction
    )


def calibrated(seed, undone=False, **options):
    leaks = undone and bool(options.keys() & {"leak", "any_leak"})
    made, pole = record(seed, uncoupled=leaks, **options), undone * options.get("pole", 0.0)
    found = measurement(made.y, options.get("topology", "ring"), pole)
    if leaks:
        found = replace(found, crosstalk=measurement(made.uncoupled, None, pole).as_uncoupled())
    return made, found.fit()


def judged(kind, seed):
    try:
        made, found = calibrated(seed, **KINDS[kind])
    except Undetermined:
        return Judged(False, "refused")
    truth = np.array([*made.truth.values()])
    miss = abs(np.array([getattr(found, key) for key in made.truth]) - truth)
    within = miss <= [getattr(found.errors, key) for key in made.truth]
    edges = abs(found.coupling.array() - made.coupling)
    sizes = np.where(made.coupling == 0, abs(made.coupling).max(), abs(made.coupling))
    return Judged(
        found.fits,
        found.cause,
        bool((within | (miss <= 0.02 * abs(truth))).all()),
        within.mean(),
        max(miss / abs(truth)),
        max(abs(found.alphas / made.alphas - 1)),
        (edges / sizes).max(),
        not found.unequal,
    )
