import contextlib
import importlib.util
import json
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hilsync import HilsyncError, InputError, Model, distribution
from hilsync.simulator import open_scan, scan
from support import WINE, command, wait_until

HERE = Path(__file__).parent
MODEL = Model(distribution("triangular", 2).frequencies(100), 0, 0)
GRID = [0.3, 0.9], [0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4]
TIMES = {"settle": 30, "time": 30}
ARRAY = "--distribution triangular --width 2 --n 100"
OPTIONS = f"{ARRAY} --alpha 0.3,0.9 --beta 0.5:4:8 --settle 30 --time 30"
UNENDING = """
import itertools, threading
from hilsync.cli import main
from hilsync.simulator.scans.store import Store
record, count = Store.record, itertools.count(1)
Store.record = lambda *a: record(*a) if next(count) < 16 else threading.Event().wait()
main()
"""
"""The command, which stops short of the grid's 16 points however late it is killed."""


@pytest.fixture(scope="module")
def expected():
    result = scan(MODEL, *GRID, **TIMES)
    assert any("back" in point["sweep"] for point in result.points)
    return result.points


class Stop(Exception):
    pass


def stop_after(count):
    def progress(done, needed):
        assert done <= needed
        if done >= count:
            raise Stop

    return progress


@pytest.mark.slow
def test_the_numbers_depend_on_the_seed_and_not_on_the_workers(expected, tmp_path):
    assert (
        command("scan", tmp_path / "a.hilscan", OPTIONS, "--workers 3 --json").json["points"]
        == expected
    )
    assert scan(MODEL, *GRID, **TIMES, seed=1).points != expected


def test_a_scan_stopped_again_and_again_ends_with_the_same_numbers(expected, tmp_path):
    path = tmp_path / "a.hilscan"
    for count in range(3, len(expected) - 4, 5):
        with pytest.raises(Stop):
            scan(MODEL, *GRID, **TIMES, path=path, progress=stop_after(count))
        partial = open_scan(path)
        assert len(partial.points) >= count
        assert not partial.complete
    assert command("scan", path, "--workers 1 --json").json["points"] == expected


@pytest.mark.slow
def test_a_killed_scan_resumes_with_the_same_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = OPTIONS.replace("--time 30", "--time 600")
    with subprocess.Popen([sys.executable, "-c", UNENDING, "scan", *options.split()]) as process:
        try:
            wait_until(lambda: sum(f.stat().st_size for f in Path().glob("*-wal")) >= 1e5)
        finally:
            process.kill()
    (path,) = tmp_path.glob("*.hilscan")
    partial = open_scan(path)
    assert partial.points
    assert not partial.complete
    resumed = command("scan", options, "--workers 1 --json").json
    assert resumed["points"] == scan(MODEL, *GRID, settle=30, time=600).points


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("distributed"), reason="Dask is not installed")
@pytest.mark.skipif(WINE, reason="Dask waits for ever for a clock as coarse as real Windows'")
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(expected):
    done = subprocess.run(
        [sys.executable, HERE / "lossy_cluster.py"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["workers"] == [2, 1]
    assert result["points"] == expected


def test_without_dask_the_install_command_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"):
        scan(MODEL, *GRID, scheduler="tcp://127.0.0.1:1")


def test_a_graph_comes_back_from_the_file(tmp_path):
    model = Model([0, 0.1, 0.3], 0, 0, 0.1, [[0, 1, 0], [0.5, 0, 2], [0, 1, 0]], "limiter")
    written = scan(model, [1], [0, 1], path=tmp_path / "a.hilscan")
    read = open_scan(tmp_path / "a.hilscan")
    assert np.array_equal(read.model.weights.toarray(), model.weights.toarray())
    assert read.to_json() == written.to_json()


def test_a_format_1_file_opens_and_resumes(tmp_path):
    path = shutil.copy(HERE / "format-1.hilscan", tmp_path)
    stored = open_scan(path)
    assert (stored.alphas, stored.betas, len(stored.points)) == ((1.5,), (0.1, 0.5, 1.0), 5)
    resumed = command("scan", Path(path), "--workers 1 --json").json
    assert all(point in resumed["points"] for point in stored.points)
    assert resumed["findings"][0]["fully_locked"] == [[0.5, 1.0]]


def test_a_file_in_use_is_left_alone(tmp_path):
    def second_user(done, needed):
        scan(MODEL, *GRID, **TIMES, path=tmp_path / "a.hilscan")

    with pytest.raises(HilsyncError, match="in use"):
        scan(MODEL, *GRID, **TIMES, path=tmp_path / "a.hilscan", progress=second_user)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("SELECT 1", "different frequencies"),
        ("PRAGMA user_version = 2", "newer"),
        ("PRAGMA application_id = 0", "not a scan"),
        ("UPDATE plan SET json = '['", "damaged"),
    ],
)
def test_another_file_is_refused_and_not_changed(tmp_path, spoil, words):
    path = Path(shutil.copy(HERE / "format-1.hilscan", tmp_path))
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(spoil)
    before = path.read_bytes()
    result = command("scan", path, OPTIONS)
    assert (result.code, words in result.err, path.read_bytes() == before) == (2, True, True)


