"""With no window, an alert reaches the terminal, the run file and the user's program."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys

import pytest

import hilsync
from hilsync.simulator.bench import Bench
from support import command, wait_until
from tunable import exactly_calibrated, ring

PROGRAM = """
import json, pathlib, sys, time
here, given = pathlib.Path(__file__).parent, sys.stdin.read()
kind = json.loads(given)["kind"]
print("This is no JSON.", flush=True)
(here / f"{kind}.began").touch()
while (here / "wait").exists():
    time.sleep(0.02)
(draft := here / f"{time.time_ns()}.part").write_text(given)
draft.replace(here / f"{kind}.json")
"""


@pytest.fixture
def options(tmp_path):
    (program := tmp_path / "tell me.py").write_text(PROGRAM)
    yield ["--on-alert", program, "--record", tmp_path / "night.hilsync"]
    (tmp_path / "wait").unlink(missing_ok=True)


def told(folder, kind):
    wait_until((path := folder / f"{kind}.json").exists)
    return json.loads(path.read_text())


def recorded(folder, kind="alert"):
    if not (path := folder / "night.hilsync").exists():
        return []
    return [event.details for event in hilsync.open(path).events() if event.kind == kind]


def started(*words, errors):
    line = [sys.executable, "-m", "hilsync", *words]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=errors, start_new_session=True)


@pytest.mark.slow
@pytest.mark.wall_clock
@pytest.mark.parametrize(
    ("words", "under_way"),
    [
        ("run", "link"),
        ("hold --arm", "hold"),
        ("sweep --arm --vary beta=0.5:0.4:500 --out a.hilsweep", "sweep"),
    ],
    ids=["run", "hold", "sweep"],
)
def test_a_pulled_cable_reaches_the_run_file_and_the_program(
    tmp_path, monkeypatch, options, words, under_way
):
    monkeypatch.chdir(tmp_path)
    with (
        Bench(exactly_calibrated(ring(tmp_path))) as bench,
        (log := tmp_path / "errors").open("w") as errors,
        started(*words.split(), bench.rig_path, *options, errors=errors) as run,
    ):
        try:
            wait_until(lambda: any(each["name"] == "board" for each in recorded(tmp_path, "link")))
            wait_until(lambda: recorded(tmp_path, under_way))
            bench.fault("board", "unplugged", seconds=2)
            alert = told(tmp_path, "link_lost")
            wait_until(lambda: "link_lost" in [e["kind"] for e in recorded(tmp_path, "recovery")])
            wait_until(lambda: "The link to board is back." in log.read_text("utf-8"))
        finally:
            run.kill()
    assert (alert["subject"], alert["run_file"]) == ("board", str(tmp_path / "night.hilsync"))
    assert {key: alert[key] for key in ("kind", "text", "subject")} in recorded(tmp_path)
    assert re.search(r"\d\d:\d\d:\d\d ALERT: The link to board was lost", log.read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot press Ctrl-C on Windows")
def test_ctrl_c_ends_the_run_with_pure_json_and_spares_the_program(source, tmp_path, options):
    (tmp_path / "wait").touch()
    words = "run", source.rig, "--arm", "--set", "gate=0.5V", "--json", *options
    with started(*words, errors=subprocess.PIPE) as run:
        try:
            wait_until(lambda: "arrived" in [each["event"] for each in recorded(tmp_path, "knob")])
            source.volts.append(0.0)
            wait_until((tmp_path / "strayed.began").exists)
            os.killpg(run.pid, signal.SIGINT)
            out, errors = run.communicate(timeout=100)
        finally:
            run.kill()
    assert "state" in json.loads(out)
    assert b"left to finish" in errors
    (tmp_path / "wait").unlink()
    assert told(tmp_path, "strayed")["subject"] == "gate"
    (request,) = recorded(tmp_path, "request")
    assert (request["text"], request["knobs"]) == ("Asked for gate = 0.5V.", {"gate": 0.5})


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fill a pipe without waiting")
def test_a_stalled_terminal_delays_neither_the_program_nor_the_safe_value(
    source, tmp_path, options
):
    unread, full = os.pipe()
    os.set_blocking(full, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(full, b"x")
    os.set_blocking(full, True)
    with started("run", source.rig, "--arm", "--set", "gate=0.5V", *options, errors=full) as run:
        try:
            wait_until(lambda: "arrived" in [each["event"] for each in recorded(tmp_path, "knob")])
            source.volts.append(0.25)
            assert "0.25" in told(tmp_path, "strayed")["text"]
            run.terminate()
            wait_until(lambda: "safe" in [each["event"] for each in recorded(tmp_path, "knob")])
        finally:
            run.kill()
            os.close(unread)
            os.close(full)
    assert source.volts[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("words", ["run", "sweep --arm --vary gate=0V:1V"])
def test_a_link_that_never_opens_is_one_error(source, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ports = str(source.server_address[1]), str(deaf.getsockname()[1])
        source.rig.write_text(source.rig.read_text().replace(*ports))
        result = command(words, source.rig, *options)
    assert (result.code, result.out) == (1, "")
    assert "dac" in told(tmp_path, "error")["text"]
    assert [each["kind"] for each in recorded(tmp_path)] == ["error"]


@pytest.mark.parametrize("words", ["run", "hold --arm", "sweep --arm --vary gate=0V:1V"])
def test_a_missing_program_is_refused_before_anything_starts(source, tmp_path, words):
    result = command(words, source.rig, "--on-alert no-such-program --record", tmp_path / "a")
    assert result.code == 2
    assert "--on-alert: there is no program 'no-such-program'" in result.err
    assert (source.heard, (tmp_path / "a").exists()) == ([], False)
