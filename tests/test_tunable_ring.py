import re
import shutil

import pytest

import hilsync
from hilsync.experiments import open_sweep
from hilsync.rig.load import read_rig_file
from support import ROOT, command
from tunable import RATE_PER_S, SLOPES

pytestmark = pytest.mark.slow

COMMANDS = (
    "probe ring.toml --emulate",
    "run ring.toml --emulate --duration 3",
    "calibrate ring.toml --emulate --arm",
    "run ring.toml --emulate --arm --set beta=0.15 --duration 4",
    "sweep ring.toml --emulate --arm --vary beta=0.45:0.15 --across alpha=1.2:1.8:2 --mode search"
    " --tolerance 0.02 --out edge.hilsweep --figure edge.png",
    "hold ring.toml --emulate --arm --set beta=0.15 --duration 10 --record hold.hilsync",
)


@pytest.mark.timeout(1800)
def test_the_example_ring_is_calibrated_swept_and_held(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig = shutil.copy(ROOT / "examples" / "tunable-ring.toml", tmp_path / "ring.toml")
    outputs = []
    for line in COMMANDS:
        result = command(line)
        assert result.code == 0, result.err
        outputs.append(result.out)
    _, locked, _, unlocked, _, held = outputs
    assert "Fully locked" in locked
    assert re.search(r"margin\s+-0\.1", unlocked)
    assert "Holding" in held
    assert hilsync.open("hold.hilsync").events("hold")

    (found,) = read_rig_file(rig)[1].calibrations
    for key, truth in {"alpha": 1.5, "beta": 0.4, "rate_per_s": RATE_PER_S}.items():
        assert getattr(found, key) == pytest.approx(
            truth, rel=0.02, abs=2 * getattr(found.errors, key)
        )
        assert getattr(found.errors, key) < 0.02 * truth
    assert found.knobs["coupling"].slopes.beta == pytest.approx(SLOPES["coupling"], rel=0.02)
    own, other, *_ = found.knobs["bias_A"].slopes.frequency_hz
    assert other / own == pytest.approx(0.03 / 0.25, abs=0.06)

    transitions = open_sweep("edge.hilsweep").transitions()
    assert [each.across for each in transitions] == [1.2, 1.8]
    for each in transitions:
        slack = each.predicted.error + abs(each.after - each.before)
        assert each.value == pytest.approx(each.predicted.value, rel=0.03, abs=2 * slack)
    assert (tmp_path / "edge.png").exists()
