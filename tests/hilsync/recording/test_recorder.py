import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hilsync
from hilsync.interfaces.data import Frame, FrameInfo, StreamInfo
from hilsync.recording import recorder
from hilsync.recording.recorder import IncompleteRecording, Recorder
from support import command, lasting_until, program_lasting_until, wait_until

HERE = Path(__file__).parent
STREAM = StreamInfo("iq", 1000.0, ("A", "B"), "simulated", "a test")
SETUP = FrameInfo(("A", "B"), "iq", 2.0, 1e-3)


def numbered(first, count, **changes):
    """A frame whose every amplitude is its own sample's number."""
    z = np.arange(first, first + count)[:, None] * np.array([1, 1j])
    return Frame(z.astype(np.complex64), first / 1000, **changes)


def written(path, *frames):
    writer = Recorder(path, "# rig")
    for frame in frames:
        writer.add_frame(STREAM, SETUP, frame)
    writer.close()
    return hilsync.open(path)


def test_amplitudes_come_back_with_their_times_gaps_and_flags(tmp_path):
    overload = np.array([0, 2], np.uint8)
    frames = numbered(0, 5), numbered(5, 3, flags=overload), numbered(9, 0, after_gap=True)
    run = written(tmp_path / "a.hilsync", *frames, numbered(20, 2))
    data = run.read()
    assert data.z[:, 0].tolist() == [*range(8), 20, 21]
    assert data.time_s == pytest.approx(data.z[:, 0].real / 1000)
    assert np.flatnonzero(data.after_gap).tolist() == [8]
    assert np.argwhere(data.flags).tolist() == [[5, 1], [6, 1], [7, 1]]
    assert run.read(0.003, 0.02).z[:, 0].tolist() == [3, 4, 5, 6, 7, 20]
    assert (run.names, run.span_s, run.meta["rig"]) == (("A", "B"), (0, 0.021), "# rig")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.hilsync"]


def test_a_minute_of_a_long_run_is_read_without_touching_the_rest(tmp_path):
    path = tmp_path / "a.hilsync"
    written(path, *(numbered(60_000 * k, 10, after_gap=True) for k in range(720)))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE frames SET z = x'00' WHERE first_s NOT BETWEEN 21599 AND 21661")
    assert len(hilsync.open(path).read(21600, 21660).z) == 11
    with pytest.raises(hilsync.InputError, match="damaged"):
        hilsync.open(path).read()


def test_a_file_can_be_read_and_copied_while_it_is_written(tmp_path):
    writer = Recorder(tmp_path / "a.hilsync", None)
    run = hilsync.open(tmp_path / "a.hilsync")
    assert len(run.read().z) == 0
    for total in (10, 20):
        writer.add_frame(STREAM, SETUP, numbered(total - 10, 10))
        wait_until(lambda total=total: len(run.read().z) == total)
    writer.add_frame(STREAM, SETUP, numbered(20, 1))
    wait_until(lambda: len(hilsync.open(shutil.copy(run.path, tmp_path / "b")).read().z) >= 20)
    writer.close()


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "a.hilsync").write_text("precious")
    result = command("run --duration 1 --record", tmp_path / "a.hilsync")
    assert (result.code, "never overwritten" in result.err) == (2, True)
    assert (tmp_path / "a.hilsync").read_text() == "precious"


def test_a_full_disk_is_reported_loses_nothing_written_and_leaves_a_marked_gap(tmp_path, capsys):
    writer = Recorder(tmp_path / "a.hilsync", None)
    run = hilsync.open(writer.path)
    writer.add_frame(STREAM, SETUP, numbered(0, 100))
    wait_until(lambda: len(run.read().z))
    writer._db.execute("PRAGMA max_page_count = 1")  # SQLite then fails as it does on a full disk.
    writer.add_frame(STREAM, SETUP, numbered(100, 100_000))
    wait_until(lambda: writer.problem)
    assert "NOT RECORDING" in capsys.readouterr().err
    writer._db.execute("PRAGMA max_page_count = 100000")
    writer.add_frame(STREAM, SETUP, numbered(100_100, 5))
    with pytest.raises(IncompleteRecording, match="the disk is full"):
        writer.close()
    data = run.read()
    assert data.z[:, 0].tolist() == [*range(100), *range(100_100, 100_105)]
    assert np.flatnonzero(data.after_gap).tolist() == [100]


def test_a_queue_that_overflows_is_a_marked_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_MOST_QUEUED", 100)
    writer = Recorder(tmp_path / "a.hilsync", None)
    while writer.problem is None:
        writer.add_frame(STREAM, SETUP, numbered(0, 50))
    wait_until(lambda: writer.problem is None)
    writer.add_frame(STREAM, SETUP, numbered(500, 5))
    with pytest.raises(IncompleteRecording, match="too slow"):
        writer.close()
    assert hilsync.open(writer.path).read(0.5).after_gap[0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_monitoring_goes_on_when_the_file_cannot_grow(tmp_path):
    program = program_lasting_until(
        "lambda _, view: view.recording_problem and view.snapshot.window",
        first="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))",
    )
    arguments = ["run", "--duration", "6", "--raw", "--json", "--record", tmp_path / "a.hilsync"]
    with lasting_until(lambda _, view: view.snapshot.window):
        command("run --duration 0.1")  # Compiled kernels are files too.
    done = subprocess.run([*program, *arguments], capture_output=True, text=True)
    assert (done.returncode, "NOT RECORDING" in done.stderr) == (1, True)
    assert json.loads(done.stdout)["window"] > 0
    assert len(hilsync.open(tmp_path / "a.hilsync").read().z) < 1_000_000 / 64


@pytest.mark.slow
@pytest.mark.timeout(0 if "HILSYNC_KILLS" in os.environ else None)
def test_a_killed_writer_leaves_a_file_that_opens_and_is_whole(tmp_path):
    """HILSYNC_KILLS=100 makes this the full trial. Run with -s, it prints the largest loss."""
    kills, random = int(os.environ.get("HILSYNC_KILLS", 4)), np.random.default_rng(0)
    losses_s = []
    for k in range(kills):
        path = tmp_path / f"{k}.hilsync"
        with subprocess.Popen([sys.executable, HERE / "writer.py", path]) as process:
            wait_until(path.exists)
            time.sleep(random.uniform(0, 1.5))
            process.kill()
            killed_s = time.time()
        run = hilsync.open(path)
        z = run.read().z
        assert (z == np.arange(len(z))[:, None]).all()
        with closing(sqlite3.connect(path)) as db:
            assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
            newest_s = db.execute("SELECT max(unix_s) FROM frames").fetchone()[0]
        losses_s.append(killed_s - (newest_s or path.stat().st_mtime))
        path.unlink()
    print(f"{kills} kills, largest loss {max(losses_s):.2f} s")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:60] + (2).to_bytes(4, "big") + data[64:], "newer hilsync"),
        (lambda data: data[:9_000], "damaged"),
        (lambda data: b"time,x\n0,1\n", "not a run file"),
        (lambda data: b"", "not a run file"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, spoil, words):
    (tmp_path / "a.hilsync").write_bytes(spoil((HERE / "format-1.hilsync").read_bytes()))
    with pytest.raises(hilsync.InputError, match=words):
        hilsync.open(tmp_path / "a.hilsync").read()
