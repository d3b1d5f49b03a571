"""Judges `theory.capture` by a slow sweep that shares no code with it, on fresh random arrays.

python benchmarks/capture.py [ARRAYS] [SEED]

The reference is plain RK4 in NumPy. It raises |β| from zero, from eight starts, and in steps of 1%
near the predicted value. A start is locked once its amplitudes and phase differences rest.
"""

import secrets
import sys
import time

import numpy as np

from hilsync import Model, theory

STARTS, DWELL, STEP = 8, 300, 0.06
LEVELS = np.r_[0, 0.15, 0.3, 0.45, 0.6, 0.7 * 1.01 ** np.arange(75)]


def random_array(rng):
    n = int(rng.choice([2, 2, 3, 4, 6, 8, 8]))
    topology = str(rng.choice(["all", "ring", "chain"])) if n > 2 else "all"
    alpha = rng.uniform(0.7, 5) * rng.choice([-1, 1])
    side = np.sign(alpha) * (-1 if rng.random() < 0.25 and (n == 2 or topology == "ring") else 1)
    unequal = rng.random() < 0.4
    model = Model(
        rng.uniform(-0.5, 0.5, n) * rng.uniform(0.6, 4),
        alpha * (1 + unequal * rng.uniform(-0.1, 0.1, n)),
        0.01 * side,
        rng.choice([0, 0, 0.03]),
        topology,
        str(rng.choice(["vdp", "limiter", "soft"])),
        rates=1 + unequal * rng.uniform(-0.2, 0.2, n),
    )
    return model, topology


def swept(models, scales, rng):
    """All arrays at once, each padded to 8 with uncoupled oscillators. The first locked level."""
    count = len(models)
    omega, alpha, rate, real = (np.zeros((count, 1, 8)) for _ in range(4))
    laplacian = np.zeros((count, 8, 8), complex)
    for i, model in enumerate(models):
        n, w = model.size, model.weights.toarray()
        free = model.omega - model.alphas
        omega[i, 0, :n], alpha[i, 0, :n], real[i, 0, :n] = free - free.mean(), model.alphas, 1
        rate[i, 0, :n] = 1 if model.rates is None else model.rates
        laplacian[i, :n, :n] = (w - np.diag(w.sum(axis=1))).T
    u, K = np.array([[max(m.limiting, 1e-7), m.K] for m in models]).T[..., None, None]

    def flow(z, coupling):
        power = z.real**2 + z.imag**2
        gain = 2 / u * (1 / np.sqrt(np.maximum(1 - u + u * power, 0.0025)) - 1)
        return (rate * gain + 1j * (omega - alpha * (power - 1))) * z + z @ coupling

    z = np.exp(2j * np.pi * rng.random((count, STARTS, 8)))
    first, steps = np.full((count, STARTS), np.inf), int(DWELL / STEP)
    for before, level in zip(np.r_[0, LEVELS], LEVELS, strict=False):
        z, seen = z + 1e-4 * rng.standard_normal(z.shape), []
        for i in range(steps):
            beta = scales[:, None, None] * (before + (level - before) * min(1, 3 * i / steps))
            coupling = (K + 1j * beta) * laplacian
            a = flow(z, coupling)
            b = flow(z + STEP / 2 * a, coupling)
            c = flow(z + STEP / 2 * b, coupling)
            z = z + STEP / 6 * (a + 2 * b + 2 * c + flow(z + STEP * c, coupling))
            if 2 * i > steps and i % 7 == 0:
                seen.append(real * z * z[..., :1].conj())
        at_rest = np.abs(np.array(seen) - seen[-1]).max(axis=(0, 3)) < 0.01
        first = np.where(at_rest, np.minimum(first, level), first)
    return first


def main():
    count = int(sys.argv[1]) if sys.argv[1:] else 24
    seed = int(sys.argv[2]) if sys.argv[2:] else secrets.randbits(32)
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        model, topology = random_array(rng)
        began_s = time.process_time()
        rows.append((model, topology, theory.capture(model), time.process_time() - began_s))
    scales = np.array([found.beta if found else 100 * m.beta for m, _, found, _ in rows])
    ratios = swept([row[0] for row in rows], scales, rng)
    print(f"seed {seed}\n n graph  α      release capture  reference/capture (least, most)  time")
    for (model, topology, found, spent_s), ratio in zip(rows, ratios, strict=True):
        ours = f"{found.release:7.3f} {found.beta:7.3f}" if found else f"{'none':>15}"
        theirs = f"{np.median(ratio):.3f} ({ratio.min():.2f}, {ratio.max():.2f})"
        flag = " depends on the start" * bool(found and found.depends_on_start)
        print(f"{model.size:2} {topology:5} {model.alpha:5.2f} {ours}  {theirs}", end="")
        print(f"  {spent_s:.1f} s {found.pattern if found else ''}{flag}")


main()
