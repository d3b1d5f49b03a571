"""A run tells of a knob that was not where it was set, however late that shows."""

import json
import signal
import subprocess
import sys

import pytest

from support import wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGTERM"),
]


@pytest.fixture
def running(source, tmp_path):
    """A run whose knob has arrived at 0.5 V."""
    words = ["-m", "hilsync", "run", source.rig, "--arm", "--set", "gate=0.5V", "--json"]
    source.rig.write_text(source.rig.read_text().replace('"1 s"', '"60 s"'))
    log = source.rig.with_suffix(".writes.jsonl")
    with (
        (tmp_path / "errors").open("w") as errors,
        subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, stderr=errors) as run,
    ):
        try:
            wait_until(lambda: log.exists() and "arrived" in log.read_text())
            yield run
        finally:
            run.kill()


def test_a_restart_that_shows_only_on_the_way_to_safety_fails_the_run(source, running, tmp_path):
    source.replies["VOLT?"] = "9.91E37"
    source.volts.append(0.0)
    wait_until(lambda: "knob gate: it reads 9.91e+37" in (tmp_path / "errors").read_text())
    running.send_signal(signal.SIGTERM)
    wait_until(lambda: "Ramping the knobs" in (tmp_path / "errors").read_text())
    asked = source.heard.count("VOLT?")
    wait_until(lambda: source.heard.count("VOLT?") >= asked + 10)
    source.replies.clear()
    result = json.loads(running.communicate(timeout=60)[0])
    assert running.returncode == 1
    assert result["knobs"]["gate"] in (None, 0)
    assert "was at 0.5 V, and now reads 0" in (tmp_path / "errors").read_text()


def test_readings_that_were_wild_for_a_while_do_not_fail_it(source, running, tmp_path):
    source.replies["VOLT?"] = "9.91E37"
    wait_until(lambda: "9.91e+37" in (tmp_path / "errors").read_text())
    source.replies.clear()
    running.send_signal(signal.SIGTERM)
    result = json.loads(running.communicate(timeout=60)[0])
    assert (running.returncode, result["knobs"], source.volts[-1]) == (0, {"gate": 0.5}, 0)
