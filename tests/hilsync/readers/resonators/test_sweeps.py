"""One sweep in the layouts that programs save, and the real ones."""

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
import scipy.io

from hilsync.errors import InputError, Remedy
from hilsync.readers import FileOptions, read_recording
from hilsync.readers.resonators import read_measurements, read_time_series
from hilsync.resonator.data import MOST_POINTS, Response
from support import recording

F = np.linspace(32_700, 32_800, 81)
Z = 3e-3 * np.exp(0.7j) / (1 + 2j * (F - 32_745) / 12) + 2e-4
X, Y, R, DEG, RAD = Z.real, Z.imag, abs(Z), np.angle(Z, deg=True), np.angle(Z)
DB, T, ONE = 20 * np.log10(R), 2.0 * np.arange(F.size), np.ones(F.size)


def rows(*columns, between=","):
    cells = np.column_stack(columns).tolist()
    return "".join(between.join(f"{x:.12g}" for x in row) + "\n" for row in cells)


def read(tmp_path, text, name="sweep.txt", **options):
    (path := tmp_path / name).write_text(text, "utf-8")
    return read_measurements(path, FileOptions(**options))


def check(found, signal=Z, frequency=F):
    (sweep,) = found
    assert isinstance(sweep, Response)
    np.testing.assert_allclose(sweep.frequency_hz, frequency, rtol=1e-10)
    assert sweep.signal.dtype == signal.dtype
    np.testing.assert_allclose(sweep.signal, signal, rtol=1e-6)
    return sweep


def sweeper(**fields):
    lines = (f"0;17;81;{key};" + rows(*values, between=";") for key, values in fields.items())
    return "chunk;timestamp;size;fieldname;\n" + "".join(lines)


