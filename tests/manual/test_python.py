"""The Python reference is built from docstrings, so they must be whole and their examples true."""

import ast
import dataclasses
import doctest
import enum
import functools
import inspect
import re
import shutil
import textwrap
from importlib import import_module

import pytest

from support import PATIENCE_S, ROOT, python

MODULES = ["", ".simulator", ".simulator.bench", ".theory", ".experiments", ".drivers", ".gui"]
PUBLIC = [f"hilsync{m}.{name}" for m in MODULES for name in import_module(f"hilsync{m}").__all__]
SHOWN = [
    name
    for page in sorted((ROOT / "docs" / "reference" / "python").glob("*.rst"))
    for name in re.findall(r"auto(?:function|class|exception):: ([\w.]+)", page.read_text("utf-8"))
]
OWN_USE = "For hilsync's own use."
MAIN = """Monitor load_rig analyze open Run Snapshot Model Guard Knob Demodulator python_rig
fit_resonator distribution simulate evolve scan locking_boundary capture locked_states onset
calibrate sweep hold verify Bench calibrate_files measure_response show"""


def with_members(name):
    """The thing of this name, and the public methods and properties that are its own."""
    module, _, last = name.rpartition(".")
    yield name, (thing := getattr(import_module(module), last))
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        is_property = isinstance(member, property | functools.cached_property)
        if (is_property or inspect.isroutine(member)) and not key.startswith(("_", "model_")):
            yield f"{name}.{key}", member if is_property else getattr(thing, key)


THINGS = dict(pair for name in {*PUBLIC, *SHOWN} for pair in with_members(name))
FOR_USERS = sorted(n for n, each in THINGS.items() if not (each.__doc__ or "").startswith(OWN_USE))
WITH_EXAMPLES = [name for name in FOR_USERS if ">>>" in (THINGS[name].__doc__ or "")]


def entries(thing, section):
    """The names in a section of a docstring that have a description."""
    text = inspect.cleandoc(thing.__doc__ or "") + "\n"
    found = re.search(rf"^{section}\n-+\n((?:.+\n)*)", text, re.M)
    heads = re.findall(r"^(\S.*)\n {4}\S", found[1], re.M) if found else []
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


def is_function(thing):
    return inspect.isfunction(thing) or inspect.ismethod(thing)


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


def attributes(kind):
    """Fields, an enum's members, and whatever a method assigns to `self`."""
    if issubclass(kind, enum.Enum):
        return set(kind.__members__)
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    assigned = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }
    return {name for name in {*inspect.get_annotations(kind), *assigned} if name[0] != "_"}


def test_each_public_name_is_once_in_the_reference():
    assert [name for name in PUBLIC if SHOWN.count(name) != 1] == []


def test_everything_says_what_it_is_for():
    def is_missing(thing):  # A dataclass without one gets its signature as a docstring.
        return not thing.__doc__ or thing.__doc__.startswith(f"{getattr(thing, '__name__', '')}(")

    assert [name for name in FOR_USERS if is_missing(THINGS[name])] == []


@pytest.mark.parametrize("name", [n for n in FOR_USERS if is_function(THINGS[n])])
def test_a_function_describes_its_parameters_and_its_result(name):
    function = THINGS[name]
    assert entries(function, "Parameters") == parameters(function)
    if parameters(function) and inspect.signature(function).return_annotation not in (None, "None"):
        assert entries(function, "Returns") or entries(function, "Yields")


@pytest.mark.parametrize("name", [n for n in FOR_USERS if inspect.isclass(THINGS[n])])
def test_a_class_describes_its_parameters_and_attributes(name):
    kind = THINGS[name]
    is_written = dataclasses.is_dataclass(kind) or "def __init__" in inspect.getsource(kind)
    given, held = parameters(kind) if is_written else set(), attributes(kind)
    bases = [base for base in kind.__mro__[1:] if base.__module__.startswith("hilsync")]
    inherited = set().union(*(entries(base, "Attributes") for base in bases))
    assert entries(kind, "Parameters") <= given
    assert entries(kind, "Attributes") <= held
    assert given | held <= entries(kind, "Parameters") | entries(kind, "Attributes") | inherited


def test_no_propertys_first_line_has_a_colon_which_the_site_would_take_for_a_type():
    others = (n for n in FOR_USERS if not callable(THINGS[n]))
    assert [name for name in others if ":" in THINGS[name].__doc__.partition("\n")[0]] == []


def test_no_signature_in_the_help_spells_out_an_alias_of_numpys():
    routines = (
        n for n in FOR_USERS if is_function(THINGS[n]) or dataclasses.is_dataclass(THINGS[n])
    )
    assert [name for name in routines if "numpy." in str(inspect.signature(THINGS[name]))] == []


def test_the_main_names_have_examples():
    assert set(MAIN.split()) <= {name.rpartition(".")[2] for name in WITH_EXAMPLES}


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in WITH_EXAMPLES if n != "hilsync.gui.show"])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    """It has no names but those that it imports, as when it is pasted."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    test, said = doctest.DocTestParser().get_doctest(THINGS[name].__doc__, {}, name, None, 0), []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=said.append)
    assert not outcome.failed, "".join(said)


def printed_by(*words, folder=None):
    done = python(*words, folder=folder, patience_s=3 * PATIENCE_S)
    assert done.code == 0, done.out + done.err
    return done.out


@pytest.mark.slow
def test_the_windows_example_takes_its_picture(tmp_path):
    """In a process of its own, since the window runs Qt's loop and takes the signals over."""
    pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "example.txt").write_text(THINGS["hilsync.gui.show"].__doc__, "utf-8")
    printed_by("-m", "doctest", "example.txt", folder=tmp_path)
    assert (tmp_path / "pair.png").exists()


@pytest.mark.parametrize("suffix", MODULES)
def test_completion_offers_each_public_name(suffix):
    module = import_module(f"hilsync{suffix}")
    assert set(module.__all__) <= set(dir(module))
    assert [name for name in dir(module) if not hasattr(module, name)] == []


@pytest.mark.slow
def test_listing_names_loads_nothing_and_neither_help_nor_doctest_loads_qt():
    program = """
import doctest, pydoc, sys, hilsync, hilsync.gui, hilsync.simulator.bench, hilsync.experiments
modules = hilsync, hilsync.gui, hilsync.simulator, hilsync.simulator.bench, hilsync.experiments
assert {"Monitor", "theory", "show", "scan", "Bench"} <= {n for m in modules for n in dir(m)}
assert "numpy" not in sys.modules
for module in modules:
    doctest.DocTestFinder().find(module)
    print(pydoc.plain(pydoc.render_doc(module)))
assert not {"qtpy", "pyqtgraph", "PyQt5", "PyQt6"} & set(sys.modules)
"""
    shown = printed_by("-c", program)
    wanted = ("class Monitor(", "load_rig(path", "show(rig", "evolve(model", "class Bench(")
    assert [each for each in wanted if each not in shown] == []
