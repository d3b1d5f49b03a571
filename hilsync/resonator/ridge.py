"""Finding a decay in a record, by following the ridge of its spectrogram."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.optimize import least_squares

from ..util.arrays import Array, Floats
from .decay import Decay
from .decay_solver import MOST_DAMPING

_FEWEST_FRAMES = 16
"""That the fall should span. Windows are halved until it does."""
_LEAST_SNR = 9.0
_CLEAR_FALL = 5.0
"""In standard deviations of the noise. The largest of a million noise bins reaches about 5."""
_TOP, _BOTTOM = 0.9, 0.2
"""The shares of the whole fall between which the ridge is used."""
_FEWEST_CYCLES, _SHORTEST = 2.0, 4
_JUMP = 2.0
"""In bins. A ridge that moves further in one frame is another line."""
_RIVAL = 0.25
"""Of the amplitude."""
_NEAR_CARRIER = 0.3


@dataclass(frozen=True, eq=False)
class Ridge:
    """The strongest line in each frame of a fall. Times are in samples."""

    time: Floats
    amplitude: Floats
    frequency: Floats
    window: int
    snr: float
    around: tuple[int, int]
    """The samples that hold the fall."""


def find_ridge(samples: Array, near: float | None) -> Ridge | None:
    """None if nothing decays. A waveform is searched `near` a frequency, if one is given."""
    found: Ridge | None = None
    first, last, window = 0, samples.size, samples.size // 4
    while window >= _SHORTEST:
        ridge = _ridge(samples[first:last], first, window, near)
        if ridge is None:
            if found:
                break
        else:
            if found and ridge.snr < _LEAST_SNR:
                break
            found, (first, last) = ridge, ridge.around
            cycles = np.inf if np.iscomplexobj(samples) else ridge.frequency[0] * window
            if ridge.time.size >= _FEWEST_FRAMES or cycles < 2 * _FEWEST_CYCLES:
                break
            near = near or float(ridge.frequency[0])
        window //= 2
    return found


def _ridge(samples: Array, first: int, window: int, near: float | None) -> Ridge | None:
    hop, is_real = window // 2, not np.iscomplexobj(samples)
    frames = sliding_window_view(samples, window)[::hop]
    whole = np.isfinite(frames).mean(axis=1) > 0.9
    if whole.sum() < 4:
        return None
    time = first + (window - 1) / 2 + hop * np.flatnonzero(whole).astype(np.float64)
    frames = np.nan_to_num(frames[whole].astype(np.float32 if is_real else np.complex64))
    taper = np.hanning(window + 2)[1:-1].astype(np.float32)
    length = fft.next_fast_len(2 * window if window < 1 << 16 else window)
    if is_real:
        frames -= frames.mean(axis=1, keepdims=True)
        sizes, bins = np.abs(fft.rfft(frames * taper, length)), fft.rfftfreq(length)
        allowed = bins * window >= 0.9 * _FEWEST_CYCLES
        if near:
            allowed &= np.abs(bins - near) < _NEAR_CARRIER * near + 1 / window
    else:
        sizes, bins = np.abs(fft.fft(frames * taper, length)), fft.fftfreq(length)
        allowed = np.ones(length, bool)
    sizes *= (1 + is_real) / taper.sum()
    # A steady line, such as the mains', never wins.
    # Nor does the skirt of a drifting baseline.
    is_line = allowed
    for below in range(1, 4 if is_real else 1):
        is_line = is_line & (sizes >= np.roll(sizes, below, axis=1))
    excess = (sizes - sizes.min(axis=0)) * is_line
    rows = np.arange(len(sizes))
    # Near its own least, a line is followed from where it was last clear.
    is_clear = excess.max(axis=1) > _BOTTOM / 2 * excess.max()
    peak = excess.argmax(axis=1)[np.maximum.accumulate(rows * is_clear)]
    for _ in range(3):  # That difference may be greatest on the line's flank.
        beside = (peak[:, None] + [0, -1, 1]) % sizes.shape[1]
        peak = beside[rows, (sizes[rows[:, None], beside] * allowed[beside]).argmax(axis=1)]
    amplitude = sizes[rows, peak].astype(float)
    top = int(amplitude.argmax())
    noise = max(_noise(sizes, frames, taper), 1e-7 * amplitude[top], 1e-30)
    fall = amplitude[top] - amplitude[top:].min()
    if not allowed.any() or fall < max(_CLEAR_FALL * noise / 2, 0.02 * amplitude[top]):
        return None
    if amplitude[top] < (_CLEAR_FALL + 2) * noise:
        return None
    share = 1 - (amplitude[top] - amplitude[top:]) / fall
    stop = int(np.argmax(share < _BOTTOM))
    start = int(np.flatnonzero(share[: np.argmax(share < 0.5)] >= _TOP)[-1])
    before, here, after = (
        np.log(sizes[rows, (peak + k) % sizes.shape[1]] + 1e-30) for k in (-1, 0, 1)
    )
    shift = (after - before) / np.maximum(2 * (2 * here - before - after), 1e-9)
    frequency = bins[peak] + np.clip(shift, -1, 1) / length
    part = np.arange(top + start, top + stop + 1)
    jumps = np.abs(np.diff(frequency[part])) * window > _JUMP * np.diff(time[part]) / hop
    kept = part[: np.argmax(np.r_[jumps, True]) + 1]
    around = max(first, int(time[part[0]] - 2 * window)), int(time[part[-1]] + 2 * window)
    return Ridge(
        time[kept], amplitude[kept], frequency[kept], window, amplitude[top] / noise, around
    )


def _noise(sizes: Array, frames: Array, taper: Array) -> float:
    """Of one bin, in each quadrature."""
    if sizes.shape[1] >= 32:
        return float(np.median(sizes[:, :: sizes.shape[1] // 4096 + 1]) / 1.177)
    return float(np.quantile(sizes, 0.1) / 0.459)  # The line itself fills most of so few bins.


def other_line(samples: Array, first: int, decay: Decay) -> float | None:
    """The frequency of a waveform's strongest other line, if it rivals the decay at its start."""
    part = samples[first : first + int(min(1 / decay.gamma, 1 << 20))]
    if np.iscomplexobj(part) or part.size < 64:
        return None
    size, phase = decay.polar(first + np.arange(part.size, dtype=float))
    left, taper = np.nan_to_num(part - size * np.cos(phase)), np.hanning(part.size)
    sizes, bins = np.abs(fft.rfft((left - left.mean()) * taper)), fft.rfftfreq(part.size)
    # The skirt of the baseline, and the decay's own harmonics, are no other resonance.
    from_harmonic = np.abs(bins - np.round(bins / decay.frequency) * decay.frequency)
    sizes[from_harmonic < 4 / part.size + abs(decay.pulling) * bins / decay.frequency] = 0
    least = max(_RIVAL * (size * taper).sum() / 2, 8 * float(np.median(sizes)))
    return float(bins[sizes.argmax()]) if sizes.max() > least else None


