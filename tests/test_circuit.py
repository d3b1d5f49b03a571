"""hilsync judged by a circuit in ngspice, which knows nothing of the amplitude equation."""

import os
import socket
import subprocess
import sys

import pytest

from support import PATIENCE_S, ROOT, command

pytestmark = [pytest.mark.slow, pytest.mark.wall_clock]

EXAMPLE = ROOT / "examples" / "circuit"
SERVE = [sys.executable, str(EXAMPLE / "serve.py")]
EDGES_V = (-0.866, 1.149)
"""Of bias_A, from examples/circuit/edges.py. Lock is lost and regained at the same values."""


@pytest.fixture
def rig(tmp_path):
    probe = [sys.executable, "-c", "from spice import load_library; load_library()"]
    loaded = subprocess.run(probe, cwd=EXAMPLE, capture_output=True, text=True)
    if "libngspice was not found" in loaded.stderr:
        pytest.skip("libngspice is not installed")
    path = tmp_path / "circuit.toml"
    with subprocess.Popen([*SERVE, path, "--free-ports"], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout.readline().startswith(b"Serving")
            yield path
        finally:
            server.kill()


def test_a_calibration_alone_predicts_both_edges_of_the_tongue(rig, tmp_path):
    calibration = command("calibrate", rig, "--arm --json").json
    found_v, predicted_v = [], []
    for end_v in (-2, 2):
        plan = f"--vary bias_A=0V:{end_v}V --mode search --tolerance 0.02 --window 9"
        out = tmp_path / f"to {end_v}.hilsweep"
        sweep = command("sweep", rig, plan, "--arm --json --out", out).json
        found_v += [each["value"] for each in sweep["transitions"] if each["change"] == "lost"]
        predicted_v += [each["value"] for each in sweep["predicted"]]
    assert found_v == pytest.approx(EDGES_V, rel=0.02)
    assert predicted_v == pytest.approx(EDGES_V, rel=0.05)
    assert predicted_v == pytest.approx(found_v, rel=0.05)
    assert calibration["fits"]


def test_the_source_ignores_what_it_cannot_do(rig):
    port = rig.read_text(encoding="utf-8").split("[devices.bias]")[1].split("::")[2]
    with socket.create_connection(("127.0.0.1", int(port)), PATIENCE_S) as source:
        source.sendall(b"SOUR2:VOLT -1.5e-1\n")
        source.sendall(b"SOUR2:VOLT 3.1\nSOUR2:VOLT nan\nSOUR3:VOLT 1\n\xff\n")
        source.sendall(b"SOUR1:VOLT?\nsour2:volt?\n")
        with source.makefile() as replies:
            assert [float(replies.readline()) for _ in range(2)] == [0, -0.15]


def test_a_library_that_cannot_be_loaded_is_named_and_no_rig_is_written(tmp_path):
    path, env = tmp_path / "circuit.toml", {"NGSPICE_LIBRARY": str(tmp_path / "missing")}
    result = subprocess.run(
        [*SERVE, path, "--free-ports"], env=os.environ | env, capture_output=True, text=True
    )
    assert result.returncode == 1
    assert result.stderr.startswith("NGSPICE_LIBRARY cannot be loaded")
    assert not path.exists()
