"""A free decay in the formats of a recording."""

import numpy as np
import pytest
from scipy.io import wavfile

from hilsync.errors import InputError
from hilsync.readers import FileOptions
from hilsync.readers.resonators import read_measurements, ring_downs
from support import ROOT

RATE = 8000
T = np.arange(4000) / RATE
Z = 0.8 * np.exp(-6 * T + 2j * np.pi * 9 * T + 0.3j)
WAVE = (Z * np.exp(2j * np.pi * 441.3 * T)).real


def read(tmp_path, header, *columns, **options):
    path = tmp_path / "decay.csv"
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return read_measurements(path, FileOptions(**options))


@pytest.mark.parametrize(
    ("header", "columns", "options", "samples"),
    [
        ("t (ms),V", (1e3 * T, WAVE), {}, WAVE),
        ("", (WAVE,), {"rate_hz": RATE}, WAVE),
        ("time,Drive (V),Signal (V)", (T, T < 0.01, WAVE), {}, WAVE),
        ("time,Amplitude,Frequency (Hz)", (T, abs(Z), 440 + abs(Z) ** 2), {}, abs(Z) + 0j),
        ("time,X,Y", (T, Z.real, Z.imag), {}, Z),
        ("time,X (Vrms),Y (Vrms)", (T, Z.real, Z.imag), {}, 2**0.5 * Z),
        ("time,R,theta (deg)", (T, abs(Z), np.angle(Z, deg=True)), {}, Z),
        ("", (T, abs(Z), np.angle(Z, deg=True)), {}, Z),
        ("", (T, abs(Z), np.angle(Z)), {}, Z),
        ("", (Z.real, Z.imag), {"rate_hz": RATE}, Z),
        ("", (T, WAVE, Z.real, Z.imag), {"columns": [1, 3, 4]}, Z),
        ("", (T, WAVE, Z.real, Z.imag), {"columns": [3, 4]}, Z),
        ("", (T, WAVE, Z.real, Z.imag), {"columns": [1, 2]}, WAVE),
        ("", (T, WAVE, Z.real, Z.imag), {"columns": [2]}, WAVE),
        ("", (T, WAVE), {"start_s": 0.1, "end_s": 0.2}, WAVE[800:1601]),
        ("time,level (dB)", (T, 20 * np.log10(abs(Z))), {}, abs(Z) + 0j),
    ],
)
def test_a_table_gives_its_samples(tmp_path, header, columns, options, samples):
    (decay,) = read(tmp_path, header, *columns, **options)
    assert decay.rate_hz == pytest.approx(RATE)
    assert decay.samples.dtype == samples.dtype
    np.testing.assert_allclose(decay.samples, samples, atol=1e-9)


def test_each_channel_keeps_the_reference_that_the_file_states(tmp_path):
    hertz = np.full(T.size, 2e6)
    header = "time,X1,Y1,Frequency 1 (Hz),X2,Y2,Frequency 2 (Hz)"
    found = read(tmp_path, header, T, Z.real, Z.imag, hertz, Z.real, Z.imag, hertz + 300)
    assert [each.carrier_hz for each in found] == [2e6, 2e6 + 300]
    np.testing.assert_allclose(found[1].samples, Z, atol=1e-9)


def test_a_gap_is_nan(tmp_path):
    kept = np.r_[:1000, 1100:4000]
    (decay,) = read(tmp_path, "time,V", T[kept], WAVE[kept])
    assert np.flatnonzero(np.isnan(decay.samples)).tolist() == list(range(1000, 1100))


@pytest.mark.parametrize("gain", [1, 2])
def test_clipping_of_the_first_cycles_is_noted(tmp_path, gain):
    counts = np.clip(gain * WAVE * 32767, -32767, 32767).astype(np.int16)
    wavfile.write(tmp_path / "fork.wav", RATE, counts)
    (decay,) = read_measurements(tmp_path / "fork.wav", FileOptions())
    assert ("clipped" in " ".join(decay.notes)) == (gain > 1)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("t,power (W)", abs(Z) ** 2),
        ("t,R^2 (V^2)", abs(Z) ** 2),
        ("t,level (dB)", 20 * np.log10(abs(Z))),
        ("", 20 * np.log10(abs(Z))),
    ],
)
def test_an_envelope_as_a_power_or_a_level_becomes_an_amplitude(tmp_path, header, values):
    (decay,) = read(tmp_path, header, T, values)
    assert decay.samples == pytest.approx(abs(Z) + 0j)


@pytest.mark.parametrize("per_radian", [1, 180 / np.pi])
def test_the_noise_tells_the_unit_of_a_phase_that_starts_at_zero(tmp_path, per_radian):
    z = np.exp(-6 * T + 0.05j * T) + np.random.default_rng(0).normal(0, 1e-4, (T.size, 2)) @ [1, 1j]
    (decay,) = read(tmp_path, "t,R,theta", T, abs(z), np.angle(z) * per_radian)
    assert decay.samples == pytest.approx(z)


def test_an_envelope_says_what_it_cannot_give(tmp_path):
    (decay,) = read(tmp_path, "time,amplitude", T, abs(Z))
    assert "amplitude alone" in decay.notes[-1]


def test_too_long_a_record_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(ring_downs, "MOST_SAMPLES", 3000)
    with pytest.raises(InputError, match="--from and --to"):
        read(tmp_path, "time,V", T, WAVE)


def test_a_run_file_is_refused_with_the_way_round():
    with pytest.raises(InputError, match="export the decay"):
        read_measurements(ROOT / "tests/release/files/run.hilsync", FileOptions())
