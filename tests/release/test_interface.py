"""A program written against a release keeps working. Things may be added, and nothing else.

Each JSON file here is named after a release's commit, and is never edited.
"""

import json
from pathlib import Path

import pytest

from release import interface
from support import command

PINNED = json.loads(Path(__file__).with_name("69d26a3.json").read_text("utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(then, now):
    """The parameters through which a call that worked `then` would fail or differ `now`."""
    if then is None:
        return []
    places = {name: (i, kind, default) for i, (name, kind, default) in enumerate(now)}
    found = []
    for i, (name, kind, default) in enumerate(then):
        place, new_kind, new_default = places.pop(name, (None, None, None))
        moved = kind in POSITIONAL and place != i
        if new_kind != kind or moved or default not in (None, new_default):
            found.append(name)
    return found + [n for n, (_, kind, d) in places.items() if d is None and "VAR_" not in kind]


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, []),
        (lambda b, a=1, *, d=3: 0, ["a", "b"]),
        (lambda a, b=2, *, d=3: 0, ["b"]),
        (lambda a, b=1, *, e: 0, ["d", "e"]),
    ],
)
def test_a_break_is_told_from_an_addition(changed, broken):
    then = interface.parameters(lambda a, b=1, *, d=3: 0)
    assert breaks(then, interface.parameters(changed)) == broken


def test_names_and_signatures_stay():
    now = interface.names()
    assert PINNED["names"].keys() - now.keys() == set()
    for name, then in PINNED["names"].items():
        assert breaks(then.get("parameters"), now[name].get("parameters")) == [], name
        assert set(then.get("bases", ())) <= set(now[name].get("bases", ())), name
        assert then.get("values") == now[name].get("values"), name
        for member, parameters in then.get("members", {}).items():
            assert member in now[name]["members"], name
            assert breaks(parameters, now[name]["members"][member]) == [], f"{name}.{member}"


def test_entry_points_stay():
    assert PINNED["entry_points"].items() <= interface.entry_points().items()


def test_rig_keys_stay_and_no_further_one_is_required():
    now = interface.rig_keys()
    for table, keys in PINNED["rig_keys"].items():
        assert keys.keys() <= now[table].keys(), table
        assert all(keys.get(key) for key, required in now[table].items() if required), table


def test_commands_and_flags_stay_and_no_further_one_is_required():
    now = interface.flags()
    for name, flags in PINNED["flags"].items():
        assert {flag: now[name].get(flag) for flag in flags} == flags, name
        assert not any(now[name][flag]["required"] for flag in now[name].keys() - flags), name


@pytest.mark.parametrize("line", PINNED["json_keys"])
def test_json_keys_stay(line, tmp_path, monkeypatch):
    interface.prepare(tmp_path)
    monkeypatch.chdir(tmp_path)
    result = command(line, "--json").json
    # A value that is not known yet is null, and then has no keys of its own.
    unknown = tuple(f".{key}." for key, value in result.items() if value is None)
    wanted = {path for path in PINNED["json_keys"][line] if not path.startswith(unknown)}
    assert wanted - interface.key_paths(result) == set()
