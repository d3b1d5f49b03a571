"""Records of arrays and readouts that are not ideal, made without any of hilsync's own code.

Time is slow time. The equations, and the lock-in's poles beside them, are stepped by plain RK4.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy.signal import cont2discrete, lfilter

STEP, RATE = 0.1, 1700.0
_FINE = 8
_GAINS = ("vdp", "limiter", "soft")


@numba.njit
def _slope(z, omega, alphas, rates, coupling, law):
    p = z.real**2 + z.imag**2
    gain = 1 - p if law == 0 else 2 / np.sqrt(p) - 2 if law == 1 else 4 / (1 + p) - 2
    out = (rates * gain + 1j * (omega - alphas * p)) * z
    for n in range(z.size):
        for m in range(z.size):
            out[n] += coupling[n, m] * (z[m] - z[n])
    return out


@numba.njit
def _integrate(z, omega, alphas, rates, coupling, law, kicks):
    h, out = STEP / _FINE, np.empty_like(kicks)
    for t in range(len(kicks)):
        k1 = _slope(z, omega[t], alphas, rates, coupling, law)
        k2 = _slope(z + h / 2 * k1, omega[t], alphas, rates, coupling, law)
        k3 = _slope(z + h / 2 * k2, omega[t], alphas, rates, coupling, law)
        k4 = _slope(z + h * k3, omega[t], alphas, rates, coupling, law)
        z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) + kicks[t]
        out[t] = z
    return out


def graph(topology, n):
    if topology == "all":
        return (1 - np.eye(n)) / n
    forward = np.roll(np.eye(n), 1, 1) if topology == "ring" else np.eye(n, k=1)
    return (forward + forward.T) / 2


@dataclass
class Record:
    y: np.ndarray
    alphas: np.ndarray
    coupling: np.ndarray
    rates: np.ndarray
    omega: np.ndarray
    weights: np.ndarray
    uncoupled: np.ndarray | None
    mixing: np.ndarray

    @property
    def truth(self):
        beta = self.coupling.sum().imag / self.weights.sum()
        return {"alpha": self.alphas.mean(), "beta": beta, "rate_per_s": RATE}


def record(
    seed,
    n=8,
    topology="ring",
    alpha=1.0,
    c=0.4j,
    spread=2.0,
    duration=500,
    gain="vdp",
    noise=0.005,
    thermal=0.003,
    drift=0.002,
    leak=0.0,
    any_leak=0.0,
    offset=0.0,
    pole=0.0,
    noise_first=False,
    forward=1.0,
    one_way=False,
    edges=0.0,
    edge_phases=0.0,
    alphas=0.0,
    rates=0.0,
    channel_phases=0.0,
    uncoupled=False,
    omega=None,
):
    """`edges`, `alphas` and `rates` are the most by which each departs from the mean, as a share.

    `leak` is of each neighbour into every channel, and `any_leak` of every channel at random.
    `noise` is on each of X and Y, after the four poles or, if `noise_first`, before them.
    """
    random = np.random.default_rng([seed, 14])

    def normal(*shape):
        return random.normal(size=(*shape, 2)) @ [1, 1j]

    def about_one(size):
        shares = random.uniform(-size, size, n)
        return 1 + shares - shares.mean()

    weights = graph(topology, n)
    factors = 1 + (forward - 1) * (np.roll(np.eye(n), 1, 1) - np.roll(np.eye(n), -1, 1))
    factors = 2 * np.triu(factors) if one_way else factors
    factors = factors * (1 + random.uniform(-edges, edges, (n, n)))
    coupling = c * weights * factors * np.exp(1j * random.uniform(-1, 1, (n, n)) * edge_phases)
    each_alpha, each_rate = alpha * about_one(alphas), about_one(rates)
    even = np.linspace(-spread, spread, n) + alpha + c.imag
    if omega is None:
        omega = random.permutation(even) + random.uniform(-0.05, 0.05, n)
    mixing = np.eye(n) + leak * (weights > 0) + any_leak * (1 - np.eye(n)) * normal(n, n) / 2**0.5
    channel = random.uniform(0.7, 1.3, n) * np.exp(1j * random.uniform(-1, 1, n) * channel_phases)
    shift = offset * np.exp(2j * np.pi * random.random(n))

    def read(omega, coupling, duration):
        rows, h = round((duration + 30) / STEP) * _FINE, STEP / _FINE
        walk = np.cumsum(random.normal(size=(rows, n)), axis=0) * drift / rows**0.5
        start, kicks = np.exp(2j * np.pi * random.random(n)), 2 * thermal * h**0.5 * normal(rows, n)
        law = _GAINS.index(gain)
        y = _integrate(start, omega + walk, each_alpha, each_rate, coupling + 0j, law, kicks)
        y = y @ mixing.T + shift + noise_first * noise * _FINE**0.5 * normal(rows, n)
        if pole:
            (top,), bottom, _ = cont2discrete(([1], [pole, 1]), h, "bilinear")
            for _ in range(4):
                y = lfilter(top, bottom, y, axis=0)
        y = y[round(30 / h) :: _FINE]
        return channel * (y + (1e-4 if noise_first else noise) * normal(*y.shape))

    y = read(omega, coupling, duration)
    alone = read(even, 0 * coupling, duration / 2) if uncoupled else None
    seen = channel[:, None] * mixing / channel
    return Record(y, each_alpha, coupling, each_rate, omega, weights, alone, seen)
