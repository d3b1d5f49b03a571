"""Phase oscillators with knobs and a readout, which share no code with hilsync's simulators.

dθ_n/dt = ω_n + Σ_m K_nm sin(θ_m − θ_n), integrated by SciPy, with kicks between short stretches.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import odeint

from hilsync.experiments.verification.dwell import Dwell
from hilsync.experiments.verification.steps import Steps

RATE_HZ = 200
STRETCH = 10


def ring(n, strength):
    return strength * (np.roll(np.eye(n), 1, 1) + np.roll(np.eye(n), -1, 1)).clip(0, 1)


@dataclass
class Adler:
    omega: list
    coupling: object = 0.0
    """A matrix, or the strength between neighbours on a ring. Rates are radians a second."""
    seed: int = 0
    sensitivity: object = 50.0
    """For a knob's whole range: one number, one for each, or the matrix [oscillator, knob]."""
    curved: bool = False
    mixing: object = None
    """[channel, oscillator]"""
    feedthrough: object = 0.0
    delay_s: object = 0.0
    noise: float = 0.003
    diffusion: float = 1e-4
    drift: float = 0.01
    records: bool = False
    room: tuple = (0.1, 0.1)
    knobs: object = None
    shares: list = field(default_factory=list)

    def __post_init__(self):
        n = self.n = len(self.omega)
        self.random = np.random.default_rng(self.seed)
        self.matrix = ring(n, self.coupling) if np.isscalar(self.coupling) else self.coupling
        slopes = np.array(self.sensitivity, float)
        self.slopes = slopes if slopes.ndim == 2 else np.eye(n) * slopes
        self.mixing = np.eye(n) if self.mixing is None else np.array(self.mixing)
        self.theta, self.wander, self.now_s = self.random.uniform(-1, 1, n), np.zeros(n), 0.0
        self._advance(np.zeros(n), 10)

    def verify(self, dwell_s=1.0, lengthen=True):
        room = dict.fromkeys(range(self.n) if self.knobs is None else self.knobs, self.room)
        self.steps = Steps(self, "ABCDEFGH"[: self.n], room)
        return self.steps.run(dwell_s, lengthen)

    def rest(self, seconds):
        return self._dwell(np.zeros(self.n), seconds)

    def step(self, index, share, seconds):
        self.shares.append(share)
        setting = -10 * share**2 if self.curved else share
        return share, self._dwell(self.slopes[:, index] * setting, seconds)

    def _speed(self, theta, _, omega):
        return omega + (self.matrix * np.sin(theta[..., None, :] - theta[..., None])).sum(-1)

    def _advance(self, detuning, seconds):
        rows, speeds, stretch_s = [], [], STRETCH / RATE_HZ
        for _ in range(round(seconds / stretch_s)):
            kicks = self.random.normal(size=(2, self.n)) * np.sqrt(stretch_s)
            self.wander += self.drift * kicks[0] - self.wander * stretch_s / 30
            omega = self.omega + detuning + self.wander
            omega += np.sqrt(self.diffusion) * kicks[1] / stretch_s
            theta = odeint(self._speed, self.theta, np.arange(STRETCH + 1) / RATE_HZ, (omega,))
            self.theta = theta[-1]
            rows.append(theta[1:])
            speeds.append(self._speed(theta[1:], 0, omega))
        self.now_s += seconds
        return np.vstack(rows), np.vstack(speeds)

    def _dwell(self, detuning, seconds):
        self._advance(detuning, seconds / 2)
        theta, speed = self._advance(detuning, seconds)
        times_s = self.now_s - np.arange(len(theta))[::-1] / RATE_HZ
        late = theta[:, None, :] - np.reshape(self.delay_s, (-1, 1)) * speed[:, None, :]
        parts = self.mixing * np.exp(1j * late)
        z = parts.sum(-1) + self.feedthrough
        z += self.noise * self.random.normal(size=(*z.shape, 2)).view(complex)[..., 0]
        flags, delay_s = np.zeros(self.n, np.uint8), float(np.max(self.delay_s))
        delay_s += 0 if self.records else 1 / RATE_HZ
        if not self.records:
            return Dwell(z, times_s, flags, None, delay_s)
        kept = np.sort(self.random.choice(len(z), len(z) // 6, replace=False))
        hertz = ((parts * speed[:, None, :]).sum(-1) / z).real / (2 * np.pi)
        hertz += 1e6 + 0.05 * self.random.normal(size=z.shape)
        z *= np.exp(2j * np.pi * self.random.random((len(z), 1)))
        return Dwell(z[kept], times_s[kept], flags, hertz[kept], delay_s)


CROSSTALK = [[50, 2], [2, 50]]
LEAK = [[1, 0], [0.03, 0]]
EIGHT = [-1.5, 0.6, 1.3, -0.4, 1.0, -1.1, 0.2, -0.1]
HALVES = np.kron(np.eye(2), ring(4, 10)) + 0.5 * ring(8, 1)
CHAIN = ring(4, 10) * np.outer([1, 1, 0, 1], [1, 1, 0, 1])
BETWEEN = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0.04, 0, 0.03], [0, 0, 0, 1]]

