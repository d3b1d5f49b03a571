"""Computes the tutorial's recording, with SciPy alone: python examples/compute_pair.py pair.csv

Two lock-ins with a reference of 80 kHz read a pair of oscillators. The coupling is raised after
4 s, and the logger loses the samples from 8.5 s to 9 s.
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp

RATE_PER_S, OMEGA, ALPHA = 50.0, np.array([1.2, 1.8]), 1.5
VOLTS = np.array([0.030, 0.026])


def velocity(time_s, z):
    beta, power = 0.25 if time_s < 4 else 0.6, np.abs(z) ** 2
    own = (1j * (OMEGA - ALPHA * power) + 1 - power) * z
    return RATE_PER_S * (own + 0.5j * beta * (z[::-1] - z))


time_s = np.arange(2000) / 200
z = solve_ivp(velocity, (0, 10), [1, 1j], "DOP853", time_s, rtol=1e-9, atol=1e-9).y.T.copy()
signals = (VOLTS * z).view(float) + np.random.default_rng(1).normal(0, 5e-5, (len(time_s), 4))
kept = (time_s < 8.5) | (time_s >= 9)
np.savetxt(
    sys.argv[1],
    np.column_stack([time_s, signals])[kept],
    fmt=["%.3f"] + 4 * ["%.5f"],
    delimiter=",",
    header="# Computed by compute_pair.py, not measured.\nTime (s),X1 (V),Y1 (V),X2 (V),Y2 (V)",
    comments="",
)
