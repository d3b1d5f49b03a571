import doctest
import re

import pytest

import hilsync
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(text):
    return [page.name for page in PAGES if text in page.read_text(encoding="utf-8")]


@pytest.mark.parametrize("name", pages_with(">>>"))
def test_python_examples_give_what_they_show(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = doctest.testfile(str(ROOT / "docs" / name), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


def test_the_rig_in_the_manual_loads(tmp_path):
    text = (ROOT / "docs" / "rig-files.md").read_text(encoding="utf-8")
    (tmp_path / "rig.toml").write_text(re.search(r"```toml(.*?)```", text, re.S)[1], "utf-8")
    assert hilsync.load_rig(tmp_path / "rig.toml").readout.names == ("A", "B")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
