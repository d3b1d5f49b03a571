import numpy as np
import pytest
from unequal import RATE, STEP, record

from hilsync.readers import FileOptions

pytestmark = pytest.mark.slow


def test_a_misfit_is_shown_first_and_mended_from_the_panel(user, tmp_path):
    made = record(3, n=3, topology="all", leak=0.03, pole=0.1, uncoupled=True)
    np.save(path := tmp_path / "coupled.npy", made.y)
    np.save(alone := tmp_path / "uncoupled.npy", made.uncoupled)
    user.opens(path, options=FileOptions(rate_hz=RATE / STEP))
    panel = user.panel("Calibrate")
    user.click(panel.start)
    user.wait(lambda: panel.result.toPlainText().startswith("DOES NOT FIT"))

    user.type(panel.uncoupled, str(alone))
    user.type(panel.time_constant, f"{0.1 / RATE:.4g}")
    user.click(panel.start)
    user.wait(lambda: "poles: is needed" in panel.result.toPlainText() + panel.status.text())
    user.type(panel.poles, "4")
    user.click(panel.start)
    user.wait(lambda: "readout's filter and cross-talk" in panel.result.toPlainText())
    assert float(panel.result.toPlainText().split()[2]) == pytest.approx(1, abs=0.02)
