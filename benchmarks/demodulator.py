"""The demodulator against BLAS, SciPy and GNU Radio, all to one filter specification."""

import json
import subprocess
from bisect import bisect_left
from pathlib import Path

import numpy as np
from scipy import optimize, signal
from timing import Comparison, Figure, Sweep, best_times, one_core, require

from hilsync import Demodulator

CHANNELS, SAMPLES, DECIMATION = 8, 500_000, 500
RATE_HZ, CARRIER_HZ = 25e6, 2.2e6
PASS_EDGE, STOP_EDGE = 0.15, 0.85  # of the output rate
RIPPLE, LEAK = 1e-3, 1e-4
DECIMATIONS = 2, 5, 10, 20, 50, 100, 200, 500, 2000, 5000
BLOCKS, BLOCK = 128, 2**20


def meets_specification(taps):
    gain = np.abs(np.fft.fft(taps, DECIMATION * 2000))
    offset = np.abs(np.fft.fftfreq(gain.size, 1 / DECIMATION))
    flat = np.abs(gain[offset <= PASS_EDGE] - 1).max() <= RIPPLE
    return bool(flat and gain[offset >= STOP_EDGE].max() <= LEAK)


def equiripple(length):
    """The minimax low-pass filter, by linear programming over smooth shapes and the end taps.

    scipy.signal.remez does not converge at this length, and a Kaiser window is far longer.
    """
    t = np.linspace(-1, 1, length)
    shapes = np.c_[np.polynomial.legendre.legvander(t, 24)[:, ::2], np.abs(t) == 1] / length
    passed, stopped = np.linspace(0, PASS_EDGE, 40), np.geomspace(STOP_EDGE, 30, 1200)
    cycles = np.r_[passed, stopped] / DECIMATION
    allowed = np.r_[np.full(passed.size, RIPPLE), np.full(stopped.size, LEAK)]
    response = np.cos(np.pi * (length - 1) * np.outer(cycles, t)) @ shapes / allowed[:, None]
    wanted = (allowed == RIPPLE) / allowed
    fit = optimize.linprog(
        np.r_[np.zeros(shapes.shape[1]), 1],
        np.c_[np.r_[response, -response], -np.ones(2 * cycles.size)],
        np.r_[wanted, -wanted],
        bounds=(None, None),
    )
    return shapes @ fit.x[:-1]


def our_taps():
    """The low-pass filter that `Demodulator` is seen to apply: its answer to impulses."""
    impulses = np.zeros((DECIMATION, 21 * DECIMATION), np.int16)
    impulses[:, 10 * DECIMATION : 11 * DECIMATION] = np.eye(DECIMATION)
    z = Demodulator(RATE_HZ, CARRIER_HZ, DECIMATION).process(impulses)
    at = 10 * DECIMATION + np.arange(DECIMATION)
    return (z.T[::-1] * np.exp(2j * np.pi * CARRIER_HZ / RATE_HZ * at) / 2).ravel()


def compare():
    with one_core():
        yield from _over_sizes()
    yield from _beside_other_filters()


