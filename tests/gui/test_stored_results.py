import pytest
from triple import SWAPPED, copied, edited


@pytest.mark.slow
def test_the_window_names_what_differs_and_moves_nothing(user, tmp_path):
    out = copied("format-1-with-rig.hilsweep", tmp_path)
    out.write_bytes(before := b"".join(out.read_bytes().splitlines(keepends=True)[:3]))
    monitor = user.opens(edited(copied("format-2.toml", tmp_path), SWAPPED))
    user.click(user.window.toolbar.arm)
    user.wait(lambda: monitor.guard.armed)
    sweep = user.panel("Sweep")
    sweep.open(out)
    user.answer("Resume")
    user.wait(lambda: "another rig" in sweep.result.toPlainText())
    assert "oscillators.A.input was sim:1" in sweep.result.toPlainText()

    user.wait(lambda: sweep.vary.name.currentText() == "beta")
    user.click(sweep.start)
    user.wait(lambda: "needs a new calibration" in sweep.result.toPlainText())
    assert "calibrate it first" in sweep.result.toPlainText()
    assert set(monitor.guard.values.values()) == {0}
    assert out.read_bytes() == before
