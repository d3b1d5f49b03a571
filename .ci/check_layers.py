"""Checks who imports whom.

The core imports no outer layer, and the outer layers never import one another. Only the window
imports Qt, and only the drivers import a library that talks to instruments.
"""

import ast
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

OUTER = ("drivers", "gui", "simulator")
OWNERS = {
    **dict.fromkeys(("qtpy", "pyqtgraph", "PyQt5", "PyQt6"), "gui"),
    **dict.fromkeys(("pyvisa", "serial", "zhinst"), "drivers"),
}


def imports(path: Path, package: str) -> Iterator[tuple[int, str, bool]]:
    """Each import's line and full name, and whether it was written as a relative one."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name, False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{base}.{a.name}", node.level > 0) for a in node.names)


def violations(root: Path) -> Iterator[str]:
    for layer in ("hilsync", *OUTER):
        for path in sorted((root / layer).rglob("*.py")):
            folders = path.relative_to(root).parts[:-1]
            package = ".".join(folders if layer == "hilsync" else ("hilsync", *folders))
            for line, name, relative in imports(path, package):
                top, second, *_ = [*name.split("."), ""]
                owner = second if top == "hilsync" and second in OUTER else OWNERS.get(top)
                where = f"{path.relative_to(root).as_posix()}:{line}"
                if top in OUTER or owner not in (None, layer):
                    yield f"{where}: {layer} must not import {name}"
                elif top == "hilsync" and owner == layer and not relative:
                    yield f"{where}: import {name} relatively"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]))
    print("\n".join(found) or "The import layers hold.")
    sys.exit(bool(found))
