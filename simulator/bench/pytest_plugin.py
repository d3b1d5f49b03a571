"""A fixture for a lab's own tests: `pytest_plugins = ["hilsync.simulator.bench.pytest_plugin"]`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike

import pytest

from .bench import Bench


@pytest.fixture
def hilsync_bench(
    tmp_path_factory: pytest.TempPathFactory,
) -> Iterator[Callable[[str | PathLike[str]], Bench]]:
    """Call it with a rig's path, or its text, for a `Bench` that runs until the test ends."""

    def start(rig: str | PathLike[str]) -> Bench:
        if isinstance(rig, str) and "\n" in rig:
            path = tmp_path_factory.mktemp("bench") / "rig.toml"
            path.write_text(rig, encoding="utf-8")
            rig = path
        return running.enter_context(Bench(rig))

    with ExitStack() as running:
        yield start
