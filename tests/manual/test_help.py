"""What `--help` says of each command, and that its examples work."""

import re
import sys
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import typer.main

import hilsync
from driven import driven_rig
from hilsync.cli.help import Heading, Task
from hilsync.cli.main import _app
from hilsync.util import plugins
from manual.pages import text_of
from manual.reader import Reader
from support import command, lasting_until
from tunable import exactly_calibrated, ring

COMMANDS = typer.main.get_command(_app()).commands
WITHOUT_DEFAULT = {
    *("--record", "--note", "--trace", "--figure", "--plot", "--screenshot", "--csv", "--out"),
    *("--set", "--on-alert", "--fault", "--across", "--vary", "--variable", "--amplitude"),
    *("--distribution", "--width", "--frequencies", "--rate-per-s", "--alpha", "--beta"),
    *("--poles", "--uncoupled", "--coupling-off"),
}
"""Where these are left out, nothing takes their place."""
UNITS = {"S": "seconds", "HZ": "hertz", "T": "slow time", "SHARE": "share", "R": "1/s"}
UNITS |= dict.fromkeys(("W", "C", "D", "B", "K", "BETA", "LIST", "VALUES"), "model units")


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def help_of(name):
    result = command(name, "--help")
    assert (result.code, result.err) == (0, "")
    return result.out


def sections_of(name):
    """The text under each heading, in order."""
    _, *parts = re.split(r"^(\w[\w ]*):\n", help_of(name), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def rows_of(name):
    """The heading and the text of each row, by the words that it begins with."""
    *sections, _ = sections_of(name).items()
    return {
        start: (heading, " ".join(text.split()))
        for heading, rows in sections
        for start, text in re.findall(r"^  (\S+(?: \S+)*)(.*(?:\n {3,}.*)*)", rows, re.M)
    }


def examples_of(name):
    *_, last = sections_of(name).values()
    found = [re.fullmatch(r"  # [A-Z].*\.\n  (hilsync.*)\n?", each) for each in last.split("\n\n")]
    assert all(found), "an example is one line, under a line that says what it does"
    return [each[1] for each in found]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_a_description_grouped_options_and_examples(name):
    usage, summary, description, *_ = help_of(name).split("\n\n")
    assert usage.startswith(f"Usage: hilsync {name} ")
    assert summary.endswith(".")
    assert description.startswith("  ")
    *headings, last = sections_of(name)
    assert set(headings) <= {"Arguments", "Help", *(each.value for each in Heading)}
    assert last == "Examples"
    assert 2 <= len(examples_of(name)) <= 4
    assert any(each.startswith(f"hilsync {name} ") for each in examples_of(name))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_has_help_with_its_unit_and_default(name):
    rows = rows_of(name)
    assert len(rows) == len(COMMANDS[name].params) + 1
    for start, (heading, text) in rows.items():
        assert re.fullmatch(r"\S+ .+\.( \[(default: .+|required)\])?", text), start
        *_, flag, value = "", *start.split()
        if heading != "Arguments" and not value.startswith("-"):
            assert text.endswith("]") or flag in WITHOUT_DEFAULT, start
            assert UNITS.get(value, "") in text, start
    for each in COMMANDS[name].params:
        if each.param_type_name == "option":
            assert each.is_flag or each.metavar, each.name


def test_an_option_has_the_same_heading_in_every_command():
    headings = {}
    for name in COMMANDS:
        for start, (heading, _) in rows_of(name).items():
            for flag in re.findall(r"--[\w-]+", start):
                headings.setdefault(flag, set()).add(heading)
    assert {flag: found for flag, found in headings.items() if len(found) > 1} == {}


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_is_plain_text_that_fits_80_columns(name):
    text = help_of(name)
    assert [line for line in text.splitlines() if len(line) > 80] == []
    assert not re.findall(r"\[\[|[<{\x1b\xa0│]|[a-z]\.\.\.|[a-z]-\n| \n", text)


def test_examples_stay_on_one_line_in_a_narrow_terminal(monkeypatch):
    wide = examples_of("predict")
    monkeypatch.setenv("COLUMNS", "50")
    assert examples_of("predict") == wide


def test_the_top_level_lists_each_command_by_task_with_its_whole_summary():
    rows, tasks = rows_of(""), [each.value for each in Task]
    assert list(sections_of("")) == [*tasks, "Help", "Where to begin"]
    for name in COMMANDS:
        heading, text = rows[name]
        assert heading in tasks
        assert text == " ".join(help_of(name).split("\n\n")[1].split())


def test_the_manual_lists_each_command_under_the_same_task():
    page = text_of("reference/commands.md")
    for name, (heading, _) in rows_of("").items():
        if name in COMMANDS:
            assert f"| `{name}` |" in page.split(f"### {heading}\n")[1].split("\n#")[0]


def cool(kelvin: float, rate: Annotated[float, typer.Option(help="In K/s.")] = 0.5):
    """Cool the cryostat.

    This takes hours.
    """
    print(kelvin, rate)


def warm():
    print("warm")


def test_a_labs_plain_function_is_still_a_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "lab", sys.modules[__name__])
    points = {name: EntryPoint(name, f"lab:{name}", plugins.COMMANDS) for name in ("cool", "warm")}
    monkeypatch.setattr(plugins, "installed", lambda group: points)
    assert sections_of("")["Other commands"] == "  cool        Cool the cryostat.\n  warm\n\n"
    assert "In K/s." in help_of("cool")
    assert "Usage: hilsync warm" in help_of("warm")
    assert command("cool 4 --rate 2").out == "4.0 2.0\n"