def _over_sizes():
    """More samples than a cache holds, in blocks of the size that a digitiser delivers."""
    random = np.random.default_rng(0)
    for channels in (1, 8, 64):
        blocks = random.integers(-9000, 9000, (BLOCKS, channels, BLOCK // channels), np.int16)

        def demodulate(decimation, blocks=blocks):
            lock_in = Demodulator(RATE_HZ, RATE_HZ / 4.1, decimation)
            return lambda: sum(lock_in.process(block).size for block in blocks)

        read_s, *each_s = best_times(blocks.max, *map(demodulate, DECIMATIONS))
        times_s, case = (
            dict(zip(DECIMATIONS, each_s, strict=True)),
            f"{channels} × {BLOCK // channels:,} samples a block",
        )
        memory = f"reading memory at {blocks.nbytes / read_s / 1e9:.0f} GB/s"
        yield Sweep(f"{case}, by decimation", memory, {d: read_s / s for d, s in times_s.items()})
        yield Comparison(case, "decimation 500", times_s[500], memory, read_s, 0.5)
        yield Comparison(case, "decimation 10", times_s[10], "decimation 500", times_s[500], 0.25)


def _beside_other_filters():
    lengths = range(4 * DECIMATION, 8 * DECIMATION)
    shortest = bisect_left(lengths, True, key=lambda n: meets_specification(equiripple(n)))
    taps = equiripple(lengths[shortest]).astype(np.float32)
    require(meets_specification(taps), "the peer's filter misses the specification")
    require(meets_specification(our_taps()), "hilsync's filter misses the specification")

    random = np.random.default_rng(0)
    z = 20_000 * np.exp(2j * np.pi * random.random((CHANNELS, 1)))
    carrier = np.exp(2j * np.pi * CARRIER_HZ / RATE_HZ * np.arange(SAMPLES))
    samples = np.rint((z * carrier).real + random.normal(0, 10, (CHANNELS, SAMPLES)))
    samples = samples.astype(np.int16)
    # Set-up is left out on both sides: the filter's design, and the peer's reference wave.
    lock_in = Demodulator(RATE_HZ, CARRIER_HZ, DECIMATION)
    reference = (2 * carrier.conj()).astype(np.complex64)
    cos, sin = reference.real.copy(), reference.imag.copy()

    def low_pass(mixed):
        return signal.upfirdn(taps, mixed, down=DECIMATION)

    # As one matrix product: each row of input meets every branch of the filter, with the carrier
    # folded into the taps. Rows go in parts that stay in the cache once converted.
    branches = -(-taps.size // DECIMATION)
    turned = np.zeros(branches * DECIMATION, np.complex64)
    turned[: taps.size] = taps * reference[: taps.size]
    matrix = np.ascontiguousarray(turned.reshape(branches, DECIMATION).T).view(np.float32)
    rows, part = samples.reshape(CHANNELS, -1, DECIMATION), np.empty((125, DECIMATION), np.float32)
    products = np.empty((CHANNELS, rows.shape[1], 2 * branches), np.float32)
    count = rows.shape[1] - branches + 1

    def by_blas():
        for given, made in zip(
            rows.reshape(-1, *part.shape), products.reshape(-1, 125, 2 * branches), strict=True
        ):
            part[:] = given
            np.dot(part, matrix, out=made)
        sums = sum(products.view(np.complex64)[:, b : b + count, b] for b in range(branches))
        return sums * reference[::DECIMATION][:count] / 2

    peers = {
        "one float32 BLAS matrix product": (by_blas, 1.5),
        "complex mixing and upfirdn, float32": (lambda: low_pass(samples * reference), 100),
        "upfirdn on I and Q apart, float32": (
            lambda: low_pass(samples * cos) + 1j * low_pass(samples * sin),
            100,
        ),
    }
    ours = lock_in.process(samples)[:, :900]
    for form, (peer, _) in peers.items():
        agree = np.abs(peer()[:, 10:910] - ours).max() < 2 * RIPPLE * np.abs(z).max()
        require(agree, f"hilsync and the peer ({form}) disagree")

    with one_core():
        ours_s, *peers_s = best_times(
            lambda: lock_in.process(samples), *(p for p, _ in peers.values())
        )
        results = [
            (form, s, target) for (form, (_, target)), s in zip(peers.items(), peers_s, strict=True)
        ]
        if (radio_s := _gnu_radio(samples[0], taps, abs(z[0, 0]))) is None:
            yield Figure("GNU Radio is not installed", None)
        else:
            results.append(("GNU Radio's frequency-translating FIR filter", radio_s * CHANNELS, 1))
    for form, peer_s, target in results:
        yield Comparison(
            f"{CHANNELS} channels of {SAMPLES:,} int16 samples, decimation {DECIMATION}",
            f"Demodulator, {samples.size / ours_s / 1e6:,.0f} million samples a second",
            ours_s,
            f"{form}, {taps.size} taps",
            peer_s,
            target,
        )


def _gnu_radio(samples, taps, size):
    """Seconds for one channel. GNU Radio belongs to the system's Python, not to this one."""
    python, script = "/usr/bin/python3", Path(__file__).with_name("gnu_radio.py")
    if not Path(python).exists():
        return None
    given = json.dumps([samples.tolist(), taps.tolist(), DECIMATION, CARRIER_HZ, RATE_HZ])
    done = subprocess.run([python, script], input=given, capture_output=True, text=True)
    if "No module named 'gnuradio'" in done.stderr:
        return None
    require(done.returncode == 0, done.stderr)
    seconds, found = json.loads(done.stdout.splitlines()[-1])
    require(abs(2 * found / size - 1) < 2 * RIPPLE, "hilsync and GNU Radio disagree")
    return seconds
