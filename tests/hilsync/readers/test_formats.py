"""Binary files, written by other people's libraries."""

import gc
import sys
import wave

import h5py
import nptdms
import numpy as np
import pytest
from scipy.io import savemat, wavfile

from hilsync.errors import InputError
from hilsync.readers import FileOptions, read_recording
from support import command

T = np.arange(500) / 1000
COUNTS = np.round(20_000 * np.cos(700 * T + [[0], [1]])).astype(np.int16)
X = COUNTS / 32768
Z = np.exp(1j * (30 * T + [[0], [1]]))


def npy(values):
    def write(path):
        with path.open("wb") as file:
            np.save(file, values)

    return write


def npz(**arrays):
    def write(path):
        with path.open("wb") as file:
            np.savez_compressed(file, **arrays)

    return write


def mat(variables, **options):
    return lambda path: savemat(path, variables, appendmat=False, **options)


def hdf5(datasets, matlab=False, **attributes):
    def write(path):
        with h5py.File(path, "w", userblock_size=512 * matlab) as file:
            for name, values in datasets.items():
                file.create_dataset(name, data=values).attrs.update(attributes)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file" * matlab)

    return write


def tdms(**properties):
    scaling = {
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": 1 / 32768,
        "NI_Scale[0]_Linear_Y_Intercept": 0.0,
    }

    def write(path):
        with nptdms.TdmsWriter(path) as writer:
            for part in np.hsplit(COUNTS, 2):
                channels = zip("ab", part, strict=True)
                writer.write_segment(
                    [nptdms.ChannelObject("g", *each, scaling | properties) for each in channels]
                )

    return write


def wav(values):
    return lambda path: wavfile.write(path, 1000, values.T)


def wav24(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 1000, 0, "NONE", ""))
        words = np.ascontiguousarray(COUNTS.T.astype("<i4") << 8)
        file.writeframes(words.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


TIMED = {
    "wav 16": wav(COUNTS),
    "wav 24": wav24,
    "wav float": wav(X.astype(np.float32)),
    "npy rows": npy(np.vstack([T, X]).astype(">f8")),
    "npy columns": npy(np.vstack([T, X]).T),
    "npy fields": npy(np.rec.fromarrays([X[0], T, X[1]], names="a,time,b")),
    "npz": npz(t=T, x=X, notes=np.array([{}]), gains=[1, 2]),
    "mat 4": mat({"A": X[0], "B": X[1], "Tinterval": 1e-3}, format="4"),
    "mat 5": mat({"x": X.T, "Fs": 1000, "title": "run"}),
    "mat 7": mat({"run": {"t": T, "a": X[0], "b": X[1]}}, do_compression=True),
    "mat 7.3": hdf5({"x": X, "fs": [[1000.0]]}, matlab=True, MATLAB_class=np.bytes_("double")),
    "hdf5": hdf5({"scope/x": COUNTS.T}, scale_factor=1 / 32768, sample_rate=1000),
    "tdms": tdms(wf_increment=1e-3),
}


@pytest.fixture
def read(tmp_path):
    def written(write, **options):
        write(tmp_path / "data")
        return read_recording([tmp_path / "data"], FileOptions(**options))

    return written


def samples(recording):
    return np.hstack([block.samples for block in recording.blocks(77)])


@pytest.mark.parametrize("form", TIMED)
def test_every_format_gives_the_same_signals(read, form):
    result = read(TIMED[form])
    assert (result.kind, result.rate_hz) == ("waveform", pytest.approx(1000))
    np.testing.assert_array_equal(samples(result), X)


@pytest.mark.parametrize("write", [npy(X), npz(x=X), mat({"x": X}), hdf5({"x": X}), tdms()])
def test_a_file_that_states_no_rate_asks_for_one(read, write):
    with pytest.raises(InputError, match="--rate"):
        read(write)
    np.testing.assert_array_equal(samples(read(write, rate_hz=5)), X)


def test_a_refused_file_is_closed_without_waiting_for_the_garbage_collector(read, request):
    gc.disable()
    request.addfinalizer(gc.enable)
    with pytest.raises(InputError, match="--rate"):
        read(hdf5({"x": X}))
    assert read(hdf5({"x": X}), rate_hz=5).rate_hz == 5


@pytest.mark.parametrize(
    "write",
    [
        npy(np.vstack([T, Z])),
        mat({"t": T, "z": Z}),
        hdf5({"t": T, "z": Z}),
        hdf5({"t": T, "z": np.rec.fromarrays([Z.real, Z.imag], names="real,imag")}, matlab=True),
    ],
)
def test_complex_arrays_are_iq(read, write):
    result = read(write)
    assert (result.kind, result.rate_hz) == ("iq", pytest.approx(1000))
    np.testing.assert_array_equal(samples(result), Z)


def test_several_arrays_that_fit_are_listed_and_can_be_chosen(tmp_path):
    npz(t=T, raw=COUNTS, volts=X)(tmp_path / "a")
    assert "raw [2×500], volts [2×500]; choose with --var" in command("inspect", tmp_path / "a").err
    assert "did you mean 'volts'" in command("inspect --variable volt", tmp_path / "a").err
    found = command("analyze --json --variable volts", tmp_path / "a").json
    assert found["oscillators"][0]["amplitude"] == pytest.approx(20_000 / 32768, rel=1e-3)


def test_pickles_are_refused(read):
    with pytest.raises(InputError, match="never loaded"):
        read(npy(np.array([{}, {}])))


def test_a_missing_extra_names_its_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"pip install .hilsync\[tdms\]"):
        read(tdms())


@pytest.mark.parametrize("form", TIMED)
@pytest.mark.parametrize("kept", [0.003, 0.3, 0.62, 0.9])
def test_a_file_cut_short_is_refused_or_gives_its_start_with_a_note(read, form, kept):
    def write(path):
        TIMED[form](path)
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])

    try:
        result = read(write)
    except InputError:
        return
    assert result.notes
    np.testing.assert_array_equal(samples(result), X[:, : result.length])
