import subprocess
import sys

import pytest

from support import ROOT


def check(root):
    script = ROOT / ".ci" / "check_layers.py"
    return subprocess.run([sys.executable, script, root], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("file", "line", "allowed"),
    [
        ("hilsync/a.py", "from . import gui", False),
        ("hilsync/cli/a.py", "def f():\n    from ..simulator.device import x", False),
        ("hilsync/a.py", "import qtpy.QtCore", False),
        ("hilsync/a.py", "import drivers", False),
        ("simulator/bench/a.py", "from ...drivers import link", False),
        ("gui/a.py", "import hilsync.simulator", False),
        ("gui/a.py", "from hilsync.gui import style", False),
        ("gui/a.py", "from . import style\nimport qtpy\nfrom hilsync.model import Model", True),
    ],
)
def test_the_layer_check_tells_allowed_imports_from_forbidden_ones(tmp_path, file, line, allowed):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(line)
    result = check(tmp_path)
    assert result.returncode == (0 if allowed else 1)
    assert (file in result.stdout) != allowed


def test_help_loads_no_heavy_package():
    code = (
        "import atexit, sys; from hilsync.cli import main\n"
        "heavy = {'numpy', 'numba', 'qtpy', 'pydantic'}\n"
        "atexit.register(lambda: print(heavy & set(sys.modules)))\n"
        "main(['--help'])"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "simulate" in result.stdout
    assert result.stdout.endswith("set()\n")