COMPLEX = {
    "plain": "Frequency (Hz),X (V),Y (V)\n" + rows(F, X, Y),
    "Y first, in millivolts": "f/kHz\tY/mV\tX/V\n" + rows(F / 1e3, 1e3 * Y, X, between="\t"),
    "units below": "freq;amp;phase\nMHz;V;rad\n" + rows(F / 1e6, R, RAD, between=";"),
    "decimal commas": "f_Hz;X;Y\n" + rows(F, X, Y, between=";").replace(".", ","),
    "unit in a comment": "# frequency in kHz\n" + rows(F / 1e3, X, Y, between=" "),
    "unit of the limits": "% START: 0.0327MHz STOP: 0.0328MHz\n" + rows(F / 1e6, X, Y),
    "a span is no unit": "# span: 0.1 kHz\n# IF frequency 1 kHz\n" + rows(F, X, Y),
    "listed columns": "# Column 1: f (kHz)\n# Column 2: R\n# Column 3: theta\n"
    + rows(F / 1e3, R, DEG),
    "angular": "omega (rad/s),re,im\n" + rows(2 * np.pi * F, X, Y),
    "not angular": "omega/2pi (kHz),re,im\n" + rows(F / 1e3, X, Y),
    "a phase with no unit": "freq,mag,phase\n" + rows(F, R, RAD),
    "dB with no unit": "freq,mag,phase\n" + rows(F, DB, DEG),
    "a lock-in's all": "time,f,X,Y,R,theta,T (K)\n" + rows(T, F, X, Y, R, DEG, 4 + R),
    "a time of day": "".join(
        f"2024-03-01 10:{i // 60:02}:{i % 60:02},{row}\n"
        for i, row in enumerate(rows(F, X, Y).split())
    ),
    "an index": ",freq,x,y\n" + rows(T / 2, F, X, Y),
    "a count and a clock": rows(T / 2 + 1, T + 1.7e9, F, X, Y),
    "numbered by pandas": "0,1,2\n" + rows(F, X, Y).replace("32700,", "32700.0,"),
    "LabVIEW": "LabVIEW Measurement\t\nSamples\t81\t81\n***End_of_Header***\n"
    + "X_Value\tUntitled\tUntitled 1\tComment\n"
    + rows(F, X, Y, between="\t"),
    "an admittance": "f,G (S),B (S)\n" + rows(F, X, Y),
    "the frequency last": "X,Y,Drive frequency\n" + rows(X, Y, F),
    "complex cells": "".join(f"{f} {z}\n" for f, z in zip(F, Z, strict=True)),
    "in rows": rows(*np.column_stack([F, X, Y])),
    "a shift": "Center frequency: 32.75 kHz\nDetuning (Hz),X,Y\n" + rows(F - 32_750, X, Y),
    "Keysight PNA": "!CSV A.01.01\n!Date: 1 May\n\nBEGIN CH1_DATA\n"
    + "Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n"
    + rows(F, -R, RAD, DB, DEG)
    + "END\n",
    "Keysight's two channels": "BEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)\n"
    + rows(F, Y, X)
    + "END\nBEGIN CH2_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n"
    + rows(F, X, Y)
    + "END\n",
    "NanoVNA": "# NanoVNA Recording\n# Start Time:,2025-11-12 22:46:39\n# Total Sweeps:,1\n"
    + "# Interval:,1.0 seconds\n\n# Sweep 1 - Time: 22:46:39\n"
    + "Frequency (Hz),S11 Real,S11 Imag,S11 Mag (dB),S11 Phase (deg)\n"
    + rows(F, X, Y, DB, DEG),
    "NanoVNA's two ports": "frequency; S11_real; S11_imag; S21_real; S21_imag\n"
    + rows(F, 1 - X, -Y, X, Y, between="; "),
    "R&S": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;\n"
    + rows(F, X, Y, between=";").replace("\n", ";\n"),
    "R&S in dB": "freq[Hz];db:Trc1_S21;ang:Trc1_S21\n" + rows(F, DB, DEG, between=";"),
    "QCoDeS": '# gen_frequency\tli_X\tli_Y\n# "Frequency"\t"X"\t"Y"\n# 81\n'
    + rows(F, X, Y, between="\t"),
    "PyMeasure": "#Procedure: <Sweep>\n#Parameters:\n#\tStart: 32.7 kHz\n#Data:\n"
    + "Frequency (Hz),Magnitude (V),Phase (deg)\n"
    + rows(F, R, DEG),
    "LabOne's plot": "% Module: Sweeper\n% /dev1/demods/0/sample.r, 81\n"
    + "% Frequency (Hz); Amplitude (V)\n"
    + rows(F, R, between="; ")
    + "% /dev1/demods/0/sample.phase, 81\n% Frequency (Hz); Phase (deg)\n"
    + rows(F, DEG, between="; "),
    "LabOne's sweeper": sweeper(auxin0=T, grid=F, x=X / 2**0.5, y=Y / 2**0.5),
    "RMS": "f (Hz),X (Vrms),Y (Vrms)\n" + rows(F, X / 2**0.5, Y / 2**0.5),
}
REAL = {
    "volts": "Frequency,Amplitude (V)\n" + rows(F, R),
    "error bars": "f,Amplitude,Amplitude error\n" + rows(F, R, R**2),
    "a plot's x and y": "x,y\n" + rows(F, R),
    "dB": "Stimulus(Hz),S21 Log Mag(dB)\n" + rows(F, DB),
    "dBm": "Frequency (Hz),Power (dBm)\n" + rows(F, DB),
    "bare dB": rows(F, DB),
    "watts": "Frequency (Hz),Power (W)\n" + rows(F, R**2),
    "a density": "Frequency (Hz),PSD (V^2/Hz)\n" + rows(F, R**2),
    "a square": "f,|S21|^2\n" + rows(F, R**2),
    "peak to peak": "f (Hz),Signal (Vpp)\n" + rows(F, 2 * R),
    "Keysight ENA": '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
    + rows(F, DB, 0 * F),
}


@pytest.mark.parametrize("layout", COMPLEX)
def test_a_complex_response_is_read_in_any_layout(tmp_path, layout):
    check(read(tmp_path, COMPLEX[layout]))


@pytest.mark.parametrize("layout", COMPLEX | REAL)
def test_a_sweep_is_no_time_series_and_its_command_is_named(tmp_path, layout):
    (path := tmp_path / "sweep.txt").write_text((COMPLEX | REAL)[layout], "utf-8")
    with pytest.raises(InputError, match="`hilsync resonator`"):
        read_time_series([path], FileOptions())


@pytest.mark.parametrize("layout", REAL)
def test_an_amplitude_alone_is_real_and_linear(tmp_path, layout):
    check(read(tmp_path, REAL[layout]), R)


@pytest.mark.parametrize(
    ("layout", "word"),
    [("RMS", "√2"), ("angular", "2π"), ("a shift", "32750"), ("unit in a comment", "kHz")],
)
def test_what_is_assumed_is_noted(tmp_path, layout, word):
    assert word in " ".join(check(read(tmp_path, COMPLEX[layout])).notes)
    assert not check(read(tmp_path, COMPLEX["plain"])).notes


def spaced(*columns):
    return rows(*columns, between=" ")


