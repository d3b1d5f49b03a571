"""What microphones hear of tones and of metronomes."""

import numpy as np
from scipy import signal


def tones(hertz, degrees, rate_hz, seconds=1.0, amplitude=0.4, noise=1e-4):
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    sound = amplitude * np.cos(2 * np.pi * np.outer(hertz, t) + np.radians(degrees)[:, None])
    return sound + np.random.default_rng(0).normal(0, noise, sound.shape)


def metronomes(hertz, degrees, rate_hz, seconds, heard=0.3, loudness=(1, 1), tock=0.8, seed=0):
    """Each microphone hears its own, and `heard` of the other 1 ms later, in a room that echoes.

    Clicks ring at a pitch of their own, vary by a tenth in height, and jitter by 0.5 ms.
    """
    random, n = np.random.default_rng(seed), round(seconds * rate_hz)
    t = np.arange(round(0.25 * rate_hz)) / rate_hz
    sound = random.normal(0, 1e-3, (2, n)) + 3e-3 * np.sin(2 * np.pi * 50 * np.arange(n) / rate_hz)
    for i, pitch_hz in enumerate((2100, 2600)):
        k = np.arange(round(seconds * hertz[i]))
        times_s = (k - degrees[i] / 360) / hertz[i] + random.normal(0, 5e-4, k.size)
        kicks = np.zeros(n)
        heights = np.where(k % 2, tock, 1) * random.normal(1, 0.1, k.size)
        kicks[np.round(times_s * rate_hz).astype(int) % n] = 0.4 * loudness[i] * heights
        click = np.exp(-t / 0.004) * np.sin(2 * np.pi * pitch_hz * t)
        for microphone, share, delay_s in ((i, 1, 0), (1 - i, heard, 1e-3)):
            echo = 0.02 * np.exp(-t / 0.06) * random.normal(size=t.size)
            heard_here = signal.fftconvolve(kicks, share * click + echo)[:n]
            sound[microphone] += np.roll(heard_here, round(delay_s * rate_hz))
    return sound