CASES = {
    "locked": ("LL", {"omega": [3, 5], "coupling": 5}),
    "locked, with cross-talk": ("LL", {"omega": [3, 5], "coupling": 5, "sensitivity": CROSSTALK}),
    "locked, curved": ("LL", {"omega": [3, 5], "coupling": 5, "curved": True}),
    "locked, at a limit": ("LL", {"omega": [3, 5], "coupling": 5, "room": (0.1, 0)}),
    "locked, at 0 dB": ("LL", {"omega": [3, 5], "coupling": 5, "noise": 0.7}),
    "locked, one channel small": (
        "LL",
        {"omega": [3, 5], "coupling": 5, "mixing": np.diag([1, 0.05])},
    ),
    "locked, with a delay": ("LL", {"omega": [3, 5], "coupling": 200, "delay_s": [0, 0.01]}),
    "locked, slowly": (
        "LL",
        {"omega": [0, 0.05], "coupling": 0.3, "sensitivity": 5, "drift": 0.001},
    ),
    "narrow tongue": ("LL", {"omega": [3, 5], "coupling": 3, "sensitivity": 20_000}),
    "near the tongue's edge": ("LL", {"omega": [0, 19], "coupling": 10, "sensitivity": 1000}),
    "quiet free": ("FF", {"omega": [0, 0], "diffusion": 1e-6, "drift": 0}),
    "free, wandering": ("FF", {"omega": [2, 2], "diffusion": 0.02, "drift": 0.05}),
    "free, with broad lines": ("FF", {"omega": [0, 9], "diffusion": 150, "sensitivity": 3000}),
    "free, with cross-talk": ("FF", {"omega": [2, 2], "sensitivity": CROSSTALK}),
    "free, curved": ("FF", {"omega": [2, 2], "curved": True}),
    "free, sensitive": ("FF", {"omega": [2, 2], "sensitivity": 20_000}),
    "beating": ("FF", {"omega": [0, 40], "coupling": 5}),
    "just outside the tongue": ("FF", {"omega": [0, 10.5], "coupling": 5}),
    "leak": ("FN", {"omega": [3, 5], "mixing": LEAK}),
    "leak, with cross-talk": ("FN", {"omega": [3, 5], "mixing": LEAK, "sensitivity": CROSSTALK}),
    "leak, with a delay": (
        "FN",
        {
            "omega": [3, 5],
            "mixing": LEAK,
            "sensitivity": CROSSTALK,
            "delay_s": [0, 0.02],
            "noise": 1e-4,
        },
    ),
    "leak and feedthrough": ("FN", {"omega": [0, 5], "mixing": LEAK, "feedthrough": [0, 0.02]}),
    "feedthrough": ("FN", {"omega": [0, 5], "mixing": np.diag([1, 0]), "feedthrough": [0, 0.05]}),
    "silent": ("FN", {"omega": [3, 5], "mixing": np.diag([1, 0])}),
    "one signal twice": ("FN", {"omega": [3, 5], "mixing": [[1, 0], [1, 0]]}),
    "weak under a leak": ("FF", {"omega": [3, 25], "mixing": [[1, 0], [0.1, 0.03]]}),
    "weak and quiet under a leak": ("FF", {"omega": [3, 3], "mixing": [[1, 0], [0.1, 0.03]]}),
    "ring": ("L" * 8, {"omega": EIGHT, "coupling": 10}),
    "two clusters": ("L" * 8, {"omega": np.repeat([0, 30], 4) + EIGHT, "coupling": HALVES}),
    "dead between two": (
        "LLNL",
        {
            "omega": EIGHT[:4],
            "coupling": CHAIN,
            "mixing": BETWEEN,
            "sensitivity": 50 * np.eye(4) + ring(4, 2),
        },
    ),
    "locked records": ("LL", {"omega": [3, 5], "coupling": 5, "records": True}),
    "free records": ("FF", {"omega": [2, 2], "records": True}),
    "beating records": ("FF", {"omega": [0, 300], "coupling": 5, "records": True}),
    "leak in records": ("FN", {"omega": [3, 5], "mixing": LEAK, "records": True, "noise": 3e-4}),
}
"""Each with its verdicts' initials."""
