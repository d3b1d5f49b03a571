"""Runs import-linter with the contracts in pyproject.toml, on a checkout laid out as it installs.

In the checkout `drivers`, `gui` and `simulator` lie beside `hilsync`, where a plain `lint-imports`
does not find them, and so checks only the core.
"""

import contextlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

from importlinter.cli import lint_imports

root = Path(sys.argv[1]).resolve() if sys.argv[1:] else Path(__file__).resolve().parents[1]
with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as undo:
    for name in ("hilsync", "drivers", "gui", "simulator"):
        place = Path(folder, "hilsync", "" if name == "hilsync" else name)
        shutil.copytree(root / name, place, ignore=shutil.ignore_patterns("__pycache__"))
    undo.callback(os.chdir, root)  # Windows removes no folder that is in use.
    os.chdir(folder)
    sys.exit(lint_imports(str(root / "pyproject.toml"), no_cache=True))
