"""The page quotes only what hilsync says, and quotes every reason that hilsync can give.

A quotation is a line of a `text` block, or a cell in a table's column "Message". One with example
values has to be caused in `troubles.py`. Any other may instead be found among the source's strings.
"""

import ast
import functools
import re

import pytest

from hilsync import AlertKind
from hilsync.calibration.residuals import Cause
from hilsync.experiments.verification.result import Doubt
from manual.output import first_missing
from manual.pages import blocks_in, text_of
from manual.troubles import TROUBLES
from support import ROOT

PAGE = text_of("troubleshooting.md")
SECTIONS = dict(each.split("\n", 1) for each in PAGE.split("\n## ")[1:])
FIELD = re.compile(r"\{\w*\}")


def rows_in(text):
    """Of all tables, each by its table's headings."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.M):
        headings, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        yield from (dict(zip(headings, row, strict=True)) for row in rows)


def quotations_in(text):
    lines = [line for block in blocks_in(text) for line in block.text.splitlines()]
    return lines + [row["Message"] for row in rows_in(text) if "Message" in row]


@functools.cache
def modules():
    folders = ("hilsync", "drivers", "gui")
    paths = [ROOT / "start.py", *(p for each in folders for p in (ROOT / each).rglob("*.py"))]
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def strings_in(node):
    """All but docstrings, with {} for whatever is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(each.value if _is_text(each) else "{}" for each in node.values)
    elif _is_text(node):
        yield node.value
    elif not (isinstance(node, ast.Expr) and _is_text(node.value)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child)


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


@functools.cache
def source_strings():
    return "\n".join(each for tree in modules().values() for each in strings_in(tree))


def is_in_source(quotation):
    pieces = (re.escape(each.strip()) for each in quotation.split("..."))
    return re.search(".*".join(filter(None, pieces)), source_strings()) is not None


def nodes(kind, folder=""):
    for name, tree in modules().items():
        if name.startswith(folder):
            yield from (each for each in ast.walk(tree) if isinstance(each, kind))


def sentences_in(trees):
    found = (each.strip() for tree in trees for each in strings_in(tree))
    return [each for each in found if re.match(r"[A-Z][a-z]*[ .:]", each)]


def not_quoted(messages, *sections):
    """A message counts as quoted by the first words of its first sentence's longest fixed part."""
    assert messages, "the source has changed, so that this test no longer finds its messages"
    quoted = "\n".join(each for name in sections for each in quotations_in(SECTIONS[name]))

    def start(message):
        fixed = max(FIELD.split(re.split(r"[.;] ", message)[0]), key=len)
        return " ".join(fixed.split()[:6]).strip(".,:; ")

    return [each for each in messages if start(each) not in quoted]


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("heading", SECTIONS)
def test_each_quotation_is_what_hilsync_says(heading, tmp_path, monkeypatch):
    quotations, seen = quotations_in(SECTIONS[heading]), set()
    for trouble in TROUBLES.get(heading, ()):
        (folder := tmp_path / trouble.__name__).mkdir()
        monkeypatch.chdir(folder)
        for said in trouble(folder):
            found = {q for q in quotations if not first_missing([q], said, numbers_vary=True)}
            assert found, f"{trouble.__name__} gave a message that the page lacks: {said}"
            seen |= found
    assert [each for each in quotations if each not in seen and not is_in_source(each)] == []


def test_each_trouble_and_each_line_of_the_index_is_for_a_section():
    assert set(TROUBLES) <= set(SECTIONS)
    assert set(re.findall(r"^- \**\[(.*?)\]", PAGE, re.M)) == set(SECTIONS)


def test_every_reason_for_unknown_is_explained():
    """Which sentences can end as a reason is hard to trace, so the page has to quote all those of
    the analysis, and of any other part of the core that makes a verdict unknown.
    """
    makes_unknown = re.compile(r"Snapshot\.unknown\(|state=State\.UNKNOWN|def why_stale|, doubt=")
    trees = [
        tree
        for name, tree in modules().items()
        if name.startswith("hilsync/analysis/") or makes_unknown.search(ast.unparse(tree))
    ]
    assert not_quoted(sentences_in(trees), "The state is unknown", "A verdict looks wrong") == []


def test_every_refusal_of_a_calibration_is_explained():
    calls = [c for c in nodes(ast.Call) if getattr(c.func, "id", "") in ("Undetermined", "Steady")]
    refusals = [each for call in calls for each in strings_in(call) if each.strip()]
    assert not_quoted(refusals, "A fit fails") == []


def test_every_doubt_about_a_resonator_is_explained():
    doubts = [f for f in nodes(ast.FunctionDef, "hilsync/resonator/") if f.name.endswith("doubts")]
    assert not_quoted(sentences_in(doubts), "A fit fails") == []


def test_every_cause_of_a_link_that_fails_is_explained():
    causes = [f for f in nodes(ast.FunctionDef, "drivers/common/transport") if f.name == "_cause"]
    said = [each.removeprefix("{}; ") for f in causes for each in strings_in(f) if " " in each[1:]]
    assert not_quoted(said, "A link will not open") == []


@pytest.mark.parametrize(
    ("key", "values"), [("cause", Cause), ("doubt", Doubt), ("kind", AlertKind)]
)
def test_every_cause_doubt_and_kind_of_alert_has_a_row(key, values):
    listed = {row[f"`{key}`"] for row in rows_in(PAGE) if f"`{key}`" in row}
    assert listed == {f"`{each.value}`" for each in values}
