"""Three simulated oscillators with three knobs, stored results of theirs, and ways to edit a rig.

The first release wrote `format-1.toml`, and the two unfinished sweeps `format-1-knob` and `-beta`.
"""

import shutil

import tomlkit

from support import ROOT

FILES = ROOT / "tests" / "hilsync" / "experiments" / "triple"


def copied(name, folder):
    return shutil.copyfile(FILES / name, folder / name)


def edited(path, changes):
    """Keys are paths such as "oscillators.0.input". None removes one, and a function maps it."""
    data = tomlkit.parse(path.read_text("utf-8")).unwrap()
    for key, value in changes.items():
        *way, last = (int(part) if part.isdigit() else part for part in key.split("."))
        table = data
        for part in way:
            table = table[part]
        if value is None:
            del table[last]
        else:
            table[last] = value(table[last]) if callable(value) else value
    path.write_text(tomlkit.dumps(data), "utf-8")
    return path


def ordered(*places):
    return lambda listed: [listed[i] for i in places]


def backwards(table):
    return dict(reversed(table.items()))


def on_instruments(path, **more):
    """The same array on a serial board and a source, which only the emulators ever stand behind."""
    data = tomlkit.parse(path.read_text("utf-8")).unwrap()
    changes = {
        "devices": {
            "board": {"driver": "serial-board", "address": "COM3"},
            "dac": {"driver": "qdac2", "address": "TCPIP::dac.example::5025::SOCKET"},
        },
        "bench": {"quality": 100_000, "frequencies": [-0.25, 0.05, 0.2]},
        **{f"oscillators.{i}.input": f"board:{i + 1}" for i in range(3)},
        **{f"knobs.{name}.output": f"dac:{i}" for i, name in enumerate(data["knobs"], 1)},
        **{f"knobs.{name}.slew": "20 V/s" for name in data["knobs"]},
    }
    return edited(path, changes | more)


SWAPPED = {"oscillators.0.input": "sim:2", "oscillators.1.input": "sim:1"}
CHANGES = [
    (SWAPPED, "oscillators.A.input was sim:1, and is now sim:2"),
    ({"oscillators.1.conjugate": True}, "oscillators.B.conjugate was false, and is now true"),
    ({"oscillators.2.gain": -1.0}, "oscillators.C.gain"),
    ({"oscillators.2.delay": "9 ns"}, "oscillators.C.delay"),
    ({"oscillators.2": None}, "oscillators.C was removed"),
    ({"array.carrier": "2.3 MHz"}, "array.carrier was 2200000 Hz, and is now 2300000 Hz"),
    ({"array.topology": "chain"}, "topology was all, and is now 0.5 B"),
    ({"knobs.coupling.output": "sim:5"}, "knobs.coupling.output was sim:2, and is now sim:5"),
    ({"knobs.gate.output": "sim:5"}, "knobs.gate.output"),
    (
        {
            "knobs.gate": lambda old: (
                old | {"limits": ["0 A", "1 A"], "slew": "1 A/s", "safe": "0 A"}
            )
        },
        "knobs.gate.unit was V, and is now A",
    ),
    ({"knobs.gate": None}, "knobs.gate was removed"),
    ({"knobs.bias.tunes": "frequency:B"}, "tunes was frequency:A, and is now frequency:B"),
    ({"knobs.bias.limits": ["-1 V", "1 V"]}, "knobs.bias.limits"),  # They set a simulated slope.
    ({"devices.sim.alpha": 1.0}, "devices.sim.alpha"),
]
HARMLESS = {
    "array.carrier": "2200 kHz",
    "knobs": backwards,
    "knobs.bias": backwards,
    "knobs.bias.limits": ["-2000 mV", "2V"],
    "knobs.bias.slew": "900 V/s",
    "knobs.gate.output": " sim : 3",
    "oscillators.0.conjugate": False,
    "oscillators.1.delay": "0 ns",
    "devices.sim.alpha": 1.5,
    "devices.sim.n": 3,
    "devices.sim.channel_gain": [1.0, 1.0, 1.0],
    "devices.sim.speed": 2.5,
    "devices.spare": {"driver": "simulator"},
}
