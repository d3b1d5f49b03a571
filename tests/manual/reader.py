"""Follows a page of the manual from top to bottom, in an empty folder with a copy of examples/.

| Block     | What is done                                                                  |
|-----------|-------------------------------------------------------------------------------|
| `sh`      | Each line is run, and must succeed                                            |
| `console` | The same for each line after `$ `. The lines below it must be in its output   |
| `python`  | It is executed, or doctested if it has `>>>`. A page has one namespace        |
| `toml`    | It must load as a rig file                                                    |
| `json`    | It must parse                                                                 |
| `text`    | Nothing. It is for equations and quoted messages, and holds no command        |

| Hint            | Meaning                                                                 |
|-----------------|-------------------------------------------------------------------------|
| `exit N`        | The commands end with this code                                         |
| `numbers vary`  | The output is of a live array, so only its words are compared           |
| `save as FILE`  | The block is written to a file. Python is then not executed             |
| `add to FILE`   | These tables and keys are merged into a rig file, which must then load  |
| `run by FILE`   | That test or script runs the block, which cannot be run here            |
| `installs`      | The block installs software, which a test must not do                   |
| `benchmark`     | It takes many minutes. `test_pages.py` checks that what it names exists |

A page that speaks of files which its reader already has gets them from a function in `setups/`.
"""

import contextlib
import doctest
import json
import re
import shlex
import shutil
from collections import UserString
from pathlib import Path

import tomlkit

from hilsync import State
from hilsync.cli.main import _commands
from hilsync.rig.load import read_rig_file
from hilsync.simulator.bench import Bench
from manual.output import first_missing
from support import ROOT, Result, command, knobs_have_arrived, lasting_until, python

SETUPS = {}
NOT_RUN = ("run by", "installs", "benchmark")
HINTS = ("exit", "numbers vary", "save as", "add to", *NOT_RUN)
_ENDLESS = ("run", "hold", "gui", "emulate")
"""These go on until Ctrl-C, so they are given a duration."""


def prepares(page):
    """For a function of a `Reader`. If it yields, it goes on after the page, to check results."""

    def register(function):
        assert page not in SETUPS
        SETUPS[page] = function
        return function

    return register


class Reader(contextlib.ExitStack):
    def __init__(self, folder, monkeypatch):
        super().__init__()
        self.folder, self.monkeypatch = folder, monkeypatch
        self.names = {"__name__": "__main__"}
        """The namespace of the page's Python."""
        self.results = []
        """Each command so far, with its `Result`."""
        ignored = shutil.ignore_patterns("__pycache__", "*.writes.jsonl")
        shutil.copytree(ROOT / "examples", folder / "examples", ignore=ignored)
        monkeypatch.chdir(folder)
        monkeypatch.setenv("XDG_CONFIG_HOME", str(folder / "configuration"))

    def serve(self, rig, name="rig.toml", **options):
        """Make `name` a rig whose instruments answer, as the reader's own would."""
        bench = self.enter_context(Bench(rig, **options))
        shutil.copy(bench.rig_path, self.folder / name)
        return bench

    def result_of(self, words):
        """Of the last command that contained these."""
        return next(result for line, result in reversed(self.results) if words in line)

    def follow(self, block):
        if any(block.hint(each) is not None for each in NOT_RUN):
            return
        if name := block.hint("save as"):
            Path(name).write_text(block.text, "utf-8")
        if block.language in ("sh", "console"):
            for line, shown in block.commands():
                self._check(line, shown, block)
        elif block.language == "python" and not name:
            self._python(block)
        elif block.language == "toml":
            self._toml(block)
        elif block.language == "json":
            json.loads(block.text)

    def run(self, line, shown=()):
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            result = python(*words)
        elif program == "hilsync":
            result = _hilsync(words, shown)
        else:
            result = Result(0, "", "")
            {"cp": shutil.copy, "export": self._export}[program](*words)
        self.results.append((line, result))
        return result

    def _export(self, *settings):
        for each in settings:
            self.monkeypatch.setenv(*each.split("=", 1))

    def _check(self, line, shown, block):
        result = self.run(line, shown)
        printed = result.err + result.out + result.err  # A terminal shows both, in either order.
        said = f"line {block.line}: {line}\n{result.out}{result.err}"
        assert result.code == int(block.hint("exit") or 0), said
        missing = first_missing(shown, printed, numbers_vary="numbers vary" in block.hints)
        assert missing is None, f"{missing!r} was not printed by {said}"

    def _python(self, block):
        if ">>>" not in block.text:
            exec(compile(block.text, f"<line {block.line}>", "exec"), self.names)
            return
        test = doctest.DocTestParser().get_doctest(block.text, {}, "page", None, block.line)
        test.globs, said = self.names, []
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
            test, out=said.append, clear_globs=False
        )
        assert outcome.attempted
        assert not outcome.failed, "".join(said)

    def _toml(self, block):
        path = Path(block.hint("add to") or block.hint("save as") or "shown.toml")
        if block.hint("add to"):
            rig = _merged(tomlkit.parse(path.read_text("utf-8")).unwrap(), block.text)
            path.write_text(tomlkit.dumps(rig), "utf-8")
        else:
            path.write_text(block.text, "utf-8")
        read_rig_file(path)


def _merged(rig, text):
    def merge(old, new):
        for key, value in new.items():
            both_tables = isinstance(value, dict) and isinstance(old.get(key), dict)
            old[key] = merge(old[key], value) if both_tables else value
        return old

    return merge(rig, tomlkit.parse(text).unwrap())


def _hilsync(words, shown):
    if not words or words[0] not in (*_commands(), "--help", "--version"):
        words = ["gui", *words]
    if "--emulate" not in words and words[0] != "emulate":
        for word in words:
            if word.endswith(".toml") and Path(word).exists():
                _require_no_instrument(Path(word))
    if words[0] in _ENDLESS and not {"--duration", "--help"} & set(words):
        words = [*words, "--duration", "3"]
    if words[0] == "gui":
        return python("-m", "hilsync", *words)
    with _lasting_as_shown(words, shown) if words[0] == "run" else contextlib.nullcontext():
        return command(*map(UserString, words))  # It would split a `str` at its spaces.


def _lasting_as_shown(words, shown):
    """On a slow computer, the page's duration may not be enough for the ramps and the state."""
    states = [each for each in State if any(line.startswith(f"{each.words}.") for line in shown)]

    def reached(monitor, view):
        ramping = "--arm" in words and monitor.guard.armed and not knobs_have_arrived(monitor, view)
        return not ramping and (not states or view.snapshot.state in states)

    return lasting_until(reached)


def _require_no_instrument(path):
    text = path.read_text("utf-8")
    drivers = set(re.findall(r'^driver = "(.*?)"', text, re.M))
    local = drivers <= {"simulator"} or tomlkit.parse(text).get("emulated")
    assert local, f"{path} would be dialled. Add --emulate, or serve it in the page's set-up"
