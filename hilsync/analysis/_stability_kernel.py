"""The passes that the Allan deviation and the phase noise make over every step.

Each takes a stream in two parts: `rest` [k, r] from earlier pushes, and then `steps` [k, t].
"""

import math

import numpy as np

from ..util.arrays import Array, Floats
from ..util.jit import kernel
from ..util.simd import lanes, load, store, total, zeros

LONGEST_SPAN = 16
SEGMENT, FACTOR = 128, 4
HANN = np.hanning(SEGMENT + 1)[:-1]
_SINC = np.sinc(np.arange(-22, 23) / FACTOR) * np.kaiser(45, 8.0)
# Flat over the bins that the next stage uses, and 80 dB down wherever it would fold onto them.
# Steps grow with frequency, so that is not enough near zero: the running mean puts nulls there.
LOWPASS = np.convolve(_SINC / _SINC.sum(), np.full(FACTOR, 1 / FACTOR))

_TILE = 1024
"""Steps that are worked on together, in the fastest cache."""
_VECTOR, _SEVERAL = 64, 128
"""Bytes. A processor with narrower vectors uses several. Sums wait less for each other then."""
_HALF, _TAPS, _LANES = SEGMENT // 2, LOWPASS.size, _VECTOR // 4
_STRIDE = 3 * _LANES
_TWIDDLES = np.exp(-2j * math.pi * np.arange(_HALF) / SEGMENT)
_PLACES = np.array([int(f"{i:07b}"[::-1], 2) for i in range(SEGMENT)])
"""Where the transform leaves each frequency: in bit-reversed order."""


