import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
import tomlkit

from manual.pages import PAGES, blocks_in, text_of
from manual.reader import SETUPS, Reader
from support import ROOT, command, lasting_until

for module in Path(__file__).with_name("setups").glob("*.py"):
    import_module(f"manual.setups.{module.stem}")


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.usefixtures("in_step")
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


@pytest.mark.slow
def test_the_practice_pair_starts_locked(tmp_path):
    section = text_of("how-to/calibrate.md").split("## Practise without hardware")[1].split("##")[0]
    rig = tomlkit.parse((ROOT / re.search(r"\[(examples/.*?)\]", section)[1]).read_text("utf-8"))
    rig["devices"]["sim"].update(tomlkit.parse("\n".join(re.findall(r"`(\w+ = .*?)`", section))))
    (tmp_path / "rig.toml").write_text(tomlkit.dumps(rig), "utf-8")
    with lasting_until(lambda _, view: view.snapshot.state == "fully_locked"):
        assert command("run", tmp_path / "rig.toml", "--duration 1 --json").json["locked"] == 2
