"""Which of a rig's knobs belong to the generator that drives the bench's resonators."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hilsync.errors import InputError, one_of
from hilsync.rig.schema import RigFile, split_channel

_KEY = "generator"


@dataclass(frozen=True)
class Generator:
    frequency: str
    level: str | None


def generator_of(rig: RigFile, knobs: Sequence[str], lock_ins: Collection[str]) -> Generator:
    """`knobs` name its frequency, and may name its level. `lock_ins` are devices."""
    specs = rig.specs()
    units = {name: specs[one_of(_KEY, name, specs)].unit for name in knobs}
    frequencies = [name for name, unit in units.items() if unit == "Hz"]
    levels = [name for name, unit in units.items() if unit in ("V", "A")]
    if len(frequencies) != 1 or len(levels) > 1 or len(knobs) != 1 + len(levels):
        raise InputError("must name one knob in Hz, and at most one in V or A", _KEY)
    for name in knobs:
        if rig.devices[split_channel(rig.knobs[name].output)[0]].driver == "simulator":
            raise InputError(f"{name} is a simulator's knob; name an instrument's", _KEY)
    if not rig.oscillators or any(device not in lock_ins for device, _ in rig.inputs()):
        raise InputError(
            "needs each oscillator on a lock-in (sr830, sr860 or zurich), "
            "since no other emulator follows a generator",
            _KEY,
        )
    output = rig.knobs[frequencies[0]].output
    if (rig.devices[split_channel(output)[0]].model_extra or {}).get("volts") == "amplitude":
        levels += [k for k in specs if (rig.knobs[k].output, specs[k].unit) == (output, "V")]
    return Generator(frequencies[0], next(iter(levels), None))