TOUCHSTONE = {
    "a.s1p": "! one port\n# Hz S RI R 50\n" + spaced(F, X, Y),
    "b.s2p": "# kHz S MA R 50\n" + spaced(F / 1e3, ONE, T, R, DEG, R, RAD, ONE, T),
    "c.txt": "#MHZ S DB R 50.0 ! why\n" + spaced(F / 1e6, DB, T, DB, DEG, DB, T, DB, T),
    "defaults.s1p": "#\n" + spaced(F / 1e9, R, DEG),
    "noise.s2p": "# Hz S RI R 50\n" + spaced(F, Y, X, X, Y, *[0 * F] * 4) + "1 2 3 4 5\n",
    "version 2.ts": "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n"
    + "[Two-Port Data Order] 12_21\n[Reference]\n50 50\n[Network Data]\n"
    + spaced(F, Y, X, Y, X, X, Y, Y, X)
    + "[End]\n",
    "three.s3p": "# Hz S RI R 50\n"
    + "".join(
        f"{f} 1 0 1 0 1 0\n {z.real} {z.imag} 1 0 1 0\n 1 0 1 0 1 0\n"
        for f, z in zip(F, Z, strict=True)
    ),
}


@pytest.mark.parametrize("name", TOUCHSTONE)
def test_touchstone_gives_its_transmission(tmp_path, name):
    check(read(tmp_path, TOUCHSTONE[name], name))
    with pytest.raises(InputError, match="hilsync resonator"):
        read_recording([tmp_path / name], FileOptions())


def test_another_parameter_is_chosen_by_name(tmp_path):
    check(read(tmp_path, TOUCHSTONE["noise.s2p"], "a.s2p", variable="s11"), Y + 1j * X)
    with pytest.raises(InputError, match="did you mean 'S21'"):
        read(tmp_path, TOUCHSTONE["noise.s2p"], "a.s2p", variable="S211")


LEVELS = np.repeat([0.01, 0.02], F.size)
BOTH = np.r_[F, F[::-1]], np.r_[Z, 2 * Z[::-1]]
TWICE = BOTH[0], BOTH[1].real, BOTH[1].imag
DRIVES = {
    "headed": "Excitation (V),f,X,Y\n" + rows(LEVELS, *TWICE),
    "bare": rows(*TWICE, LEVELS),
    "bare and first": rows(LEVELS, *TWICE),
    "dBm": "f,I,Q,Power (dBm)\n" + rows(*TWICE, 20 * np.log10(LEVELS)),
    "blocks": f"# drive = 10 mV\nf,X,Y\n{rows(F, X, Y)}\n"
    f"# drive = 0.02 V\nf,X,Y\n{rows(F[::-1], 2 * X[::-1], 2 * Y[::-1])}",
    "side by side": "f,X 10mV,Y 10mV,f,X 20mV,Y 20mV\n"
    + rows(F, X, Y, F[::-1], 2 * X[::-1], 2 * Y[::-1]),
}


@pytest.mark.parametrize("layout", DRIVES)
def test_several_drives_are_one_resonators(tmp_path, layout):
    sweep = check(read(tmp_path, DRIVES[layout]), BOTH[1], BOTH[0])
    np.testing.assert_allclose(sweep.drive, LEVELS)


def test_a_constant_drive_is_kept_for_joining_files(tmp_path):
    sweep = check(read(tmp_path, "f,X,Y,Drive (V)\n" + rows(F, X, Y, 0.2 * ONE)))
    np.testing.assert_allclose(sweep.drive, 0.2)


def test_channels_and_other_conditions_are_resonators_of_their_own(tmp_path):
    a, b = read(tmp_path, "f,X1,Y1,X2,Y2\n" + rows(F, X, Y, Y, X))
    assert (check([a]).name, check([b], Y + 1j * X).name) == ("1", "2")
    cold, warm = read(tmp_path, "f,X,Y,Gate (V)\n" + rows(*TWICE, LEVELS))
    assert (check([cold]).name, warm.name, warm.drive) == ("Gate = 0.01 V", "Gate = 0.02 V", None)
    a, b = read(tmp_path, rows(F, R, F + 10, 2 * R))
    check([a], R), check([b], 2 * R, F + 10)
    a, b = read(tmp_path, rows(F, R, R[::-1]))
    check([a], R), check([b], R[::-1])


@pytest.mark.parametrize(
    ("columns", "signal"),
    [((2, 3, 4), Z), ((2, 5, 6), Z), ((2, 5), R), ((2, 3, 4, 7), Z), ((2, 5, 7), R)],
)
def test_columns_are_chosen_by_number(tmp_path, columns, signal):
    sweep = check(read(tmp_path, rows(T, F, X, Y, R, DEG, 3 * ONE), columns=columns), signal)
    assert (sweep.drive is not None) == (7 in columns)