PAIR = """
[array]
topology = "all"

[devices.sim]
driver = "simulator"
equation = "amplitude"
frequencies = [-0.25, 0.25]
beta = {beta}
speed = 0.6

[[oscillators]]
name = "A"
input = "sim:1"

[[oscillators]]
name = "B"
input = "sim:2"
"""
KNOB = """
[knobs.{}]
output = "sim:{}"
limits = ["-2 V", "2 V"]
slew = "100 V/s"
safe = "0 V"
tunes = "{}"
"""
KNOBS = [("bias_A", 1, "frequency:A"), ("bias_B", 2, "frequency:B"), ("coupling", 3, "beta")]


def make_rig(reader, name):
    """Instruments where the command is about them, and elsewhere a simulator, which is quicker."""
    if name in ("", "probe", "emulate"):
        reader.serve(Path("examples/pair-on-lock-ins.toml"))
    elif name == "hold":
        reader.serve(exactly_calibrated(ring(reader.folder)))
    else:
        pair = PAIR.format(beta=0.08 if name == "calibrate" else 0.4)
        Path("rig.toml").write_text(pair + "".join(KNOB.format(*each) for each in KNOBS), "utf-8")


def make_driven(reader, name):
    bench = 'quality = 1000\nalpha = 0.3\ngenerator = ["frequency"]'
    rig = driven_rig(reader.folder, bench, generator="scpi")
    rig.write_text(rig.read_text("utf-8").replace("knobs.f]", "knobs.frequency]"), "utf-8")
    reader.serve(rig, "driven.toml")


def make_night(reader, name):
    with lasting_until(lambda _, view: (view.time_s or 0) > 4):
        line = "run examples/pair-on-lock-ins.toml --emulate --duration 0.1 --record night.hilsync"
        assert command(line).code == 0


def make_scope(reader, name):
    time_s = np.arange(20_000) / 1e4
    table = np.column_stack([time_s, np.cos(2 * np.pi * 440 * time_s[:, None] + [0, 1])])
    np.savetxt("scope.csv", table, delimiter=",", header="time (s),A (V),B (V)", comments="")


def make_lockins(reader, name):
    model = hilsync.Model([-0.5, 0.5], alpha=1, beta=0.2)
    z = [np.array([1, 1j])]
    for _ in range(4000):
        z.append(hilsync.simulator.evolve(model, z[-1], duration=0.05))
    np.savetxt("lockins.txt", np.array(z).view(float))


def make_program(reader, name):
    Path("notify.py").write_text("import sys\nprint(sys.stdin.read())\n", "utf-8")


OWN_FILES = {
    "rig.toml": make_rig,
    "driven.toml": make_driven,
    "night.hilsync": make_night,
    "scope.csv": make_scope,
    "lockins.txt": make_lockins,
    "notify.py": make_program,
}
"""The examples take it that their reader has these."""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", *COMMANDS], ids=lambda name: name or "hilsync")
def test_a_commands_examples_work(name, tmp_path, monkeypatch):
    examples = examples_of(name)
    with Reader(tmp_path, monkeypatch) as reader:
        for file, make in OWN_FILES.items():
            if any(file in line.split() for line in examples):
                make(reader, name)
        for line in examples:
            result = reader.run(line)
            assert result.code == 0, f"{line}\n{result.out}{result.err}"
