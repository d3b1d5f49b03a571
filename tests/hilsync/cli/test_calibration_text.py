import shutil
import subprocess
import sys

import pytest

from hilsync.rig.load import read_rig_file
from support import PATIENCE_S, ROOT


@pytest.mark.slow
def test_a_calibration_is_saved_although_nobody_reads_its_output(tmp_path):
    rig = shutil.copy(ROOT / "examples" / "simulated-pair.toml", tmp_path / "rig.toml")
    words = [sys.executable, "-m", "hilsync", "calibrate", str(rig)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()  # As `head` does.
        process.wait(PATIENCE_S)
    (found,) = read_rig_file(rig)[1].calibrations
    assert found.alpha == pytest.approx(1.5, rel=0.1)
