import functools
import posixpath
import re

import pytest

from hilsync.cli.main import _commands
from manual.pages import DOCS, PAGES, anchors_of, blocks_in, prose_of, text_of
from manual.reader import HINTS
from support import ROOT, command

OPTION = r"--[a-z][a-z-]*"
every_page = pytest.mark.parametrize("page", PAGES)


@every_page
def test_links_lead_somewhere(page):
    paths = {path: name for name, path in PAGES.items()}
    broken = []
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose_of(page)):
        target = (PAGES[page].parent / posixpath.normpath(file)).resolve() if file else PAGES[page]
        if not target.is_file() or (anchor and anchor not in anchors_of(paths[target])):
            broken.append(f"{file}#{anchor}")
    assert broken == []


@every_page
def test_no_code_is_hidden_from_the_tests(page):
    assert not re.findall(r"\n\n {4,}\S.*", prose_of(page)), "use a fenced block"
    blocks = blocks_in(text_of(page))
    assert text_of(page).count("<!-- test:") == sum(bool(block.hints) for block in blocks)
    for block in blocks:
        assert block.language in ("sh", "console", "python", "toml", "json", "text")
        assert all(hint.startswith(HINTS) for hint in block.hints)
        if block.language == "text":
            assert not re.findall(r"^(?:\$|hilsync|python3?) .*", block.text, re.M)


@every_page
def test_a_block_that_is_not_run_here_has_its_reason(page):
    for block in blocks_in(text_of(page)):
        if script := block.hint("run by"):
            assert (ROOT / script).is_file()
        if block.hint("installs") is not None:
            assert re.search(r"install|start\.py", block.text)


def test_contributors_are_told_to_run_what_ci_runs():
    script = re.sub(r" --quiet| --disable-pip-version-check", "", (ROOT / ".ci/run").read_text())
    assert blocks_in(text_of("CONTRIBUTING.md"))[0].text.split() == (
        script.split("\nfi\n")[1].split()
    )


@every_page
def test_commands_within_sentences_name_options_that_exist(page):
    for name, rest in re.findall(r"`hilsync ([a-z]+)(?=[ `])([^`]*)`", prose_of(page)):
        assert name in _commands()
        assert set(re.findall(OPTION, rest)) <= options_of(name), f"hilsync {name}{rest}"


@functools.cache
def options_of(name):
    return set(re.findall(OPTION, command(name, "--help").out))


def test_the_contents_list_every_page_once_by_its_title():
    listed = re.findall(r"^- \[(.*?)\]\((.*?)\)", text_of("index.md"), re.M)
    pages = set(PAGES) - {"index.md", "README.md", "CONTRIBUTING.md"}
    assert sorted(listed) == sorted((text_of(page).splitlines()[0][2:], page) for page in pages)


def test_every_picture_is_on_a_page():
    shown = set(re.findall(r"images/([\w./-]+)", "".join(map(text_of, PAGES))))
    kept = {path.relative_to(DOCS / "images").as_posix() for path in DOCS.glob("images/**/*.png")}
    assert kept == shown


@pytest.mark.parametrize("title", ["Concepts", "Glossary", "Troubleshooting"])
def test_the_pages_that_others_rely_on_keep_their_titles(title):
    assert text_of(f"{title.lower()}.md").startswith(f"# {title}\n")


def test_the_glossarys_names_in_code_exist():
    folders = ("hilsync", "drivers", "simulator")
    source = "".join(f.read_text("utf-8") for each in folders for f in (ROOT / each).rglob("*.py"))
    words = set(re.findall(r"\w+", source))
    names = re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", text_of("glossary.md"))))
    assert len(names) > 50
    assert set(names) <= words
