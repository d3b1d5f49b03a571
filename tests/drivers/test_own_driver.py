import pytest
from lab_servers import gate_box

from support import command, knobs_have_arrived, lasting_until


@pytest.fixture
def box(tmp_path, monkeypatch):
    """The example, as if it were installed, and a rig with its instrument on loopback."""
    with gate_box(tmp_path, monkeypatch) as server:
        server.rig = tmp_path / "rig.toml"
        server.rig.write_text(
            '[devices.sim]\ndriver = "simulator"\nequation = "amplitude"\n'
            '[devices.box]\ndriver = "gate-box"\n'
            f'address = "TCPIP::127.0.0.1::{server.port}::SOCKET"\n'
            '[knobs.gate]\noutput = "box:2"\nlimits = ["-1 V", "1 V"]\nslew = "2 V/s"\nsafe = "0 V"'
        )
        yield server


def test_probe_reads_a_plug_ins_knob_and_writes_nothing(box):
    found = command("probe", box.rig, "--json").json["devices"][1]
    assert (found["identity"], found["knobs"][0]["value"]) == ("OurLab,GateBox,1,1.0", 0.04)
    assert box.millivolts == [40]


def test_run_ramps_a_knob_there_and_back_and_logs_it(box):
    with lasting_until(knobs_have_arrived):
        result = command("run", box.rig, "--duration 1.5 --arm --set gate=120mV --json").json
    assert result["knobs"] == {"gate": 0.12}
    assert box.millivolts == [40, 80, 120, 80, 40, 0]
    assert box.rig.with_suffix(".writes.jsonl").read_text().count('"write"') == 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--set gate=0.1V", "--arm"),
        ("--arm --set gate=2V", "outside its limits"),
        ("--arm --set gate=0.1", "no unit"),
        ("--arm --set gat=0.1V", "did you mean 'gate'"),
        ("--emulate", "gate-box"),
    ],
)
def test_a_wrong_request_moves_nothing(box, options, words):
    result = command("run", box.rig, "--duration 0.1", options)
    assert (result.code, words in result.err, box.millivolts) == (2, True, [40])


def test_probe_names_the_likely_cause_where_nothing_answers(tmp_path):
    (tmp_path / "rig.toml").write_text(
        f"[devices.dac]\ndriver = \"qdac2\"\naddress = 'ASRL{tmp_path / 'absent'}::INSTR'"
    )
    result = command("probe", tmp_path / "rig.toml")
    assert (result.code, "no such port" in result.out, "dac" in result.err) == (1, True, True)