@pytest.mark.parametrize("alpha", ["1.5", "1:2:3"])
def test_a_figure_and_the_numbers_are_written(tmp_path, alpha):
    options = f"--frequencies=-0.25,0.25 --alpha {alpha} --beta 0:1:6 --workers 1"
    files = tmp_path / "a.hilscan", "--figure", tmp_path / "a.svg", "--csv", tmp_path / "a.csv"
    assert "Fully locked for β = 0.4 to 1" in command("scan", *files, options).out
    assert "exact for this array" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    rows = (tmp_path / "a.csv").read_text().splitlines()
    assert len(rows) == 1 + len(open_scan(tmp_path / "a.hilscan").points)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--alpha 1", "--beta"),
        ("--alpha 1 --beta 2", "--beta"),
        ("--alpha 1 --beta 0:1:0.1", "count"),
        ("--alpha 0:1 --beta 0,1", "FROM:TO:COUNT"),
        ("--alpha nan --beta 0,1", "--alpha"),
        ("--alpha 0:1:9999 --beta 0:1:9999", "limit"),
        ("--alpha 1 --beta 0,1 --time 1", "--time"),
        ("--alpha 1 --beta 0,1 --workers 0", "--workers"),
        ("--alpha 1 --beta 0,1 notes.txt", ".hilscan"),
    ],
)
def test_an_impossible_scan_is_refused_before_a_file_is_made(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    result = command("scan", ARRAY, options)
    assert (result.code, words in result.err, list(tmp_path.iterdir())) == (2, True, [])


def test_an_option_that_is_typed_with_its_default_value_is_not_dropped(tmp_path):
    path = tmp_path / "a.hilscan"
    scan(Model([-0.25, 0.25], 0, 0), [1.5], [0.1, 0.4], **TIMES, path=path)
    before = path.read_bytes()
    result = command("scan", path, "--settle 100 --time 100")
    assert (result.code, path.read_bytes() == before) == (2, True)
    assert "different settle, time" in result.err
    assert command("scan", path, "--gain vdp --k 0").code == 0


def test_a_scan_goes_on_while_another_program_has_its_file_open(tmp_path):
    def stop(done, needed):
        if done:
            raise KeyboardInterrupt

    small, path = (Model([-0.25, 0.25], 0, 0), [1.5], [0.1, 0.4]), tmp_path / "a.hilscan"
    with pytest.raises(KeyboardInterrupt):
        scan(*small, **TIMES, path=path, progress=stop)
    assert not open_scan(path).complete
    with path.open("rb") as reader:
        assert scan(*small, **TIMES, path=path).complete
        assert reader.read() == path.read_bytes()