def test_a_frequency_may_be_held_or_cover_decades(tmp_path):
    f, z = np.repeat(F, 10), np.repeat(Z, 10) + 1e-6 * np.exp(1j * np.arange(810))
    check(read(tmp_path, "f,X,Y\n" + rows(f, z.real, z.imag)), z, f)
    for f in (np.geomspace(1, 1e4, 300), np.linspace(10, 3000, 300)):
        for quality in (3, 10, 50):
            z = 1 / (1 - (f / 800) ** 2 + 1j * f / 800 / quality)
            check(read(tmp_path, rows(f, abs(z), np.angle(z, deg=True))), z, f)
            check(read(tmp_path, rows(f, z.real, z.imag)), z, f)


@pytest.mark.parametrize("pulling", [-6, -2, 2, 6])
@pytest.mark.parametrize("way", [1, -1])
def test_a_bistable_sweep_with_no_headings_is_no_ring_down(tmp_path, pulling, way):
    x, z = np.linspace(-4 + min(pulling, 0), 4 + max(pulling, 0), 200)[::way], [0j]
    for each in x:
        square = abs(z[-1]) ** 2
        for _ in range(300):
            square += 0.05 * (1 / (1 + 4 * (each - pulling * square) ** 2) - square)
        z.append(1 / (1 + 2j * (each - pulling * square)))
    f, z = 5000 + x, np.array(z[1:])
    check(read(tmp_path, rows(f, abs(z))), abs(z), f)
    check(read(tmp_path, rows(f, z.real, z.imag)), z, f)
    check(read(tmp_path, rows(f, z.imag, z.real)), z.imag + 1j * z.real, f)
    check(read(tmp_path, rows(f, abs(z), np.angle(z))), z, f)
    check(read(tmp_path, rows(f, abs(z), np.angle(z, deg=True) - 90)), -1j * z, f)


def test_a_detuning_takes_the_carrier(tmp_path):
    check(read(tmp_path, rows(F - 32_750, X, Y), carrier_hz=32_750))
    with pytest.raises(InputError, match="--carrier"):
        read(tmp_path, rows(F - 32_750, X, Y))


def test_missing_and_cut_rows_are_left_out_with_a_note(tmp_path):
    lines = rows(F, X, Y).splitlines()
    lines[5], lines[9], lines[-1] = f"{F[5]},nan,1", f"{F[9]},0.", f"{F[-1]},0"
    kept = np.delete(np.arange(F.size), [5, 9, 80])
    notes = " ".join(check(read(tmp_path, "\n".join(lines)), Z[kept], F[kept]).notes)
    assert "1 point(s) with a missing" in notes
    assert "2 incomplete or unreadable row(s), from line 10" in notes


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values


def write_workbook(path, arrays):
    book = openpyxl.Workbook()
    for row in [list(arrays), *np.column_stack(list(arrays.values())).tolist()]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.mat": scipy.io.savemat,
    "a.h5": write_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "arrays",
    [
        {"s21": Z, "freq_kHz": F / 1e3, "averages": 4},
        {"Y": Y, "X": X, "f": F},
        {"data": np.column_stack([F, X, Y])},
        {"data": np.array([F, R, DEG])},
        {"freq": F, "data": np.column_stack([X, Y])},
    ],
)
def test_arrays_are_read_by_their_names_or_their_shape(tmp_path, name, arrays):
    WRITERS[name](tmp_path / name, arrays)
    with pytest.raises(InputError, match="`hilsync resonator`"):
        read_time_series([tmp_path / name], FileOptions())
    check(read_measurements(tmp_path / name, FileOptions()))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matrix_has_a_sweep_for_each_drive(tmp_path, name, turn):
    WRITERS[name](tmp_path / name, {"f": F, "z": turn([Z, 2 * Z]), "drive": [0.01, 0.02]})
    found = read_measurements(tmp_path / name, FileOptions())
    np.testing.assert_allclose(check(found, np.r_[Z, 2 * Z], np.r_[F, F]).drive, LEVELS)


def tdms(path, **channels):
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject("g", k, *each) for k, each in channels.items()])
    return path


@pytest.mark.parametrize(("unit", "hertz"), [("Hz", 1), ("kHz", 1e3), ("MHz", 1e6)])
def test_a_tdms_waveform_along_a_frequency_is_a_sweep(tmp_path, unit, hertz):
    axis = {"wf_start_offset": F[0] / hertz, "wf_increment": (F[1] - F[0]) / hertz}
    axis |= {"wf_xunit_string": unit, "unit_string": "V"}
    axis |= {"wf_start_time": np.datetime64("2024-03-01T10:00:00.25")}
    path = tdms(tmp_path / "a.tdms", X=(X, axis), Y=(Y, axis))
    assert check(read_measurements(path, FileOptions())).unit == "V"
    with pytest.raises(InputError) as refused:
        read_time_series([path], FileOptions())
    assert refused.value.remedy is Remedy.RESONATOR


