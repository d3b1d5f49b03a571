"""Files with no headings, drawn at random: what each column is must follow from the data."""

import numpy as np
import pytest

from hilsync.readers import FileOptions
from hilsync.readers.resonators import read_measurements
from hilsync.resonator.data import Response, RingDown

SEEDS = range(25)


def random_sweep(rng):
    """Frequencies, and X + iY of a peak or a notch, in any size and on any background."""
    f0, quality, n = 10 ** rng.uniform(1.5, 9.8), 10 ** rng.uniform(2, 5), rng.integers(60, 600)
    width = f0 / quality
    x = np.linspace(-rng.uniform(2, 8), rng.uniform(2, 8), n)
    steps = rng.choice(["up", "up", "down", "both", "dense in the middle"])
    x = {"up": x, "down": x[::-1], "both": np.r_[x, x[::-1]]}.get(steps, x / 3 + x**3 / 60)
    line = 1 / (1 + 2j * x * rng.choice([-1, 1]))
    background = rng.choice([0, 0.1, 1]) * np.exp(2j * np.pi * rng.random())
    z = line + background if rng.random() < 0.7 else 1 - rng.uniform(0.2, 0.95) * line
    z = z * np.exp(2j * np.pi * rng.random() + 1j * x * rng.choice([0, 0, 0.02, 0.3]))
    z += rng.choice([0, 0.002, 0.01]) * rng.normal(size=(x.size, 2)) @ [1, 1j]
    return f0 + x * width, z * 10 ** rng.choice([rng.uniform(-9, 3), rng.uniform(-1, 1)])


FORMS = {
    "X and Y": lambda z: [z.real, z.imag],
    "degrees": lambda z: [abs(z), np.angle(z, deg=True)],
    "radians": lambda z: [abs(z), np.angle(z)],
    "unwrapped": lambda z: [abs(z), np.degrees(np.unwrap(np.angle(z)))],
    "dB": lambda z: [20 * np.log10(abs(z)), np.angle(z, deg=True)],
    "dB and radians": lambda z: [20 * np.log10(abs(z)), np.angle(z)],
    "all four": lambda z: [z.real, z.imag, abs(z), np.angle(z, deg=True)],
    "amplitude": lambda z: [abs(z)],
}


def read(tmp_path, columns):
    np.savetxt(path := tmp_path / "data.txt", np.column_stack(columns))
    return read_measurements(path, FileOptions())


def sweep_is_read(tmp_path, form, seed):
    rng = np.random.default_rng(seed)
    f, z = random_sweep(rng)
    clock = [rng.choice([0, 1.7e9]) + np.cumsum(rng.uniform(1, 1.1, f.size))] * (seed % 3 == 0)
    (sweep,) = read(tmp_path, [*clock, f, *FORMS[form](z)])
    assert isinstance(sweep, Response)
    np.testing.assert_allclose(sweep.frequency_hz, f)
    # Where two readings differ only by a factor, or all but so, either gives the same resonator.
    expected = abs(z) if form == "amplitude" else z
    assert np.iscomplexobj(sweep.signal) == np.iscomplexobj(expected)
    assert abs(np.corrcoef(sweep.signal, expected)[0, 1]) > 0.995


@pytest.mark.parametrize("form", FORMS)
def test_a_sweep_is_read_in_any_form(tmp_path, form):
    for seed in SEEDS:
        sweep_is_read(tmp_path, form, seed)


def ring_down_is_read(tmp_path, form, seed):
    rng = np.random.default_rng(seed)
    n, rate_hz = rng.integers(500, 4000), 10 ** rng.uniform(0.5, 6)
    u = np.arange(n) / n - rng.choice([0, 0, 0.2])
    envelope = np.exp(-np.maximum(u, 0) * rng.uniform(0.7, 8))
    if form == "waveform" and rng.random() < 0.5:
        envelope[u < 0] = 0  # It is struck.
    cycles = rng.uniform(20, n / 6) if "waveform" in form else rng.choice([0, 0.4, 3, -30])
    z = envelope * np.exp(2j * np.pi * (cycles * u + rng.random()))
    z += rng.choice([0, 0.005, 0.02]) * rng.normal(size=(n, 2)) @ [1, 1j]
    z *= 10 ** rng.uniform(-6, 1)
    columns, expected = {
        "waveform": ([z.real], z.real),
        "two waveforms": ([z.real, (z * np.exp(50j * u)).real], z.real),
        "X and Y": ([z.real, z.imag], z),
        "envelope": ([abs(z)], abs(z) + 0j),
    }[form]
    start_s = rng.choice([0, -0.1, 3, 500]) * n / rate_hz
    found = read(tmp_path, [start_s + np.arange(n) / rate_hz, *columns])
    assert len(found) == (2 if form == "two waveforms" else 1)
    assert isinstance(found[0], RingDown)
    assert found[0].rate_hz == pytest.approx(rate_hz)
    assert found[0].samples.dtype == expected.dtype
    np.testing.assert_allclose(found[0].samples, expected, atol=1e-12)


@pytest.mark.parametrize("form", ["waveform", "two waveforms", "X and Y", "envelope"])
def test_a_ring_down_is_no_sweep(tmp_path, form):
    for seed in SEEDS:
        ring_down_is_read(tmp_path, form, seed)