@kernel
def _aligned(count: int) -> Floats:
    """Zeros that begin on a cache line, since a vector that straddles two costs two."""
    memory = np.zeros(count + _VECTOR // 8)
    skip = -np.int64(memory.ctypes.data) % _VECTOR // 8
    return memory[skip : skip + count]


@kernel
def _copy(rest: Floats, steps: Floats, start: int, count: int, out: Floats) -> None:
    """So many of one signal's steps, from `start` in the two parts together."""
    early = min(max(rest.size - start, 0), count)
    source = rest[start:]
    for t in range(early):
        out[t] = source[t]
    source, target = steps[max(start - rest.size, 0) :], out[early:]
    for t in range(np.uint64(count - early)):
        target[t] = source[t]


@kernel
def _compare(late: Floats, early: Floats, both: Floats, sums: Floats) -> None:
    """Add the known squared differences to sums[0], count them in sums[1], and set `both`."""
    summed = zeros(late, _SEVERAL)
    whole = late.size - late.size % lanes(summed)
    for t in range(0, whole, lanes(summed)):
        a, b = load(summed, late, t), load(summed, early, t)
        summed = summed + (a - b) * (a - b)
        store(both, t, a + b)
    squares, known = total(summed), late.size
    for t in range(whole, late.size):
        squares += (late[t] - early[t]) ** 2
        both[t] = late[t] + early[t]
    if math.isnan(squares):  # Seldom, and testing each term is slow.
        squares, known = 0.0, 0
        for t in range(late.size):
            square = (late[t] - early[t]) ** 2
            squares += square if square == square else 0.0
            known += square == square
    sums[0] += squares
    sums[1] += known


@kernel
def allan(rest: Floats, steps: Floats, span: int, sums: Floats, odd: int, slower: Floats) -> None:
    """Add the squared second differences of phase that end in `steps`, and how many are known.

    Each step is the phase gained over the last `span` samples, and `rest` has two `LONGEST_SPAN`
    of them. sums[2, spans, k] has the spans from that one up, by doubling. `slower` gets the gain
    over twice the longest at every second sample, which is the first if `odd` is 1.
    """
    past = 2 * LONGEST_SPAN
    gained, doubled = _aligned(past + _TILE), _aligned(past + _TILE)
    for i in range(len(steps)):
        for start in range(0, steps.shape[1], _TILE):
            count = min(_TILE, steps.shape[1] - start)
            _copy(rest[i], steps[i], start, past + count, gained)
            for row in range(sums.shape[1]):
                back = span << row
                late, early = gained[past : past + count], gained[past - back :]
                _compare(late, early, doubled[past:], sums[:, row, i])
                for t in range(back, past):
                    doubled[t] = gained[t] + gained[t - back]
                gained, doubled = doubled, gained
            source, target = gained[past + 1 - odd :], slower[i, start // 2 :]
            for t in range((count + odd) // 2):
                target[t] = source[2 * t]


@kernel
def decimate(rest: Floats, steps: Floats, out: Floats) -> None:
    """out[k, m]: every `FACTOR`th step after `LOWPASS`."""
    most, tile, taps = _TILE // FACTOR, _aligned(_TILE + _TAPS), LOWPASS.copy()
    zero = zeros(tile, _VECTOR)
    for i in range(len(steps)):
        for first in range(0, out.shape[1], most):
            target = out[i, first : first + most]
            _copy(rest[i], steps[i], FACTOR * first, FACTOR * (target.size - 1) + _TAPS, tile)
            for t in range(target.size):
                summed = zero
                for tap in range(0, _TAPS, _VECTOR // 8):
                    summed = summed + load(zero, tile, FACTOR * t + tap) * load(zero, taps, tap)
                target[t] = total(summed)


@kernel
def _transform(real: Array, imag: Array) -> None:
    """A radix-2 FFT down each of the `_LANES` columns, in place."""
    like, half = zeros(real, _VECTOR), _HALF
    while half:
        for j in range(half):
            turn = _TWIDDLES[j * (_HALF // half)]
            cos, sin = np.float32(turn.real), np.float32(turn.imag)
            for row in range(j, SEGMENT, 2 * half):
                a, b = row * _LANES, (row + half) * _LANES
                x, y = load(like, real, a), load(like, imag, a)
                u, v = load(like, real, b), load(like, imag, b)
                store(real, a, x + u)
                store(imag, a, y + v)
                store(real, b, (x - u) * cos - (y - v) * sin)
                store(imag, b, (x - u) * sin + (y - v) * cos)
        half //= 2


@kernel
def welch(rest: Floats, steps: Floats, segments: int, sums: Floats) -> None:
    """Add the periodograms of so many segments to sums[0, bins, k], and count them in sums[1].

    Segments overlap by half, and lose their mean before single precision takes over. Each lane of
    a vector transforms two, as its real and its imaginary part. The sum of their powers at a
    frequency is the mean of the powers at that and at its negative.
    """
    tile, means = _aligned((2 * _LANES + 1) * _HALF), np.zeros(_STRIDE)
    halves, per = np.zeros(_HALF * _STRIDE, np.float32), np.zeros((2, _STRIDE), np.float32)
    parts, wide = _aligned(SEGMENT * _LANES).view(np.float32).reshape(2, -1), zeros(tile, _VECTOR)
    power, like = _aligned(SEGMENT * _LANES).reshape(SEGMENT, _LANES), zeros(halves, _VECTOR)
    for i in range(len(steps)):
        power[:] = 0.0
        known = 0
        for first in range(0, segments, 2 * _LANES):
            count = min(2 * _LANES, segments - first)
            _copy(rest[i], steps[i], _HALF * first, _HALF * (count + 1), tile)
            for half in range(count + 1):  # Each into a lane of its own.
                summed = wide
                for t in range(0, _HALF, _VECTOR // 8):
                    summed = summed + load(wide, tile, half * _HALF + t)
                means[half] = mean = total(summed) / _HALF
                source, target = tile[half * _HALF :], halves[half:]
                for t in range(_HALF):
                    target[t * _STRIDE] = source[t] - mean if mean == mean else 0.0
            for lane in range(2 * _LANES):
                rise = (means[lane + 1] - means[lane]) / 2
                whole = lane < count and rise == rise
                per[0, lane], per[1, lane] = whole, rise if whole else 0.0
                known += whole
            for part in range(2):
                at, out = part * _LANES, parts[part]
                weight, rises = load(like, per, at), load(like, per, _STRIDE + at)
                for t in range(_HALF):
                    early = load(like, halves, t * _STRIDE + at) * weight - rises
                    late = load(like, halves, t * _STRIDE + at + 1) * weight + rises
                    store(out, t * _LANES, early * np.float32(HANN[t]))
                    store(out, (t + _HALF) * _LANES, late * np.float32(HANN[t + _HALF]))
            _transform(parts[0], parts[1])
            real, imag = parts[0], parts[1]
            for t in range(0, SEGMENT * _LANES, _VECTOR // 8):
                x, y = load(wide, real, t), load(wide, imag, t)
                store(power, t, load(wide, power, t) + x * x + y * y)
        for f in range(1, _HALF):
            for lane in range(_LANES):
                sums[0, f, i] += (power[_PLACES[f], lane] + power[_PLACES[SEGMENT - f], lane]) / 2
            sums[1, f, i] += known
