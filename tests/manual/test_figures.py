"""docs/figures.md takes hours to measure. What it tells a reader to run must at least be there."""

import ast
import re
import shlex

import pytest

from manual.pages import blocks_in, text_of
from support import ROOT, python

PAGE = text_of("figures.md")
LINES = [line for block in blocks_in(PAGE) if block.hints for line, _ in block.commands()]
"""Those that `test_examples.py` does not run."""
SCRIPTS = [shlex.split(found[1]) for line in LINES if (found := re.search(r"python (.*)", line))]
SELECTIONS = [found.groups() for line in LINES if (found := re.search(r"(.*)pytest (.*)", line))]
SMALLEST = {
    "verdicts": (["--seed", "685087124", "--count", "1"], "of all records wrong"),
    "calibration": (["1", "211244864", "pair", "offset 2%"], "| pair | 1 of 1 | 0 |"),
    "resonators": (["2", "198973662"], "| Ring-downs, 5% noise | 2 of 2 |"),
}
"""The arguments, and a line of the result. The others are slow even at their smallest."""


def test_each_command_is_of_a_kind_that_is_checked():
    others = [line for line in LINES if line.startswith(("export ", "pip install "))]
    assert len(SCRIPTS) + len(SELECTIONS) + len(others) == len(LINES)


def test_each_file_and_extra_that_is_named_exists():
    named = re.findall(r"\b(?:benchmarks|tests|examples)/[\w/.-]*\w", PAGE)
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
    for extra in re.findall(r'pip install "\.\[(\w+)\]"', PAGE):
        assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text("utf-8")


@pytest.mark.parametrize("words", SCRIPTS, ids=" ".join)
def test_a_benchmark_knows_the_options_and_names_that_it_is_given(words):
    script, *arguments = words
    tree = ast.parse((ROOT / script).read_text("utf-8"))
    known = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert {word for word in arguments if not word.isdecimal()} <= known
    if script == "benchmarks/run.py":
        for name in arguments:
            assert "\ndef compare(" in (ROOT / "benchmarks" / f"{name}.py").read_text("utf-8")


@pytest.mark.parametrize(("settings", "arguments"), SELECTIONS)
def test_a_pytest_command_selects_tests_that_read_its_settings(settings, arguments):
    words = [word for word in shlex.split(arguments) if word != "-s"]
    if words[0] == "-k":
        files, wanted = (ROOT / "tests").rglob("test_*.py"), words[1]
    else:
        path = ROOT / words[0]
        files, wanted = path.rglob("test_*.py") if path.is_dir() else [path], ""
    sources = [file.read_text("utf-8") for file in files]
    selected = "".join(each for each in sources if re.search(rf"\ndef test_\w*{wanted}", each))
    assert selected
    assert all(f'"{name}"' in selected for name in re.findall(r"(\w+)=", settings))


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALLEST)
def test_a_statistical_benchmark_runs_at_its_smallest(name):
    arguments, printed = SMALLEST[name]
    done = python(f"benchmarks/{name}.py", *arguments, folder=ROOT)
    assert done.code == 0, done.out + done.err
    assert printed in done.out
