"""Loading late, and quickly, so that `--help` and the window wait for nothing they do not use."""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module


def exports(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """A module `__getattr__` for `package`. `homes` maps each name to its submodule.

    A name that maps to itself is the submodule, and a home that begins with ".." lies outside.
    No other name may be a submodule's too, since importing that would take its place.
    """

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = homes[name]
        module = import_module(home if home.startswith("..") else f".{home}", package)
        return module if home == name else getattr(module, name)

    return load


def listing(*names: str) -> Callable[[], list[str]]:
    """A module `__dir__`, by which `help` and tab completion find names that are not loaded yet."""
    return lambda: sorted(names)


@contextmanager
def uncollected() -> Iterator[None]:
    """For a command's large imports. No cycle that exists by their end is ever collected.

    Searching new modules for garbage takes a sixth of the time to load them, and finds none. Every
    later search is shorter too, and no thread runs during one.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()
