"""Describes the public interface of the hilsync that is installed.

Run as a script under a release, it prints the JSON file that pins that release.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

FILES = Path(__file__).with_name("files")
PUBLIC = ["", ".simulator", ".simulator.bench", ".theory", ".experiments", ".drivers"]
EXPORTING = [".acquire", ".analysis", ".estimate", ".readers", ".recording", ".rig"]
"""Only the names in their `__all__` are promised."""
INTERNAL = {"Monitor.view", "Monitor.replay"}
"""Their docstrings say so."""
ARRAY = "--frequencies=-0.25,0.25 --alpha 1.5"
JSON_COMMANDS = [
    "run --duration 0.5",
    "run pair.toml --duration 0.5 --arm --set bias_A=0.1V",
    "probe pair.toml",
    "hold pair.toml --arm --duration 0.5",
    "calibrate beating.npy --rate 20",
    "sweep sweep.hilsweep",
    "scan scan.hilscan",
    "analyze run.hilsync",
    "analyze tones.csv",
    "inspect run.hilsync",
    "inspect tones.csv",
    "replay run.hilsync",
    "report run.hilsync report.png",
    f"simulate {ARRAY} --beta 0.4",
    f"predict {ARRAY} --beta 0.4",
    "predict --distribution tophat --width 1 --alpha 0.6 --beta 2.3",
]


def parameters(function):
    """Each as [name, kind, default], where the default is null if there is none."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, _default(each.default)] for each in found]


def _default(value):
    if value is inspect.Parameter.empty:
        return None
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "an object"


def _class(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("hilsync")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    members = {
        name: parameters(member) if inspect.isroutine(member := getattr(kind, name, 0)) else None
        for name in sorted(names)
        if not name.startswith(("_", "model_")) and f"{kind.__name__}.{name}" not in INTERNAL
    }
    described = {"members": members}
    if issubclass(kind, enum.Enum):
        described["values"] = [each.value for each in kind]
    else:
        described["parameters"] = parameters(kind)
    if issubclass(kind, Exception):
        described["bases"] = [base.__name__ for base in kind.__mro__[1:-1]]
    return described


def names():
    found = {}
    for suffix in PUBLIC + EXPORTING:
        module = importlib.import_module("hilsync" + suffix)
        for name in module.__all__:
            thing, described = getattr(module, name), {}
            if suffix in PUBLIC:
                is_class = inspect.isclass(thing)
                described = _class(thing) if is_class else {"parameters": parameters(thing)}
            found[f"{module.__name__}:{name}"] = described
    module = importlib.import_module("hilsync.instruments")
    for name in ("Instrument", "Streamer", "Digitiser", "Outputs", "Driven", "Watched"):
        found[f"hilsync.instruments:{name}"] = {"members": _class(getattr(module, name))["members"]}
    for name in ("Answer", "LoopReport"):
        found[f"hilsync.instruments:{name}"] = _class(getattr(module, name))
    return found


def entry_points():
    return {f"{p.group}:{p.name}": p.value for p in distribution("hilsync").entry_points}


def rig_keys():
    """Each key, with whether it must be given."""
    from hilsync.rig import schema

    tables = {
        name: getattr(schema, name)
        for name in ("RigFile", "ArrayTable", "OscillatorTable", "KnobTable", "CouplingTable")
    }
    for point in distribution("hilsync").entry_points.select(group="hilsync.devices"):
        tables[point.name] = point.load().Settings
    return {
        name: {key: field.is_required() for key, field in table.model_fields.items()}
        for name, table in tables.items()
    }


def flags():
    """For each command, every option's spellings and every argument's place."""
    import typer.main

    app = importlib.import_module("hilsync.cli.main")._app()
    root, found = typer.main.get_command(app), {}
    for name, command in {"": root, **root.commands}.items():
        found[name], places = {}, iter(range(1, 10))
        for each in command.params:
            is_option = each.param_type_name == "option"
            words = each.opts + each.secondary_opts if is_option else [f"argument {next(places)}"]
            for word in words:
                found[name][word] = {
                    "required": each.required,
                    "takes_a_value": not getattr(each, "is_flag", False),
                    "default": _default(each.default),
                }
    return found


def prepare(folder):
    """Puts there the files that `JSON_COMMANDS` name."""
    shutil.copytree(FILES, folder, dirs_exist_ok=True)
    time_s = np.arange(20_000) / 1e4
    tones = np.column_stack([time_s, np.cos(2 * np.pi * 440 * time_s[:, None] + [0, 1])])
    np.savetxt(Path(folder, "tones.csv"), tones, delimiter=",", header="time (s),A,B", comments="")

    def slope(time, z):
        return (1j * np.array([-0.5, 0.5]) + (1 + 1j) * (1 - abs(z) ** 2)) * z + 0.2j * (
            z[::-1] - z
        )

    pair = solve_ivp(slope, (0, 200), [1, 1j], t_eval=np.arange(4000) / 20, rtol=1e-8)
    np.save(Path(folder, "beating.npy"), pair.y.T)


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return set().union(*(key_paths(each, prefix + "[]") for each in value))
    if isinstance(value, dict):
        paths = {f"{prefix}.{key}": each for key, each in value.items()}
        return set(paths).union(*(key_paths(each, path) for path, each in paths.items()))
    return set()


def _json_keys(line):
    with tempfile.TemporaryDirectory() as folder:
        prepare(folder)
        words = [sys.executable, "-m", "hilsync", *line.split(), "--json"]
        return sorted(key_paths(json.loads(subprocess.check_output(words, cwd=folder))))


def _lines(part):
    return ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())


if __name__ == "__main__":
    parts = {
        "names": names(),
        "entry_points": entry_points(),
        "rig_keys": rig_keys(),
        "flags": flags(),
        "json_keys": {line: _json_keys(line) for line in JSON_COMMANDS},
    }
    print("{\n" + ",\n".join(f' "{k}": {{\n{_lines(v)}\n }}' for k, v in parts.items()) + "\n}")
