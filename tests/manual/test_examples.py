import inspect
from importlib import import_module
from pathlib import Path

import pytest

from manual.pages import PAGES, blocks_in, text_of
from manual.reader import SETUPS, Reader

for module in Path(__file__).with_name("setups").glob("*.py"):
    import_module(f"manual.setups.{module.stem}")


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_in(text_of(page))])
def test_a_pages_commands_and_examples_give_what_it_shows(page, tmp_path, monkeypatch):
    with Reader(tmp_path, monkeypatch) as reader:
        checks = SETUPS[page](reader) if page in SETUPS else None
        if inspect.isgenerator(checks):
            next(checks)
        for block in blocks_in(text_of(page)):
            reader.follow(block)
        if inspect.isgenerator(checks):
            next(checks, None)


def test_each_set_up_is_for_a_page():
    assert set(SETUPS) <= set(PAGES)