def first_guess(ridge: Ridge) -> Decay:
    t, size = ridge.time, np.maximum(ridge.amplitude / ridge.amplitude[0], 1e-6)
    origin = float(t[0])
    if t.size < 2:
        return Decay(origin, float(ridge.amplitude[0]), 2 / ridge.window, float(ridge.frequency[0]))
    gamma = max(-np.polyfit(t - origin, np.log(size), 1, w=size)[0], 0.01 / np.ptp(t))
    guess = Decay(origin, float(ridge.amplitude[0]), gamma, float(ridge.frequency.mean()))
    if t.size < 5:
        return guess

    def shaped(v: Floats) -> Decay:
        return replace(guess, amplitude=guess.amplitude * v[0], gamma=gamma * v[1], damping=v[2])

    def misses(v: Floats) -> Floats:
        return np.append(v[0] * shaped(v).envelope(t)[0] - size, v[2] / ridge.snr)

    guess = shaped(
        least_squares(misses, [1, 1, 0], bounds=([0.1, 0.01, -0.8], [10, 10, MOST_DAMPING])).x
    )
    # The slope is held towards zero by what the frequencies scatter.
    design = np.vstack([np.c_[size, size * guess.envelope(t)[0] ** 2], [0, 1 / ridge.snr]])
    frequency, pulling = np.linalg.lstsq(design, np.r_[size * ridge.frequency, 0], rcond=None)[0]
    return replace(guess, frequency=float(frequency), pulling=float(pulling))
