"""Sweeps and ring-downs with known figures. They share no code with the fit."""

import numpy as np
from scipy.integrate import solve_ivp

from hilsync.resonator.data import Response, RingDown


def noise(random, count, size=0.005):
    return size * (random.normal(size=count) + 1j * random.normal(size=count))


def lorentzian(hertz, centre=1000.0, width=1.0):
    return 1 / (1 + 2j * (hertz - centre) / width)


def duffing_pass(x, drive=1.0, shift=0.0, damping=0.0):
    """The steady response at detunings x, in linewidths, on the branch that the pass is on.

    At a drive of 1 the peak is 1, and lies `shift` linewidths from the centre.
    """
    power, signal = 0.0, []
    for each in x:
        cubic = [damping**2 + 4 * shift**2, 2 * damping - 8 * shift * each, 1 + 4 * each**2]
        roots = np.roots([*cubic, -(drive**2)])
        roots = np.sort(roots[(abs(roots.imag) < 1e-9) & (roots.real > 0)].real)
        power = min(roots[0], roots[-1], key=lambda root: abs(root - power))
        signal.append(drive / (1 + damping * power + 2j * (each - shift * power)))
    return np.array(signal)


def random_sweep(random, levels=(0.001, 0.005, 0.02)):
    """A `Response` in any of the forms that labs have, with its frequency, Q and pulling."""
    quality, hertz, volts = 10 ** random.uniform([3, 2, -7], [6, 9, 1])
    width = hertz / quality
    shift = random.choice([0, 1, -1]) * 10 ** random.uniform(-0.5, 1)
    half = random.uniform(2, 15)
    count = max(random.choice([101, 201, 401]), int(4 * (2 * half + abs(shift))))
    x = np.linspace(min(shift, 0) - half, max(shift, 0) + half, count) + random.uniform(-1, 1)
    passes = [[x], [x[::-1]], [x, x[::-1]]][random.integers(3)]
    drives = [[1.0], [0.3, 0.6, 1.0]][random.integers(2)]
    background = random.choice([0, 0.2, 1, 3]) * np.exp(2j * np.pi * random.random())
    if random.random() < 0.2:  # A notch.
        background = -random.uniform(1.05, 3) * np.exp(1j * random.uniform(-0.5, 0.5))
    parts = [
        (p, duffing_pass(p, d, shift) + background * d, d + 0 * p) for d in drives for p in passes
    ]
    x, z, drive = map(np.concatenate, zip(*parts, strict=True))
    delay = random.choice([0, 2, 25]) * random.random()
    z = z * np.exp(1j * (random.uniform(0, 7) - 2 * delay * x / np.ptp(x)))
    z = volts * (z + noise(random, x.size, random.choice(levels)))
    signal = [abs(z), z, z.conj()][random.integers(3)]
    response = Response(hertz + x * width, signal, drive if random.random() < 0.7 else None)
    return response, (hertz, quality, shift * width / volts**2)


def free_decay(t, hertz=1000.0, gamma=np.pi, shift=0.0, damping=0.0):
    """A complex signal that is 1 at t = 0, where its frequency lies `shift` Hz higher."""
    lost = 1 - np.exp(-2 * gamma * t)
    integral = (np.log1p(damping * lost) / damping if damping else lost) / (2 * gamma)
    size = np.sqrt((1 - lost) / (1 + damping * lost))
    return size * np.exp(2j * np.pi * (hertz * t + shift * integral))


def random_ring_down(random, level=0.005):
    """A `RingDown` of 3 to 10 time constants that is pulled by 1 to 30 linewidths."""
    quality, hertz, volts = 10 ** random.uniform([3, 2, -6], [4, 6, 1])
    width = hertz / quality
    shift = random.choice([1, -1]) * width * 10 ** random.uniform(0, 1.5)
    is_iq, detuning = random.random() < 0.5, random.uniform(-5, 5) * width
    rate = width * random.uniform(1000, 3000) if is_iq else hertz * random.uniform(2.7, 20)
    t = np.arange(random.uniform(3, 10) / (np.pi * width) * rate) / rate
    z = free_decay(t, detuning if is_iq else hertz, np.pi * width, shift)
    z = z * np.exp(7j * random.random()) + random.choice([0, 0.2]) + noise(random, t.size, level)
    record = RingDown(rate, volts * (z if is_iq else z.real), hertz - detuning if is_iq else None)
    return record, (hertz, quality, shift / volts**2)


def integrated(t, quality, cubic, start, force=0.0, omega=1.0):
    """SciPy's solution of x'' + x'/Q + x + a·x³ = F·cos ωt, as x and x'."""

    def slope(time, y):
        return y[1], force * np.cos(omega * time) - y[1] / quality - y[0] - cubic * y[0] ** 3

    return solve_ivp(slope, (0, t[-1]), start, "DOP853", t, rtol=1e-8, atol=1e-10).y