@pytest.mark.parametrize("more", [{}, {"wf_increment": 1.0, "wf_start_offset": 0.0}])
def test_a_tdms_channel_of_frequencies_is_a_sweep(tmp_path, more):
    """LabVIEW gives even plain arrays an increment of 1."""
    frequency = F / 1e3, more | {"unit_string": "kHz"}
    path = tdms(tmp_path / "a.tdms", Frequency=frequency, X=(X, more), Y=(Y, more))
    check(read_measurements(path, FileOptions()))


def test_a_workbook_an_npy_and_labones_hdf5_are_read(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"Frequency (kHz)": F / 1e3, "R": R, "Phase (°)": DEG})
    np.save(tmp_path / "a.npy", np.column_stack([F, Z]))
    fields = {"grid": F, "frequency": F, "x": X / 2**0.5, "y": Y / 2**0.5, "xstddev": T}
    write_hdf5(tmp_path / "a.h5", {f"000/dev1/demods/0/sample/{k}": v for k, v in fields.items()})
    for name in ("a.xlsx", "a.npy", "a.h5"):
        check(read_measurements(tmp_path / name, FileOptions()))
        with pytest.raises(InputError) as refusal:
            read_recording([tmp_path / name], FileOptions())
        assert refusal.value.remedy is Remedy.RESONATOR


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("", {}, "empty"),
        ("f,X,Y\n" + rows(F[:5], X[:5], Y[:5]), {}, "a fit needs 8"),
        ("f,Phase (deg)\n" + rows(F, DEG), {}, "no amplitude"),
        ("f,Y\n" + rows(F, Y), {}, "give X and Y together"),
        ("wavelength (nm),R\n" + rows(F, R), {}, "no unit of frequency"),
        (COMPLEX["plain"], {"columns": [1, 9]}, "out of range"),
        (COMPLEX["plain"], {"columns": [1]}, "F,A or F,X,Y"),
        (COMPLEX["plain"], {"columns": [2, 3]}, "must begin with the frequency"),
        (COMPLEX["plain"], {"start_s": 1}, "applies to a ring-down"),
        ("# Hz S RI R 50\n1 2 3\n2 x 3\n3 4 5\n", {}, "line 3"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, text, options, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text, **options)


def test_too_long_a_sweep_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", f=np.arange(MOST_POINTS + 1.0), r=np.arange(MOST_POINTS + 1.0))
    with pytest.raises(InputError, match="200,000 points"):
        read_measurements(tmp_path / "a.npz", FileOptions())


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for text in [*COMPLEX.values(), *REAL.values(), *TOUCHSTONE.values(), *DRIVES.values()]:
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(rng.choice([80, len(text)]))
            junk = rng.choice(["", "\n", ",", "nan", "inf", "#", "1e999", "\n\n0\n", '"', "-"])
            text = text[:at] + junk + text[at + rng.choice([0, 1, 30, 10**6]) :] + "\n"
        try:
            found = read(tmp_path, text)
        except InputError:
            continue
        for each in (each for each in found if isinstance(each, Response)):
            assert np.isfinite(each.signal).all()
            assert (each.frequency_hz > 0).all()


@pytest.mark.parametrize(
    ("name", "points", "lowest_hz", "largest", "drives"),
    [
        ("frq-sweep001.dat", 256, 30_244.8, 1.5568e-9, 0),
        ("Figure6b.txt", 201, 3.98732331e9, 0.010476, 0),
        ("mcta_d1.dat", 101, 1084, 8.0436e-6, 0),
        ("bistable-wire.txt", 199, 1623.2336, 4.3656e-6, 2),
    ],
)
def test_a_real_sweep_needs_no_options_and_analyze_points_to_its_command(
    name, points, lowest_hz, largest, drives
):
    path = recording(name, "resonators")
    (sweep,) = read_measurements(path, FileOptions())
    assert sweep.signal.shape == (points,)
    assert np.iscomplexobj(sweep.signal)
    assert sweep.frequency_hz.min() == pytest.approx(lowest_hz, rel=1e-9)
    assert abs(sweep.signal).max() == pytest.approx(largest, rel=1e-4)
    assert (0 if sweep.drive is None else np.unique(sweep.drive).size) == drives
    with pytest.raises(InputError, match="`hilsync resonator`") as refusal:
        read_recording([path], FileOptions())
    assert refusal.value.remedy is Remedy.RESONATOR
