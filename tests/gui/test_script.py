import subprocess
import sys

import numpy as np
import pytest
from sounds import tones

import hilsync
from support import PATIENCE_S

PROGRAM = """
import signal, numpy as np, hilsync
def blocks():
    try:
        while True:
            yield np.ones((2, 100), complex)
    finally:
        print("cleaned up")
for name in "ab":
    rig = hilsync.python_rig(blocks, 1e3)
    hilsync.gui.show(rig, duration_s=0.1, screenshot=f"{name}.png", record=f"{name}.hilsync")
print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def test_the_window_judges_a_labs_own_source(user):
    blocks = np.hsplit(tones([440, 445], [0, 0], 8000, 3), 30)
    user.opens(built=hilsync.python_rig(blocks, 8000), name="daq")
    user.sees("Unsynchronized")
    assert user.window.windowTitle() == "daq – hilsync"
    assert user.window.banner.origin.text() == "PYTHON SOURCE"


@pytest.mark.slow
def test_a_program_opens_the_window_twice_and_goes_on(tmp_path):
    pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)
    words = [sys.executable, "-c", PROGRAM]
    result = subprocess.run(
        words, cwd=tmp_path, capture_output=True, text=True, timeout=3 * PATIENCE_S
    )
    assert (result.returncode, result.stdout) == (0, "cleaned up\ncleaned up\nTrue\n"), (
        result.stderr
    )
    assert {each.name for each in tmp_path.iterdir()} >= {
        "a.png",
        "b.png",
        "a.hilsync",
        "b.hilsync",
    }


def test_what_is_no_rig_is_refused_before_any_window_opens():
    with pytest.raises(hilsync.InputError, match="python_rig"):
        hilsync.gui.show(lambda: None)
