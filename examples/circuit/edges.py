"""Find the tongue's edges on the circuit itself, by bisection and without hilsync.

python examples/circuit/edges.py
"""

import argparse
import json
import math
import sys

import numpy as np
from pair import INTERVAL_S, STEPS_A_CYCLE, Pair
from spice import SpiceError

_WATCH_S = 20e-3
"""Of the circuit's time. It holds two beats from about 0.1% outside the tongue."""
_LOOK_S = 0.4e-3
"""Between two looks at the phase."""
_STILL_RAD, _STILL_SAMPLES = 0.004, round(2.5e-3 / INTERVAL_S)
"""Locked, without watching to the end. At 0.1% outside the tongue, the phase creeps faster."""
_INSIDE_V, _OUTSIDE_V = 0.0, 2.0
_TOLERANCE_V = 0.002
_RAMP_STEPS = 100


def ramp(pair: Pair, volts: float) -> None:
    """A jump could throw the pair out of a state that is still stable."""
    for level in np.linspace(pair.volts[0], volts, _RAMP_STEPS):
        pair.volts[0] = float(level)
        pair.read(2)


def beats(pair: Pair) -> bool:
    """Does the phase difference make a turn and a half? One could be the last before capture."""
    phases = np.zeros(0)
    for _ in range(round(_WATCH_S / _LOOK_S)):
        z = pair.read(round(_LOOK_S / INTERVAL_S))
        phases = np.unwrap(np.r_[phases, np.angle(z[:, 0] / z[:, 1])])
        if np.ptp(phases) > 3 * math.pi:
            return True
        if phases.size >= _STILL_SAMPLES and np.ptp(phases[-_STILL_SAMPLES:]) < _STILL_RAD:
            return False
    return False


def edge(pair: Pair, start_v: float, stop_v: float) -> float:
    """Where the state that the pair has at `start_v` ends, on the way to `stop_v`."""
    ramp(pair, start_v)
    at_start, kept_v = beats(pair), start_v
    while abs(stop_v - kept_v) > _TOLERANCE_V:
        ramp(pair, trial_v := (kept_v + stop_v) / 2)
        if beats(pair) == at_start:
            kept_v = trial_v
        else:
            stop_v = trial_v
            ramp(pair, start_v)
            beats(pair)
            ramp(pair, kept_v)
    return (kept_v + stop_v) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description="Find the edges of locking in bias_A, in volts.")
    parser.add_argument("--steps-a-cycle", type=int, default=STEPS_A_CYCLE)
    steps_a_cycle = parser.parse_args().steps_a_cycle
    if steps_a_cycle < 9:
        parser.error("--steps-a-cycle must be at least 9")
    pair = Pair(steps_a_cycle)
    for outside_v in (-_OUTSIDE_V, _OUTSIDE_V):
        lost, regained = edge(pair, _INSIDE_V, outside_v), edge(pair, outside_v, _INSIDE_V)
        print(json.dumps({"lost_v": round(lost, 3), "regained_v": round(regained, 3)}), flush=True)


if __name__ == "__main__":
    try:
        main()
    except SpiceError as error:
        sys.exit(str(error))
