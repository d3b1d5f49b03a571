import re
import shutil
import subprocess
import sys

import pytest
import tomlkit

from support import ROOT

PACKAGES = ("hilsync", "drivers", "gui", "simulator")


def check(folder, file, line):
    """The contracts' verdict on the source with `line` added to `file`."""
    pytest.importorskip("importlinter", reason="import-linter needs Python 3.11")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    with (folder / file).open("a", encoding="utf-8") as source:
        source.write(f"\n{line}\n")
    words = [sys.executable, "-X", "utf8", ROOT / ".ci" / "lint_imports.py", folder]
    return subprocess.run(words, capture_output=True, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "line", "allowed"),
    [
        ("hilsync/model.py", "from . import gui", False),
        ("hilsync/cli/a.py", "def f():\n    from ..simulator.device import x", False),
        ("hilsync/cli/a.py", "import qtpy.QtCore", False),
        ("hilsync/cli/a.py", "import drivers", False),
        ("simulator/bench/a.py", "from ...drivers.common import link", False),
        ("simulator/bench/a.py", "import serial", False),
        ("gui/a.py", "import hilsync.simulator", False),
        ("hilsync/guard/a.py", "if TYPE_CHECKING:\n    from ..acquire import Station", False),
        ("hilsync/report/a.py", "from ..experiments import plan", False),
        ("hilsync/cli/a.py", "from ..instruments import Answer", False),
        ("hilsync/loose.py", "", False),
        ("gui/menus.py", "from .window import MainWindow", False),
        ("gui/a.py", "from . import theme\nimport qtpy\nfrom hilsync.model import Model", True),
    ],
)
def test_the_contracts_tell_allowed_imports_from_forbidden_ones(tmp_path, file, line, allowed):
    result = check(tmp_path, file, line)
    assert result.returncode == (0 if allowed else 1)
    module = file.removeprefix("hilsync").removesuffix(".py").strip("/").replace("/", ".")
    named = "No cycles are allowed in hilsync.gui" if module == "gui.menus" else f"hilsync.{module}"
    assert (named in result.stdout) != allowed


@pytest.mark.parametrize(
    ("line", "rule"), [("from hilsync.gui import theme", "TID251"), ("open._x", "SLF001")]
)
def test_ruff_refuses_private_members_and_an_outer_package_by_its_full_name(line, rule):
    words = [sys.executable, "-m", "ruff", "check", "--stdin-filename", "gui/a.py"]
    result = subprocess.run(words, input=line, capture_output=True, encoding="utf-8", cwd=ROOT)
    assert rule in result.stdout


def test_every_folder_of_the_source_is_installed():
    listed = tomlkit.parse((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    files = [file for name in PACKAGES for file in (ROOT / name).rglob("*.py")]
    folders = {".".join(file.parent.relative_to(ROOT).parts) for file in files}
    assert set(listed["packages"]) == {
        f if f.startswith("hilsync") else f"hilsync.{f}" for f in folders
    }


def test_no_file_of_the_core_has_over_320_lines():
    # Each is one public class with one job, and much of it is the reference for its methods.
    exceptions = {"guard/guard.py": 490, "monitor/monitor.py": 365, "recording/run.py": 395}
    core = ROOT / "hilsync"
    lengths = {
        file.relative_to(core).as_posix(): file.read_text("utf-8").count("\n")
        for file in core.rglob("*.py")
    }
    assert {name: n for name, n in lengths.items() if n > exceptions.get(name, 320)} == {}
    assert [name for name in exceptions if lengths[name] <= 320] == []


def test_the_architecture_page_names_only_what_exists_and_draws_the_contracts_layers():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(r"`([\w./]+(?:\.py|/))`", page)
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "hilsync" / p).exists())] == []
    source = "".join(f.read_text("utf-8") for name in PACKAGES for f in (ROOT / name).rglob("*.py"))
    classes = re.findall(r"`([A-Z][a-z]\w+)[`.]", page)
    assert [name for name in classes if not re.search(rf"class {name}\b", source)] == []
    project = tomlkit.parse((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"][2:]
    drawn = re.findall(r"(\w+)(?:/|\.py)", page.split("```")[1].split("─\n")[1])
    assert drawn == re.findall(r"\w+", " ".join(layers))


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
