import csv
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import xarray
from scipy.io import loadmat

from hilsync.recording import run
from hilsync.recording.export import arrays, sink
from support import command

Z = np.exp(2j * np.pi * np.arange(3000)[:, None] / 1000 * [5, 7]).astype(np.complex64)
FAULTY = (0.0, Z[:5]), (0.005, Z[5:8], [0, 2]), (0.02, Z[20:22])
ROWS = [*range(8), 20, 21]


def table(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".h5", ".nc"])
def test_xarray_opens_hdf5_with_names_units_flags_and_events(make_run, monkeypatch, suffix):
    monkeypatch.setattr(run, "BATCH", 1)
    path = make_run(*FAULTY, names=("A", "β"), notes=["cold\0 \udcff"])
    command("export", path, "-o", out := path.with_suffix(suffix))
    with xarray.open_dataset(out) as data:
        assert data.z_real.dims == ("time", "oscillator")
        assert ((data.z_real + 1j * data.z_imag).sel(oscillator="β") == Z[ROWS, 1]).all()
        assert data.time.values == pytest.approx(np.array(ROWS) / 1000)
        assert (data.time.units, data.rig, data.reference_hz) == ("s", "# rig", 1e6)
        assert np.argwhere(data.flags.values).tolist() == [[5, 1], [6, 1], [7, 1]]
        assert np.flatnonzero(data.after_gap).tolist() == [8]
        assert data.event_text.values.tolist() == ["cold  ?"]
        assert "hilsync" in data.versions


def test_mat_holds_the_part_that_was_asked_for(make_run):
    path = make_run(*FAULTY)
    command("export", path, out := path.with_suffix(".mat"), "--from 0.003 --to 0.02")
    data = loadmat(out, simplify_cells=True)
    assert np.array_equal(data["z"], Z[ROWS[3:-1]])
    assert list(data["oscillator"]) == ["A", "B"]


def test_mat_is_refused_beyond_its_limit(make_run, monkeypatch):
    monkeypatch.setattr(arrays, "MOST_MAT_BYTES", 1000)
    path = make_run((0.0, Z))
    result = command("export", path, path.with_suffix(".mat"))
    assert (result.code, ".h5" in result.err) == (2, True)
    assert list(path.parent.iterdir()) == [path]


def test_analyze_reads_csv_back(make_run):
    path = make_run((0.0, Z), names=("A", "B, left"))
    command("export", path, out := path.with_suffix(".csv"))
    found = command("analyze", out, "--kind iq --carrier 1e6 --json").json["oscillators"]
    assert [each["name"] for each in found] == ["A", "B, left"]
    assert [each["frequency_hz"] - 1e6 for each in found] == pytest.approx([5, 7], abs=1e-3)


def test_gaps_and_changes_of_flags_are_listed_with_the_events(make_run):
    path = make_run(*FAULTY)
    command("export", path, path.with_suffix(".csv"))
    rows = table(path.with_suffix(".events.csv"))[2:]
    assert [(r[0], r[2]) for r in rows] == [("0.005", "flags"), ("0.02", "gap"), ("0.02", "flags")]
    assert rows[0][3] == "B: overload"


def test_names_and_notes_stay_text_in_a_spreadsheet(make_run):
    notes = ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1", " =1"]
    path = make_run((0.0, Z[:3]), names=("=A1", "B"), notes=[*notes, "plain"])
    command("export", path, out := path.with_suffix(".csv"))
    assert table(out)[0][1::2] == ["'=A1 (X)", "B (X)"]
    texts = [row[3] for row in table(path.with_suffix(".events.csv"))[2:]]
    assert texts == [*("'" + note for note in notes), "plain"]


def test_records_keep_their_frequencies_and_are_not_read_back_as_a_stream(make_run):
    path = make_run((0.0, Z[:50]), records=True)
    for suffix in (".h5", ".csv"):
        command("export", path, path.with_suffix(suffix))
    with xarray.open_dataset(path.with_suffix(".h5")) as data:
        assert (data.frequency.units, float(data.frequency[3, 1])) == ("Hz", 1e6)
    assert len(table(path.with_suffix(".csv"))) == 51
    for options in ("", "--kind iq"):
        assert "scope records" in command("analyze", path.with_suffix(".csv"), options).err


def test_a_run_with_no_amplitudes_exports_its_notes(make_run):
    path = make_run(notes=["no signal"])
    assert [command("export", path, path.with_suffix(s)).code for s in (".h5", ".csv", ".mat")] == [
        0
    ] * 3
    with xarray.open_dataset(path.with_suffix(".h5")) as data:
        assert (data.time.size, data.event_text.values.tolist()) == (0, ["no signal"])


@pytest.mark.parametrize(
    ("verb", "name", "taken"),
    [
        ("export", "a.csv", "a.csv"),
        ("export", "a.csv", "a.events.csv"),
        ("report", "a.pdf", "a.pdf"),
    ],
)
def test_a_file_is_replaced_only_with_force(make_run, tmp_path, verb, name, taken):
    path = make_run()
    (tmp_path / taken).write_bytes(b"mine")
    assert "--force" in command(verb, path, tmp_path / name).err
    assert (tmp_path / taken).read_bytes() == b"mine"
    assert command(verb, path, tmp_path / name, "--force").code == 0
    assert (tmp_path / taken).read_bytes() != b"mine"


@pytest.mark.slow
def test_a_disk_that_fills_gives_one_line_and_leaves_no_output(make_run):
    resource, path = pytest.importorskip("resource"), make_run((0.0, Z))
    done = subprocess.run(
        [sys.executable, "-m", "hilsync", "export", path, path.with_suffix(".h5")],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "could not write" in done.stderr
    assert list(path.parent.iterdir()) == [path]


def test_ctrl_c_within_a_write_ends_the_export_and_leaves_no_output(make_run, monkeypatch):
    path, write = make_run((0.0, Z)), sink.Hdf5Sink.write

    def interrupted(sink, data):
        signal.raise_signal(signal.SIGTERM)  # The command line treats it as Ctrl-C.
        return write(sink, data)

    monkeypatch.setattr(sink.Hdf5Sink, "write", interrupted)
    assert command("export", path, path.with_suffix(".h5")).code == 130
    assert list(path.parent.iterdir()) == [path]


def test_the_run_itself_is_never_replaced(make_run, tmp_path):
    path = make_run(*FAULTY).rename(tmp_path / "a.h5")
    assert "the run itself" in command("export", path, path, "--force").err


@pytest.mark.parametrize("suffix", [".h5", ".csv", ".mat"])
def test_a_damaged_run_leaves_no_output(make_run, suffix):
    path = make_run(*FAULTY)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE frames SET z = x'00' WHERE after_gap")
    assert "damaged" in command("export", path, path.with_suffix(suffix)).err
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "give one file"),
        ("a.txt", "must end in .h5"),
        ("a.h5 --from 9", "--from: leaves nothing"),
        ("a.h5 --to nan", "--to: is nan"),
        ("a.h5 --from 0.01 --to 0.005", "not after the start"),
    ],
)
def test_wrong_arguments_get_one_message(make_run, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    result = command("export", make_run(*FAULTY), arguments)
    assert (result.code, words in result.err) == (2, True)
