import posixpath
import re

import pytest

from manual.pages import PAGES, anchors_of, blocks_in, prose_of, text_of
from manual.reader import HINTS

pytestmark = pytest.mark.parametrize("page", PAGES)


def test_links_lead_somewhere(page):
    paths = {path: name for name, path in PAGES.items()}
    broken = []
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose_of(page)):
        target = (PAGES[page].parent / posixpath.normpath(file)).resolve() if file else PAGES[page]
        if not target.is_file() or (anchor and anchor not in anchors_of(paths[target])):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_no_code_is_hidden_from_the_tests(page):
    assert not re.findall(r"\n\n {4,}\S.*", prose_of(page)), "use a fenced block"
    blocks = blocks_in(text_of(page))
    assert text_of(page).count("<!-- test:") == sum(bool(block.hints) for block in blocks)
    for block in blocks:
        assert block.language in ("sh", "console", "python", "toml", "json", "text")
        assert all(hint.startswith(HINTS) for hint in block.hints)
        if block.language == "text":
            assert not re.findall(r"^(?:\$|hilsync|python3?) .*", block.text, re.M)
